"""A first look at a kernel shape over 90 orders of magnitude: its singularity, its tail, and panels that resolve it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..functions.fields import Field, around
from ..functions.piecewise import Piecewise, resolve
from ..support.arrays import GOLDEN_SECTION, Array, inside, merged
from ..support.errors import InputError

_FIRST_OCTAVE, _LAST_OCTAVE = -200, 100  # y³ is still a float at both
NEAREST, FARTHEST = 2.0**_FIRST_OCTAVE, 2.0**_LAST_OCTAVE
ORDER = 24  # coefficients, and Gauss nodes, on a panel: enough for an octave of a power, to round-off
SAME_POWER = 1e-9  # measured powers this near each other differ by round-off
BARELY_CONVERGENT = 1e-6  # a power this near the one at which an integral diverges counts as divergent

# The scan.
_STAGES = (-24, -12, *range(-4, _LAST_OCTAVE + 1, 4))  # octaves at which to ask whether the kernel has died
_PER_OCTAVE, _PER_FIRST_OCTAVE = 64, 2  # samples: the first stage is long, and holds little but a power
_MOST_LANDMARKS = 64  # to close in on, since each costs up to 176 samples
_DEAD = 1e-30  # of the largest y³|ν|
_NEGLIGIBLE = 1e-17  # of the operator's strength: mass that is lost in round-off

# Powers and tails.
_BASELINE = 16  # octaves over which a power is measured
_LONG_BASELINE = 40  # the same for an oscillating tail, whose power is then good to about two decimals
_LEAST_VALUE = 1e-320  # stands for 0 in a logarithm
_STEEPENING = 1.1  # a slope that grows by this factor in an octave, and by 1 more, is not a power's
_EXPONENTIAL = 1.9  # for exp(−y^γ) the slope's increments grow by 2^γ, and this is nearly γ = 1
_STEADY_SAMPLES = 200  # the last three octaves, over which a tail must not rise
_STEADY_SLOPE = 0.2  # the most by which the falls over two baselines may differ, in powers of 2

# The panels.
_TOLERANCE = 1e-16  # of the operator's strength
_BUDGET = 6000  # panels
_ROUNDOFF = 1e-14  # relative in a value, and absolute in a power
_MASS_ROUNDOFF = 1e-15  # of the operator's strength, in a panel's integral
_UNRESOLVED = 1e-11  # of a panel's size: an error well above its noise
_LAST_EDGE = 0.9  # of the reach: an octave beyond this would leave a sliver
_FIRST_PANEL = 8  # times the distance over which a bounded kernel changes by half: one polynomial may span that

Tail = Literal["compact", "exponential", "subexponential", "algebraic"]


class ZeroKernel(InputError):
    """No fault in one side of a kernel that has another."""


class Samples(NamedTuple):
    y: Array
    values: Array


@dataclass(frozen=True)
class Survey:
    """ν ~ y^−head_power at 0, and ν ~ y^−tail_power (inf unless algebraic) far out."""

    fit: Piecewise
    head_power: float
    tail: Tail
    tail_power: float
    nonnegative: bool
    tail_positive: bool
    strengths: Samples  # the size of L on functions that vary over each length y
    uncertainty: float  # mass that the panels may have wrong, beyond round-off


def survey(shape: Field, support: float) -> Survey:
    y, values = scan = _scan(shape, support)
    if not values.any():
        raise ZeroKernel("kernel", "the kernel is zero everywhere. Check its formula, data and strength.")
    head_power = _head_power(shape)
    strength = _strength(scan)
    last = int(np.flatnonzero(y * np.abs(values) > _NEGLIGIBLE * strength)[-1])
    reach = float(y[last + 1]) if last + 1 < len(y) else min(support, FARTHEST)
    tail, tail_power = _tail(shape, scan, last, support)
    _require_finite_tail(tail_power)
    fit = _resolve_shape(shape, scan, strength, _first_edges(scan, head_power, reach))
    return Survey(
        fit,
        head_power,
        tail,
        tail_power,
        nonnegative=_nonnegative(scan, strength, fit),
        tail_positive=tail != "compact" and bool((values[(y > reach / 2) & (y < reach)] >= 0).all()),
        strengths=Samples(y, strength),
        uncertainty=_uncertainty(shape, fit, head_power, tail_power),
    )


def _strength(scan: Samples) -> Array:
    """The operator's strength on each length scale y: second moment from inside, mass from outside."""
    y, magnitude = scan.y, np.abs(scan.values)
    return np.asarray(np.maximum.accumulate(y**3 * magnitude) / y**2 + _envelope(y * magnitude))


