"""Legendre polynomials and Gauss rules on the unit interval (0, 1)."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array


@cache
def _shares(count: int, kind: np.dtype[Any]) -> list[Array]:
    """k/(k + 1), as arrays: numpy is slower to take a scalar."""
    return [np.array(kind.type(k) / (k + 1)) for k in range(1, count - 1)]


def vandermonde(s: Array, count: int) -> Array:
    """Pₖ(2s − 1) for k < count, along a new first axis. numpy's `legvander` rounds differently."""
    t = 2 * np.asarray(s) - 1
    table = np.empty((max(count, 2), *t.shape), t.dtype)
    table[0], table[1] = 1, t
    rows, step = list(table.reshape(len(table), -1)), np.empty(t.size, t.dtype)
    for share, before, last, row in zip(_shares(count, t.dtype), rows, rows[1:], rows[2:], strict=False):
        np.multiply(rows[1], last, row)
        np.subtract(row, before, step)
        step *= share
        row += step
    return table[:count]


def divided_differences(s: Array, r: Array | float, count: int) -> Array:
    """(Pₖ(2s − 1) − Pₖ(2r − 1)) / (s − r), by a recurrence that does not cancel."""
    s, r = np.broadcast_arrays(s, r)
    at_r = vandermonde(r, count)
    table = np.empty((max(count, 2), *s.shape))
    table[0], table[1] = 0, 2
    for k in range(1, count - 1):
        table[k + 1] = ((2 * k + 1) * ((2 * s - 1) * table[k] + 2 * at_r[k]) - k * table[k - 1]) / (k + 1)
    return table[:count]


@cache
def monomials(count: int) -> Array:
    """Entry (m, k) is the coefficient of sᵐ in Pₖ(2s − 1)."""
    degrees = range(count)
    return np.array(
        [[(-1) ** (k + m) * math.comb(k, m) * math.comb(k + m, m) for k in degrees] for m in degrees], float
    )


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights. numpy's `leggauss` is off by up to 1e-13 near the ends, so polish it by Newton."""
    t = np.polynomial.legendre.leggauss(count)[0].astype(np.longdouble)
    for _ in range(2):
        values = vandermonde((t + 1) / 2, count + 1)
        slope = count * (values[-2] - t * values[-1]) / (1 - t * t)
        t = t - values[-1] / slope
    return ((t + 1) / 2).astype(float), (1 / ((1 - t * t) * slope**2)).astype(float)


def gauss_on(edges: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights, panel after panel."""
    s, weights = gauss(count)
    widths = np.diff(edges)[:, None]
    return np.ravel(edges[:-1, None] + widths * s), np.ravel(widths * weights)


@cache
def to_values(count: int) -> Array:
    """coefficients @ to_values(n) are the values at the n Gauss nodes."""
    return vandermonde(gauss(count)[0], count)


@cache
def at_ends(count: int) -> Array:
    """coefficients @ at_ends(n) are the values at 0 and 1."""
    return vandermonde(np.array([0.0, 1.0]), count)


@cache
def to_coefficients(count: int) -> Array:
    """values @ to_coefficients(n) are the Legendre coefficients."""
    return np.linalg.inv(to_values(count))


def coefficients_of(values: Array, change: Callable[[int], Array] = to_coefficients) -> Array:
    """From values along the last axis, at the nodes of that `change`. Taking out the first keeps a constant flat."""
    level = values[..., :1]
    coefficients: Array = (values - level) @ change(values.shape[-1])
    coefficients[..., :1] += level
    return coefficients


def series(coefficients: Array, s: Array) -> Array:
    """Σₖ coefficients[..., i, k] Pₖ(2sᵢ − 1)."""
    values: Array = np.einsum("...ik,ki->...i", coefficients, vandermonde(s, coefficients.shape[-1]))
    return values


@cache
def lobatto(count: int) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes, which include both ends, and their weights."""
    slope = np.polynomial.legendre.Legendre.basis(count - 1).deriv()
    t = np.sort(slope.roots())
    t = t - slope(t) / slope.deriv()(t)
    s = np.concatenate([[0.0], (t - t[::-1] + 2) / 4, [1.0]])
    return s, 1 / (count * (count - 1) * vandermonde(s, count)[-1] ** 2)


@cache
def from_lobatto(count: int) -> Array:
    """values @ from_lobatto(n) are the Legendre coefficients."""
    return np.linalg.inv(vandermonde(lobatto(count)[0], count))
