"""A first look at a kernel shape over 90 orders of magnitude: its singularity, its tail, and panels that resolve it."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..functions.fields import Field, around
from ..functions.piecewise import Piecewise, resolve
from ..support.arrays import Array, inside, merged
from ..support.errors import InputError

NEAREST, FARTHEST = 2.0**-200, 2.0**100
ORDER = 24
_NEGLIGIBLE = 1e-17

Tail = Literal["compact", "exponential", "subexponential", "algebraic"]


@dataclass(frozen=True)
class Survey:
    """ν ~ y^−head_power at 0, and ν ~ y^−tail_power (inf unless algebraic) far out."""

    fit: Piecewise
    head_power: float
    tail: Tail
    tail_power: float
    nonnegative: bool
    tail_positive: bool
    strengths: tuple[Array, Array]  # lengths, and the size of L on functions that vary over each
    uncertainty: float  # mass that the panels may have wrong, beyond round-off


def survey(shape: Field, support: float) -> Survey:
    y, values = _scan(shape, support)
    magnitude = np.abs(values)
    if not magnitude.any():
        raise InputError("kernel", "the kernel is zero everywhere. Check its formula, data and strength.")
    head_power = _head_power(shape)
    # The operator's strength on the length scale y: second moment from inside, mass from outside.
    strength = np.maximum.accumulate(y**3 * magnitude) / y**2 + _envelope(y * magnitude)
    last = int(np.flatnonzero(y * magnitude > _NEGLIGIBLE * strength)[-1])
    reach = float(y[last + 1]) if last + 1 < len(y) else min(support, FARTHEST)
    tail, tail_power = _tail(shape, y, magnitude, last, support)
    if tail_power <= 1 + 1e-6:
        raise InputError(
            "kernel",
            f"its tail falls like |y|^{0.0 - tail_power:.3g}, so its integral diverges. It must fall faster "
            "than 1/|y|, or have a `support`.",
        )

    def allowed(low: Array, high: Array) -> Array:
        return np.asarray(1e-16 * np.interp(high, y, strength) / high)

    edges = _first_edges(y, values, head_power, reach)
    breaks = shape.breaks(edges[0], reach)
    varying = (np.abs(values - values[0]) > 1e-14 * magnitude) & (y < reach)
    fit = resolve(
        shape.by_row, edges, allowed, breaks=breaks, samples=(y[varying], values[varying]), order=ORDER, budget=6000
    )
    unresolved = fit.errors > 1e-11 * fit.sizes
    nonnegative = bool((values >= -1e-14 * strength / y).all()) and bool((fit.integrals >= -1e-15 * strength[0]).all())
    uncertainty = 0.0 if fit.complete else float((fit.errors * fit.widths)[unresolved].sum())
    if reach >= FARTHEST:
        uncertainty += _beyond_a_power(shape, FARTHEST, 2.0**-16, tail_power - 1)
    if 0 < head_power < 1 - 1e-9:
        uncertainty += _beyond_a_power(shape, NEAREST, 2.0**16, 1 - head_power)
    tail_positive = tail != "compact" and bool((values[(y > reach / 2) & (y < reach)] >= 0).all())
    return Survey(fit, head_power, tail, tail_power, nonnegative, tail_positive, (y, strength), uncertainty)


def _beyond_a_power(shape: Field, end: float, step: float, margin: float) -> float:
    """How much of the mass past one end of the survey is in doubt, because the power there is still drifting."""
    values = np.abs(shape.by_row(end * step ** np.arange(3)[:, None])[:, 0])
    drift = abs(np.diff(np.log2(np.maximum(values, 1e-320)), 2)[0]) / 16
    return float(values[0] * end / margin * min(1.0, max(drift - 1e-14, 0) / margin**2))


def _envelope(values: Array) -> Array:
    """The largest value from each point outward."""
    return np.maximum.accumulate(values[::-1])[::-1]


def _scan(shape: Field, support: float) -> tuple[Array, Array]:
    """Samples outward from 0, stopping once the kernel has died: far beyond that a formula may be incomputable."""
    marks = shape.landmarks()
    marks = marks[marks > 0]
    end = min(support, FARTHEST)
    extra = merged([], *(around(np.array([mark]), mark / 2, 2 * mark) for mark in marks[:64]))
    ys, found, low, top = [], [], NEAREST, 0.0
    for exponent in (-24, -12, *range(-4, 101, 4)):
        high = min(2.0**exponent, end)
        per_octave = 2 if low == NEAREST else 64
        y = low * 2.0 ** ((np.arange(per_octave * math.log2(high / low)) + 0.381966) / per_octave)
        cuts = merged([low, high], shape.breaks(low, high))
        y = inside(merged(y, extra, (cuts[1:] + cuts[:-1]) / 2), low, high)
        values = shape.by_row(y[:, None])[:, 0]  # they span many orders of magnitude
        ys.append(y)
        found.append(values)
        moment = y**3 * np.abs(values)
        top = max(top, float(moment.max(initial=0)))
        if high == end or (high > marks.max(initial=0) and moment[-per_octave:].max() < 1e-30 * top):
            break
        low = high
    return np.concatenate(ys), np.concatenate(found)


def _head_power(shape: Field) -> float:
    near, farther = np.abs(shape.by_row(np.array([[NEAREST], [NEAREST * 2**16]]))[:, 0])
    power = math.log2(near / farther) / 16 if near > farther > 0 else 0.0
    if power >= 3 - 1e-6:
        raise InputError(
            "kernel", f"it grows like |y|^{-power:.3g} at 0, so L u diverges. It must be weaker than |y|^-3 there."
        )
    return power if power > 1e-9 else 0.0


def _tail(shape: Field, y: Array, values: Array, last: int, support: float) -> tuple[Tail, float]:
    """Classify by how the log-log slope changes over the last doublings that matter."""
    envelope = _envelope(values)
    if np.isfinite(support) or (last + 1 < len(y) and envelope[last + 1] == 0):
        return "compact", math.inf
    end = min(float(y[last]), FARTHEST / 4)
    heights = np.log2(np.maximum(envelope, 1e-320))
    first, inner, outer = -np.diff(np.interp(np.log(end / np.array([8, 4, 2, 1])), np.log(y), heights))
    if last + 1 < len(y) and outer > 1.1 * inner + 1:  # for exp(−y^γ), the slope's increments grow by 2^γ
        return ("exponential" if outer - inner > 1.9 * (inner - first) else "subexponential"), math.inf
    if last + 1 < len(y):
        return "algebraic", float(outer)
    steady = bool((values[-200:] == envelope[-200:]).all())
    near, middle, far = np.abs(shape.by_row(FARTHEST * np.array([[2.0**-32], [2.0**-16], [1.0]]))[:, 0])
    if min(near, middle, far) > 0 and abs(math.log2(near / middle) - math.log2(middle / far)) < 0.2 and steady:
        return "algebraic", math.log2(middle / far) / 16
    # An oscillating tail has only an average slope.
    a, c = np.interp(np.log([end * 2.0**-40, end]), np.log(y), heights)
    return "algebraic", round(float(a - c) / 40, 2)


def _first_edges(y: Array, values: Array, head_power: float, reach: float) -> Array:
    """Octaves, down to the singularity if there is one and otherwise to where ν first changes much."""
    octaves = 2.0 ** np.arange(-200, 101)
    if head_power:
        return merged(inside(octaves, 0, 0.9 * reach), [reach])
    changed = np.append(y[np.abs(values - values[0]) > 0.5 * np.abs(values).max()], reach)
    return merged([0.0], inside(octaves, 8 * changed[0], 0.9 * reach), [reach])
