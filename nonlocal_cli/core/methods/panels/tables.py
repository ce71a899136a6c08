"""Correlations of Legendre polynomials. They are polynomials in the distance, and do not depend on the kernel.

Each table holds Legendre coefficients in the scaled distance τ, along the first axis, of an n × n matrix. So a block
is the kernel's Legendre moments times a table. Pₖ is the Legendre polynomial on (0, 1).
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...support.arrays import Array
from ...support.legendre import divided_differences, gauss, to_coefficients, vandermonde


@cache
def signs(n: int) -> Array:
    """Pₖ(0), which is also the factor that mirrors Pₖ."""
    return np.asarray((-1.0) ** np.arange(n))


def _grid(n: int) -> tuple[Array, Array]:
    return np.broadcast_arrays(gauss(2 * n)[0][:, None], gauss(n)[0])  # type: ignore[return-value]


def _table(first: Array, second: Array) -> Array:
    """∫ firstᵢ(τ, σ) secondⱼ(τ, σ) dσ."""
    n = len(first)
    values = (first * gauss(n)[1]).transpose(1, 0, 2) @ second.transpose(1, 2, 0)
    return np.asarray(to_coefficients(2 * n).T @ values.reshape(2 * n, n * n))


@cache
def own_table(n: int) -> Array:
    """(1/τ²) ∫ (Pᵢ(s + τ) − Pᵢ(s)) (Pⱼ(s + τ) − Pⱼ(s)) ds over 0 < s < 1 − τ."""
    tau, sigma = _grid(n)
    slopes = divided_differences((1 - tau) * sigma + tau, (1 - tau) * sigma, n)
    return _table(slopes * (1 - tau), slopes)


@cache
def forward_table(n: int) -> Array:
    """∫ Pᵢ(s + τ) Pⱼ(s) ds over 0 < s < 1 − τ."""
    tau, sigma = _grid(n)
    return _table((1 - tau) * vandermonde((1 - tau) * sigma + tau, n), vandermonde((1 - tau) * sigma, n))


@cache
def edge_table(n: int) -> Array:
    """(1/τ²) ∫ (Pᵢ(s) Pⱼ(s) − Pᵢ(0) Pⱼ(0)) ds over 0 < s < τ."""
    tau, sigma = _grid(n)
    slopes = sigma * divided_differences(tau * sigma, 0.0, n)
    middle = (vandermonde(tau * sigma, n) + signs(n)[:, None, None]) / 2
    return np.asarray(_table(slopes, middle) + _table(middle, slopes))


@cache
def _narrow_panel(n: int) -> tuple[Array, Array, Array]:
    tau, sigma = _grid(n)
    slopes = sigma * divided_differences(tau * sigma, 0.0, n)
    return slopes, vandermonde(sigma, n), (1 - tau) * vandermonde(tau + (1 - tau) * sigma, n)


def _pair_table(n: int, ratio: float) -> Array:
    """∫ Pᵢ(ξ/a) Pⱼ((w − ξ)/b) dξ / a for panels of widths a = ratio · b, in its three pieces, stacked.

    They are 0 < w < a, then a < w < b, then b < w < a + b. From the first, the term w Pᵢ(0) Pⱼ(0) / a is taken out
    and the rest is divided by τ², which keeps the digits that a narrow kernel needs.
    """
    tau, sigma = _grid(n)
    near = ratio * tau * (1 - sigma)
    wide = vandermonde(np.array([near, ratio * (1 - sigma) + (1 - ratio) * tau, 1 - ratio * (1 - tau) * sigma]), n)
    first, middle, last = (_table(narrow, wide[:, piece]) for piece, narrow in enumerate(_narrow_panel(n)))
    slopes = ratio * (1 - sigma) * divided_differences(near, 0.0, n)
    first = first + _table(np.broadcast_to(signs(n)[:, None, None], slopes.shape), slopes)
    return np.concatenate([first, middle, last])


@cache
def _pair_tables(n: int) -> Array:
    """The table is a polynomial of degree n − 1 in the ratio too. These are its Chebyshev coefficients, stacked."""
    t = np.cos(np.pi * np.arange(n) / max(n - 1, 1))
    values = np.array([_pair_table(n, ratio).ravel() for ratio in (t + 1) / 2])
    return np.reshape(np.linalg.inv(chebvander(t, n - 1)) @ values, (-1, n * n))


def pair_blocks(moments: Array, ratios: Array, n: int) -> Array:
    """Each row of `moments` times the pair table of its ratio."""
    weights = chebvander(2 * ratios - 1, n - 1)[:, :, None] * moments[:, None, :]
    return np.asarray(weights.reshape(len(ratios), -1) @ _pair_tables(n))
