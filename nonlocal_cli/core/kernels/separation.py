"""A kernel in the plane as a short sum of products aₘ(x) bₘ(y), from the SVD of its values on graded panels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..functions.fields import Seam
from ..functions.plane import grid_of, straight_seams
from ..support.arrays import EPS, Array, Function, merged
from ..support.errors import InputError
from ..support.legendre import gauss_on, to_coefficients
from .plane import PlaneKernel

ORDER = 16  # coefficients on a panel
_TOLERANCE = 1e-14  # of the absolute mass, on one strip
_TOWARD_CENTRE = 0.5 ** np.arange(1, 5)  # a rough first panel is cut into octaves, a few at a time
_MOST_ROUNDS, _MOST_PANELS = 40, 130


class Factors(NamedTuple):
    """Functions of one coordinate, as Legendre series by panel, degree and function."""

    edges: Array
    coefficients: Array

    @property
    def integrals(self) -> Array:
        return np.asarray(np.diff(self.edges) @ self.coefficients[:, 0])

    def first(self, count: int) -> "Factors":
        return Factors(self.edges, self.coefficients[..., :count])

    def transforms(self, wavenumbers: Array) -> Array:
        """∫ a(z) exp(−ikz) dz, a row for each k."""
        from scipy.special import spherical_jn

        widths, degrees, k = np.diff(self.edges), np.arange(ORDER), wavenumbers[:, None]
        bessel = spherical_jn(degrees, np.abs(k * widths / 2)[..., None]) * (-1j * np.sign(k))[..., None] ** degrees
        phases = widths * np.exp(-1j * k * (self.edges[:-1] + widths / 2))
        return np.asarray(np.tensordot(bessel * phases[..., None], self.coefficients, 2))


class Separated(NamedTuple):
    """Σₘ signs[m] x[m] y[m]. `left_out[m]` bounds the absolute mass of the terms from m on."""

    x: Factors
    y: Factors
    signs: Array
    left_out: Array

    def to_within(self, mass: float) -> "Separated":
        count = max(int(np.count_nonzero(self.left_out > mass)), 1)
        return Separated(self.x.first(count), self.y.first(count), self.signs[:count], self.left_out[:count])


def separated(kernel: PlaneKernel, extent: float) -> Separated:
    """Its density, for jumps up to at least this length along each axis."""
    extent = min(extent, kernel.profile.reach if kernel.radial else float(kernel.polar.radii[-1]))
    if kernel.known.get("extent", 0.0) < extent:
        scale = min(kernel.profile.width, extent)
        kernel.known["separated"] = separate(kernel.density, scale, extent, kernel.seams, kernel.radial)
        kernel.known["extent"] = extent
    found: Separated = kernel.known["separated"]
    return found


def separate(density: Function, scale: float, extent: float, seams: Sequence[Seam], radial: bool) -> Separated:
    """A radial density is sampled on one quadrant, and has the same factors along both axes."""
    half = merged([0.0], np.geomspace(scale / 2, extent, math.ceil(math.log2(2 * extent / scale)) + 1))
    lines = (straight_seams(seams, axis, -extent, extent) for axis in (0, 1))
    edges = [half if radial else merged(-half, half, own) for own in lines]
    for _ in range(_MOST_ROUNDS):
        (x, x_weights), (y, y_weights) = (gauss_on(own, ORDER) for own in edges)
        values = density(grid_of(x, y))
        masses = y_weights[:, None] * values * x_weights
        allowed = _TOLERANCE * float(np.abs(masses).sum())
        finer = [_refined(edges[0], values, y_weights, allowed), _refined(edges[1], values.T, x_weights, allowed)]
        if list(map(len, finer)) == list(map(len, edges)):
            return _factorised(masses, edges, radial)
        edges = [finer[0], finer[0]] if radial else finer
        if max(map(len, edges)) > _MOST_PANELS:
            break
    raise InputError("kernel", "it is too rough or too singular for `spectral` in the plane. Give grid.h.")


def _refined(edges: Array, values: Array, across: Array, allowed: float) -> Array:
    """`values` has a row for each node across this axis."""
    terms = np.abs(values.reshape(len(across), -1, ORDER) @ to_coefficients(ORDER))
    last, before = (across @ terms[..., part].max(axis=-1) for part in (slice(-2, None), slice(-6, -4)))
    rough = last * np.minimum(last / np.where(before > 0, before, 1.0), 1.0) * np.diff(edges) > allowed
    low, high = edges[:-1][rough], edges[1:][rough]
    central = (low == 0) | (high == 0)
    return merged(edges, (low + high) / 2, (low + high)[central, None] * _TOWARD_CENTRE)


def _factorised(masses: Array, edges: list[Array], radial: bool) -> Separated:
    if radial:
        sizes, vectors = np.linalg.eigh(masses)
        order = np.argsort(-np.abs(sizes))
        sizes, right = sizes[order], vectors[:, order]
        left = right
    else:
        left, sizes, rows = np.linalg.svd(masses, full_matrices=False)
        right = rows.T
    kept = np.abs(sizes) > 2 * EPS * abs(sizes[0])
    sizes, roots = sizes[kept], np.sqrt(np.abs(sizes[kept]))
    right, left = right[:, kept] * roots, left[:, kept] * roots
    absolute = np.abs(right).sum(axis=0) * np.abs(left).sum(axis=0) * (4 if radial else 1)
    x = _as_series(right, edges[0], radial)
    return Separated(
        x, x if radial else _as_series(left, edges[1], radial), np.sign(sizes), np.cumsum(absolute[::-1])[::-1]
    )


def _as_series(masses: Array, edges: Array, mirrored: bool) -> Factors:
    values = (masses / gauss_on(edges, ORDER)[1][:, None]).reshape(len(edges) - 1, ORDER, -1)
    coefficients = to_coefficients(ORDER).T @ values
    if not mirrored:
        return Factors(edges, coefficients)
    reflected = coefficients[::-1] * (-1.0) ** np.arange(ORDER)[:, None]
    return Factors(np.r_[-edges[:0:-1], edges], np.concatenate([reflected, coefficients]))
