"""Gauss rules in polar coordinates, for integrals against a kernel in the plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..functions.fields import Seam
from ..functions.plane import labels, stretches
from ..support.arrays import Array, Function, inside, merged, ragged_range
from ..support.legendre import coefficients_of, gauss, gauss_on

ORDER = 16  # nodes on a panel, in r and in θ
QUADRANTS = np.pi / 2 * np.arange(5)
_PHASE = 16  # radians across a panel, up to which its rule integrates a wave to round-off
_BISECTIONS = 50
_TOLERANCE = 1e-14  # of the integral, on one panel
_MOST_ROUNDS, _MOST_ANGLES, _MOST_RADII = 30, 400, 400


class PlaneRule(NamedTuple):
    """Its weights include the kernel."""

    points: Array
    weights: Array


def subdivided(edges: Array, longest: float) -> Array:
    counts = np.ceil(np.diff(edges) / longest).clip(1).astype(int)
    panel, position = ragged_range(counts)
    return np.append(edges[panel] + np.diff(edges)[panel] * position / counts[panel], edges[-1])


class _Rays(NamedTuple):
    """A row for each stretch of each ray."""

    ray: Array
    panel: Array
    points: Array
    weighted: Array  # r ν(r, θ), times the length of the stretch


@dataclass(frozen=True)
class Polar:
    """Panels on which a `density` is smooth, but for its seams. Within the first radius it goes like r^−power."""

    density: Function
    radii: Array
    angles: Array
    power: float
    seams: Sequence[Seam] = ()

    def _rays(self, angles: Array, radii: Array) -> _Rays:
        ray, panel = np.divmod(np.arange(len(angles) * (len(radii) - 1)), len(radii) - 1)
        directions = np.exp(1j * angles)[ray]
        start, step = directions * radii[panel], directions * np.diff(radii)[panel]
        if self.seams:
            line, low, high, _ = stretches(partial(labels, self.seams), start, step, _BISECTIONS)
            ray, panel, start, step = ray[line], panel[line], start[line] + step[line] * low, step[line] * (high - low)
        points = start[:, None] + step[:, None] * gauss(ORDER)[0]
        return _Rays(ray, panel, points, self.density(points) * np.abs(points * step[:, None]))

    def size(self, outer: float, wavenumber: float) -> float:
        """About how many points that rule would have."""
        turns = outer * wavenumber / _PHASE
        return float(ORDER**2 * (len(self.radii) + turns) * (len(self.angles) + 2 * np.pi * turns))

    def rule(self, outer: float = np.inf, wavenumber: float = 0.0, inner: float = 0.0) -> PlaneRule:
        """Out to a radius, for functions that vary at this wavenumber. What is within `inner` is put on it."""
        inner, outer = max(inner, float(self.radii[0])), min(outer, float(self.radii[-1]))
        longest = _PHASE / wavenumber if wavenumber else np.inf
        angles, shares = gauss_on(subdivided(self.angles, longest / outer), ORDER)
        rays = self._rays(angles, subdivided(merged([inner, outer], inside(self.radii, inner, outer)), longest))
        points, weights = rays.points.ravel(), np.ravel(rays.weighted * shares[rays.ray, None] * gauss(ORDER)[1])
        if inner:  # with its mass, or if that is infinite with its second moment
            ring = inner * np.exp(1j * angles)
            held = self.density(ring) * shares * inner**2 / ((2 if self.power < 2 else 4) - self.power)
            points, weights = np.append(points, ring), np.append(weights, held)
        return PlaneRule(points[weights != 0], weights[weights != 0])

    def resolved(self, importance: Function) -> tuple["Polar", float]:
        """With its panels halved until they resolve importance(r) · density, and the share of that still in doubt."""
        polar = self
        for _ in range(_MOST_ROUNDS):
            by_radius, by_angle = polar._errors(importance)
            radii, angles = _halved(polar.radii, by_radius), _halved(polar.angles, by_angle)
            settled = len(radii) == len(polar.radii) and len(angles) == len(polar.angles)
            if settled or len(radii) > _MOST_RADII or len(angles) > _MOST_ANGLES:
                break
            polar = replace(polar, radii=radii, angles=angles)
        return polar, float(sum(errors[errors > _TOLERANCE].sum() for errors in (by_radius, by_angle)))

    def _errors(self, importance: Function) -> tuple[Array, Array]:
        angles, shares = gauss_on(self.angles, ORDER)
        rays = self._rays(angles, self.radii)
        weighted = rays.weighted * importance(np.abs(rays.points))
        whole = float(np.abs(weighted) @ gauss(ORDER)[1] @ shares[rays.ray]) or 1.0
        by_radius = np.bincount(rays.panel, _gauss_error(weighted) * shares[rays.ray], len(self.radii) - 1)
        by_ray = np.bincount(rays.ray, weighted @ gauss(ORDER)[1], len(angles)).reshape(-1, ORDER)
        return by_radius / whole, _gauss_error(by_ray) * np.diff(self.angles) / whole


def _gauss_error(values: Array) -> Array:
    """For each row. The rule is exact to twice the degree of the fit, and gains on it as the fit's terms fall."""
    terms = np.abs(coefficients_of(values))
    last, middle = terms[:, -2:].max(axis=1), terms[:, ORDER // 2 - 2 : ORDER // 2].max(axis=1)
    return np.asarray(last * np.minimum(last / np.where(middle > 0, middle, 1.0), 1.0))


def _halved(edges: Array, errors: Array) -> Array:
    return merged(edges, ((edges[1:] + edges[:-1]) / 2)[errors > _TOLERANCE])
