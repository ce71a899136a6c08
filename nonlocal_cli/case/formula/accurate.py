"""A formula's values to near machine precision: floating point where its error bound allows, balls elsewhere."""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.arrays import EPS, Array, peak
from ...core.errors import InputError
from ...core.sampling import sample_smoothly
from .floats import run, run_with_bound
from .parser import Program

_OF_WHOLE, _OF_ROW = 256 * EPS, 8192 * EPS  # bounds run some ten times above the true error
_MANY = 500


def evaluate(
    program: Program, scalars: Mapping[str, float], variable: str, x: Array, key: str, cuts: Callable[[Array], Array]
) -> Array:
    """Accurate relative to the largest value, and for 2-D x also to the largest value of each row.

    `cuts(points)` are places among the points where the formula may not be smooth.
    """
    flat = np.ravel(x)
    values, bounds = np.empty(len(flat)), np.empty(len(flat))
    chunk = min(8192, max(256, 2**22 // len(program.steps)))
    for start in range(0, len(flat), chunk):
        part = slice(start, start + chunk)
        values[part], bounds[part] = run_with_bound(program, {**scalars, variable: flat[part]})
    with np.errstate(invalid="ignore"):
        trusted = np.where(bounds < 1e-3 * np.abs(values), np.abs(values), 0.0).reshape(np.shape(x))
    size = float(trusted.max(initial=0.0))
    allowed = _OF_WHOLE * size
    if np.ndim(x) == 2:
        allowed = np.minimum(allowed, _OF_ROW * trusted.max(axis=1, keepdims=True))
    doubtful = np.flatnonzero(~(bounds.reshape(np.shape(x)) <= allowed + 1e-300).ravel() | ~np.isfinite(values))
    if not len(doubtful):
        return values.reshape(np.shape(x))
    floor = 0.0 if np.ndim(x) == 2 else EPS * size

    def exactly(points: Array) -> Array:
        return _exactly(program, scalars, variable, points, key, floor / 4, EPS * size)

    points = flat[doubtful]
    undefined = doubtful[~np.isfinite(values[doubtful])]
    if len(undefined) > 8:  # if they are truly undefined, find out before working on them all
        exactly(flat[undefined[[0, len(undefined) // 2, -1]]])
    if len(points) < _MANY:
        better = exactly(points)
    else:
        better = sample_smoothly(exactly, points, cuts(points), 4 * floor)
        with np.errstate(invalid="ignore", over="ignore"):
            missed = np.abs(better - values[doubtful]) > 2 * bounds[doubtful] + 32 * floor + 1e-11 * np.abs(better)
        if missed.any():
            better[missed] = exactly(points[missed])
    values[doubtful] = better
    return values.reshape(np.shape(x))


def _exactly(
    program: Program, scalars: Mapping[str, float], variable: str, x: Array, key: str, floor: float, last_resort: float
) -> Array:
    from .balls import NoValue, run_exactly

    try:
        return run_exactly(program, {**scalars, variable: x}, variable, floor, last_resort)
    except NoValue as failure:
        used = {variable: x[failure.index], "t": scalars.get("t", 0.0)}
        place = ", ".join(f"{name} = {value:.12g}" for name, value in used.items() if name in program.names)
        advice = "Rewrite it, or guard that place with where(condition, a, b)." if place else "Correct the formula."
        raise InputError(key, f"its value {f'at {place} ' if place else ''}{failure}. {advice}") from None


def evaluate_number(program: Program, scalars: Mapping[str, float], key: str) -> float:
    return float(evaluate(program, scalars, "", np.zeros(1), key, lambda points: points)[0])


def evaluate_reaction(program: Program, scalars: Mapping[str, float], u: Array, x: Array, t: float) -> Array:
    """In plain floating point, for speed, with limits where that is undefined. Where there is no value: NaN."""
    names = {**scalars, "u": u, "x": x, "t": t}
    values = np.broadcast_to(run(program, names), u.shape).copy()
    undefined = np.flatnonzero(~np.isfinite(values) & (np.abs(u) < 1e100))
    if len(undefined):
        from .balls import NoValue, run_exactly

        places = x[undefined] if "x" in program.names else np.zeros(len(undefined))
        distinct, back = np.unique([u[undefined], places], axis=1, return_inverse=True)
        try:
            for part in (distinct[:, [0, -1]], distinct):
                found = run_exactly(program, names | {"u": part[0], "x": part[1]}, "u", 0.0, EPS * peak(u))
            values[undefined] = found[back.ravel()]
        except NoValue:
            values[undefined] = np.nan
    return values