def _require_finite_tail(power: float) -> None:
    if power <= 1 + BARELY_CONVERGENT:
        raise InputError(
            "kernel",
            f"its tail falls like |y|^{0.0 - power:.3g}, so its integral diverges. It must fall faster "
            "than 1/|y|, or have a `support`.",
        )


def _resolve_shape(shape: Field, scan: Samples, strength: Array, edges: Array) -> Piecewise:
    y, values = scan
    reach = float(edges[-1])

    def allowed(low: Array, high: Array) -> Array:
        return np.asarray(_TOLERANCE * np.interp(high, y, strength) / high)

    breaks = shape.breaks(edges[0], reach)
    varying = (np.abs(values - values[0]) > _ROUNDOFF * np.abs(values)) & (y < reach)
    return resolve(
        shape.by_row, edges, allowed, breaks=breaks, samples=(y[varying], values[varying]), order=ORDER, budget=_BUDGET
    )


def _nonnegative(scan: Samples, strength: Array, fit: Piecewise) -> bool:
    sampled = (scan.values >= -_ROUNDOFF * strength / scan.y).all()
    return bool(sampled and (fit.integrals >= -_MASS_ROUNDOFF * strength[0]).all())


def _uncertainty(shape: Field, fit: Piecewise, head_power: float, tail_power: float) -> float:
    mass = 0.0 if fit.complete else float((fit.errors * fit.widths)[fit.errors > _UNRESOLVED * fit.sizes].sum())
    if fit.edges[-1] >= FARTHEST:
        mass += _beyond_a_power(shape, FARTHEST, 2.0**-_BASELINE, tail_power - 1)
    if 0 < head_power < 1 - SAME_POWER:
        mass += _beyond_a_power(shape, NEAREST, 2.0**_BASELINE, 1 - head_power)
    return mass


def _beyond_a_power(shape: Field, end: float, step: float, margin: float) -> float:
    """How much of the mass past one end of the survey is in doubt, because the power there is still drifting."""
    values = np.abs(shape.by_row(end * step ** np.arange(3)[:, None])[:, 0])
    drift = abs(np.diff(np.log2(np.maximum(values, _LEAST_VALUE)), 2)[0]) / _BASELINE
    return float(values[0] * end / margin * min(1.0, max(drift - _ROUNDOFF, 0) / margin**2))


def _envelope(values: Array) -> Array:
    """The largest value from each point outward."""
    return np.maximum.accumulate(values[::-1])[::-1]


def _scan(shape: Field, support: float) -> Samples:
    """Samples outward from 0, stopping once the kernel has died: far beyond that a formula may be incomputable."""
    marks = shape.landmarks()
    marks = marks[marks > 0]
    end = min(support, FARTHEST)
    extra = merged([], *(around(np.array([mark]), mark / 2, 2 * mark) for mark in marks[:_MOST_LANDMARKS]))
    ys, found, low, top = [], [], NEAREST, 0.0
    for exponent in _STAGES:
        high = min(2.0**exponent, end)
        per_octave = _PER_FIRST_OCTAVE if low == NEAREST else _PER_OCTAVE
        y = low * 2.0 ** ((np.arange(per_octave * math.log2(high / low)) + GOLDEN_SECTION) / per_octave)
        cuts = merged([low, high], shape.breaks(low, high))
        y = inside(merged(y, extra, (cuts[1:] + cuts[:-1]) / 2), low, high)
        values = shape.by_row(y[:, None])[:, 0]  # they span many orders of magnitude
        ys.append(y)
        found.append(values)
        moment = y**3 * np.abs(values)
        top = max(top, float(moment.max(initial=0)))
        if high == end or (high > marks.max(initial=0) and moment[-per_octave:].max() < _DEAD * top):
            break
        low = high
    return Samples(np.concatenate(ys), np.concatenate(found))


