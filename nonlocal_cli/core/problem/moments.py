"""∫ f and ∫ x f over the whole line, and how fast f decays: what decides whether a decaying solution exists."""

import math
from dataclasses import dataclass

import numpy as np

from ..functions.fields import Field
from ..functions.piecewise import DATA_ORDER, Piecewise, resolve_field
from ..support.arrays import Array, merged, peak
from ..support.legendre import gauss
from .domain import Domain
from .exterior import taper, taper_edges

ROUGH, _PRECISE = 1e-4, 1e-14  # accuracies: for the extent and the decay, and for the moments themselves
_CANCELLED = 1e-11  # of ∫ |f|: a moment this small is zero, but for the errors in f

_MOST_SHELLS = 60  # doublings, after which the domain is lost in round-off
_NEAR_SHELLS = 3  # that Aitken's rule needs, so they are never given up
_NEAR_BUDGET, _FAR_BUDGET = 30_000, 300  # panels: far out, more mean endless oscillation, and the sum stops there
_PLAIN_PANELS = 4  # a shell that needs more has a feature
_FAINT, _DEAD = 1e-13, 1e-16  # of ∫ |x f|: a shell whose features do not matter, and one lost in round-off

_SLOWEST_RATIO = 0.995  # of successive terms: nearer to 1, extrapolation only magnifies their errors
_SAFETY = 4  # the error of the limit, over its last change
_STILL_MOVING = 1e-9  # of a shell's magnitude: a change in the sum that its oscillations did not cancel
_SETTLING_SHELLS = 12  # before a slow power is believed to last
_SETTLED_POWER = 1e-4  # its change from one shell to the next
_STEEPENING = 0.5  # a power that changes by more than this in a shell is not a power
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


def line_moments(field: Field, domain: Domain, accuracy: float = _PRECISE, only: int | None = None) -> Moments:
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
    return Moments(values, noise + _CANCELLED * sizes, decay, extent)


def _integrals(fit: Piecewise, fade: tuple[float, float] | None = None) -> tuple[Array, Array]:
    """(∫ f, ∫ x f) and the same of their magnitudes, perhaps faded out between two places."""
    edges = fit.edges if fade is None else merged(fit.edges, taper_edges(*fade))
    x = edges[:-1, None] + np.diff(edges)[:, None] * gauss(DATA_ORDER)[0]
    weighted = fit(x) * np.diff(edges)[:, None] * gauss(DATA_ORDER)[1]
    if fade:
        weighted *= taper((x - fade[0]) / (fade[1] - fade[0]))
    both = np.array([weighted, weighted * x])
    return both.sum(axis=(1, 2)), np.abs(both).sum(axis=(1, 2))


class _ShellSums:
    """Both moments over successive shells. Each partial sum is faded out smoothly, so that oscillations converge,
    and the sequence is extrapolated by Aitken's rule, so that powers do."""

    def __init__(self, core_sizes: Array) -> None:
        self._core_sizes = core_sizes
        self.sizes = core_sizes  # ∫ |f| and ∫ |x f| so far
        self._last = np.zeros(2)  # the same over the last shell
        self._total = np.zeros(2)
        self._faded: list[Array] = []
        self._limits: list[Array] = []
        self._shell_sizes: list[float] = []

    def add(self, fit: Piecewise, near: float, far: float) -> None:
        whole, self._last = _integrals(fit)
        faded, _ = _integrals(fit, (near, far))
        self._faded.append(self._total + faded)
        self._total, self.sizes = self._total + whole, self.sizes + self._last
        self._limits.append(_aitken(self._faded))
        self._shell_sizes.append(float(self._last[0]))

    def growing(self) -> bool:
        return len(self._shell_sizes) > 1 and self._shell_sizes[-1] > self._shell_sizes[-2]

    def last_below(self, share: float) -> bool:
        return bool(self._last[1] <= share * self.sizes[1])

    def settled(self, accuracy: float) -> bool:
        """Whether each moment has either converged or shown that it never will."""
        return bool(((self._change() <= accuracy * self.sizes) | _outgrows(self._shell_sizes)).all())

    def summed(self, extent: float) -> Moments:
        return Moments(self._total, self._noise(), _decay(self._shell_sizes, died=True), extent)

    def extrapolated(self, extent: float, past_landmarks: float) -> Moments:
        decay = _decay(self._shell_sizes, died=False)
        noise = _SAFETY * self._change() + self._noise()
        # Where the magnitudes diverge, only cancellation between oscillations can give the sum a limit.
        diverges = (decay < _CONVERGENT) & (np.abs(self._faded[-1] - self._faded[-2]) > _STILL_MOVING * self._last)
        extent = min(extent, past_landmarks) if diverges[0] else extent
        return Moments(np.where(diverges, np.nan, self._limits[-1]), np.where(diverges, 0.0, noise), decay, extent)

    def _change(self) -> Array:
        return np.asarray(np.abs(self._limits[-1] - self._limits[-2]))

    def _noise(self) -> Array:
        return np.asarray(_CANCELLED * (self.sizes - self._core_sizes))


def _tail(field: Field, start: float, core_sizes: Array, accuracy: float) -> Moments:
    """Sum outward from `start`, over shells that double."""
    past_landmarks = 2 * peak(field.landmarks())
    sums, extent = _ShellSums(core_sizes), 0.0
    for k in range(_MOST_SHELLS):
        near, far = start * 2.0**k, start * 2.0 ** (k + 1)
        budget = _NEAR_BUDGET if abs(near) < past_landmarks or k < _NEAR_SHELLS else _FAR_BUDGET
        size = sums.sizes[1] / near**2
        fit = resolve_field(field, np.sort([near, far]), accuracy, size=size, budget=budget, far=True)
        if not fit.complete and k >= _NEAR_SHELLS:
            break
        sums.add(fit, near, far)
        marked = (len(fit.errors) > _PLAIN_PANELS or len(fit.breaks) > 0) and abs(near) < past_landmarks
        if (marked or sums.growing()) and not sums.last_below(_FAINT):
            extent = abs(far)
        if abs(far) < past_landmarks or k == 0:
            continue
        if sums.last_below(_DEAD):
            return sums.summed(extent)
        if k >= _NEAR_SHELLS and sums.settled(accuracy):
            break
    return sums.extrapolated(extent, past_landmarks)


def _outgrows(shell_sizes: list[float]) -> Array:
    """For each moment, whether f has settled on a power that is too slow for it to converge."""
    if len(shell_sizes) < _SETTLING_SHELLS or min(shell_sizes[-3:]) == 0:
        return np.zeros(2, bool)
    first, second = 1 - np.diff(np.log2(shell_sizes[-3:]))
    return np.asarray((abs(second - first) < _SETTLED_POWER) & (second < _CONVERGENT))


def _aitken(sums: list[Array]) -> Array:
    if len(sums) < 3:
        return sums[-1]
    before, last = sums[-2] - sums[-3], sums[-1] - sums[-2]
    ratio = np.divide(last, before, out=np.zeros(2), where=np.abs(last) < _SLOWEST_RATIO * np.abs(before))
    return np.asarray(sums[-1] + last * np.maximum(ratio, 0) / (1 - ratio))


def _decay(shell_sizes: list[float], died: bool) -> float:
    """The power p with ∫|f| over successive shells falling by 2^(1−p), if the last two ratios agree on one."""
    if len(shell_sizes) < 3 or min(shell_sizes[-3:]) == 0:
        return math.inf
    first, second = 1 - np.diff(np.log2(shell_sizes[-3:]))
    return math.inf if died and abs(second - first) > _STEEPENING else float(second)
