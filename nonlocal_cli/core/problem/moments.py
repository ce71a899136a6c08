"""∫ f and ∫ x f over the whole line, and how fast f decays: what decides whether a decaying solution exists."""

import math
from dataclasses import dataclass

import numpy as np

from ..functions.fields import Field
from ..functions.piecewise import Piecewise, resolve_field
from ..support.arrays import Array, merged, peak
from ..support.legendre import gauss
from .domain import Domain
from .exterior import taper

_MOST_SHELLS = 60
ROUGH = 1e-4
_SHELL_BUDGET = 300
_CONVERGENT = np.array([1.01, 2.01])  # the decay that each moment needs


@dataclass(frozen=True)
class Moments:
    """`values` are (∫ f, ∫ x f), or NaN where one diverges; a value below `noise` cannot be told from zero."""

    values: Array
    noise: Array
    decay: float  # f ~ |x|^−decay, or inf if it falls faster than any power
    extent: float  # beyond ±extent, f has no more features

    def vanishes(self, power: int) -> bool:
        return bool(abs(self.values[power]) <= self.noise[power])


def line_moments(field: Field, domain: Domain, accuracy: float = 1e-14, only: int | None = None) -> Moments:
    """Over the domain, and outward from its open ends or in `only` one direction.

    A rough `accuracy` is enough to find the extent and the decay.
    """
    a, b = domain.a, domain.b
    directions = [only] if only else [end.direction for end in domain.open_ends]
    core = resolve_field(field, np.array([a, b]), accuracy)
    values, sizes = _integrals(core)
    noise = np.array([1, max(abs(a), abs(b))]) * float(core.errors @ core.widths)
    decay, extent = math.inf, 0.0
    for direction in directions:
        side = _tail(field, b if direction > 0 else a, sizes, accuracy)
        values, noise = values + side.values, noise + side.noise
        decay, extent = min(decay, side.decay), max(extent, side.extent)
    return Moments(values, noise + 1e-11 * sizes, decay, extent)


def _integrals(fit: Piecewise, fade: tuple[float, float] | None = None) -> tuple[Array, Array]:
    """(∫ f, ∫ x f) and the same of their magnitudes, perhaps faded out between two places."""
    edges = fit.edges if fade is None else merged(fit.edges, np.linspace(*fade, 33))
    x = edges[:-1, None] + np.diff(edges)[:, None] * gauss(16)[0]
    weighted = fit(x) * np.diff(edges)[:, None] * gauss(16)[1]
    if fade:
        weighted *= taper((x - fade[0]) / (fade[1] - fade[0]))
    both = np.array([weighted, weighted * x])
    return both.sum(axis=(1, 2)), np.abs(both).sum(axis=(1, 2))


def _tail(field: Field, start: float, core_sizes: Array, accuracy: float) -> Moments:
    """Sum over doubling shells. Each partial sum is faded out smoothly, so that oscillations converge, and the
    sequence is extrapolated by Aitken's rule, so that powers do."""
    at_least = 2 * peak(field.landmarks())
    total, sizes, extent = np.zeros(2), core_sizes.copy(), 0.0
    sums, limits, shell_sizes = [], [], []
    for k in range(_MOST_SHELLS):
        near, far = start * 2.0**k, start * 2.0 ** (k + 1)
        budget = _SHELL_BUDGET * (100 if abs(near) < at_least or k < 3 else 1)
        fit = resolve_field(field, np.sort([near, far]), accuracy, size=sizes[1] / near**2, budget=budget, far=True)
        if not fit.complete and k > 2:
            break
        whole, magnitude = _integrals(fit)
        sums.append(total + _integrals(fit, (near, far))[0])
        total, sizes = total + whole, sizes + magnitude
        limits.append(_aitken(sums))
        shell_sizes.append(float(magnitude[0]))
        growing = k > 0 and shell_sizes[-1] > shell_sizes[-2]
        marked = (len(fit.errors) > 4 or len(fit.breaks)) and abs(near) < at_least
        if magnitude[1] > 1e-13 * sizes[1] and (marked or growing):
            extent = abs(far)
        if abs(far) < at_least or k == 0:
            continue
        if magnitude[1] <= 1e-16 * sizes[1]:
            return Moments(total, 1e-11 * (sizes - core_sizes), _decay(shell_sizes, died=True), extent)
        if k > 2 and ((np.abs(limits[-1] - limits[-2]) <= accuracy * sizes) | _outgrows(shell_sizes)).all():
            break
    decay = _decay(shell_sizes, died=False)
    noise = 4 * np.abs(limits[-1] - limits[-2]) + 1e-11 * (sizes - core_sizes)
    # Where the magnitudes diverge, only cancellation between oscillations can give the sum a limit.
    diverges = (decay < _CONVERGENT) & (np.abs(sums[-1] - sums[-2]) > 1e-9 * magnitude)
    extent = min(extent, at_least) if diverges[0] else extent
    return Moments(np.where(diverges, np.nan, limits[-1]), np.where(diverges, 0.0, noise), decay, extent)


def _outgrows(shell_sizes: list[float]) -> Array:
    """For each moment, whether f has settled on a power that is too slow for it to converge."""
    if len(shell_sizes) < 12 or min(shell_sizes[-3:]) == 0:
        return np.zeros(2, bool)
    first, second = 1 - np.diff(np.log2(shell_sizes[-3:]))
    return np.asarray((abs(second - first) < 1e-4) & (second < _CONVERGENT))


def _aitken(sums: list[Array]) -> Array:
    if len(sums) < 3:
        return sums[-1]
    before, last = sums[-2] - sums[-3], sums[-1] - sums[-2]
    ratio = np.divide(last, before, out=np.zeros(2), where=np.abs(last) < 0.995 * np.abs(before))
    return np.asarray(sums[-1] + last * np.maximum(ratio, 0) / (1 - ratio))


def _decay(shell_sizes: list[float], died: bool) -> float:
    """The power p with ∫|f| over successive shells falling by 2^(1−p), if the last two ratios agree on one."""
    if len(shell_sizes) < 3 or min(shell_sizes[-3:]) == 0:
        return math.inf
    first, second = 1 - np.diff(np.log2(shell_sizes[-3:]))
    return math.inf if died and abs(second - first) > 0.5 else float(second)