def _head_power(shape: Field) -> float:
    near, farther = np.abs(shape.by_row(np.array([[NEAREST], [NEAREST * 2**_BASELINE]]))[:, 0])
    power = math.log2(near / farther) / _BASELINE if near > farther > 0 else 0.0
    if power >= 3 - BARELY_CONVERGENT:
        raise InputError(
            "kernel", f"it grows like |y|^{-power:.3g} at 0, so L u diverges. It must be weaker than |y|^-3 there."
        )
    return power if power > SAME_POWER else 0.0


def _tail(shape: Field, scan: Samples, last: int, support: float) -> tuple[Tail, float]:
    """The kind of tail and its power. `last` is the last sample that matters."""
    magnitude = np.abs(scan.values)
    envelope = _envelope(magnitude)
    dies = last + 1 < len(scan.y)
    if np.isfinite(support) or (dies and envelope[last + 1] == 0):
        return "compact", math.inf
    end = min(float(scan.y[last]), FARTHEST / 4)
    heights = Samples(scan.y, np.log2(np.maximum(envelope, _LEAST_VALUE)))
    if dies:
        return _dying_tail(heights, end)
    steady = bool((magnitude[-_STEADY_SAMPLES:] == envelope[-_STEADY_SAMPLES:]).all())
    return "algebraic", _endless_power(shape, heights, end, steady)


def _falls(heights: Samples, y: Array) -> Array:
    """By how many powers of 2 the envelope falls from each y to the next."""
    at = np.interp(np.log(y), np.log(heights.y), heights.values)
    return np.asarray(at[:-1] - at[1:])


def _dying_tail(heights: Samples, end: float) -> tuple[Tail, float]:
    """Classify by how the log-log slope changes over the last three octaves before `end`."""
    first, inner, outer = _falls(heights, end / np.array([8, 4, 2, 1]))
    if outer > _STEEPENING * inner + 1:
        return ("exponential" if outer - inner > _EXPONENTIAL * (inner - first) else "subexponential"), math.inf
    return "algebraic", float(outer)


def _endless_power(shape: Field, heights: Samples, end: float, steady: bool) -> float:
    y = FARTHEST * np.array([[2.0 ** (-2 * _BASELINE)], [2.0**-_BASELINE], [1.0]])
    near, middle, far = np.abs(shape.by_row(y)[:, 0])
    if steady and min(near, middle, far) > 0:
        fall = math.log2(middle / far)
        if abs(math.log2(near / middle) - fall) < _STEADY_SLOPE:
            return fall / _BASELINE
    # An oscillating tail has only an average slope.
    return round(float(_falls(heights, np.array([end * 2.0**-_LONG_BASELINE, end]))[0]) / _LONG_BASELINE, 2)


def _first_edges(scan: Samples, head_power: float, reach: float) -> Array:
    """Octaves, down to the singularity if there is one and otherwise to where ν first changes much."""
    y, values = scan
    octaves = 2.0 ** np.arange(_FIRST_OCTAVE, _LAST_OCTAVE + 1)
    if head_power:
        return merged(inside(octaves, 0, _LAST_EDGE * reach), [reach])
    changed = np.append(y[np.abs(values - values[0]) > 0.5 * np.abs(values).max()], reach)
    return merged([0.0], inside(octaves, _FIRST_PANEL * changed[0], _LAST_EDGE * reach), [reach])
