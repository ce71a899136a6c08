"""What a method in the plane should know in advance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...case.setup import ScalarSetup, Setup, model_of
from ...core.functions.fields import Field
from ...core.functions.plane import grid_of
from ...core.methods.method import Plan
from ...core.problem.plane import InPlane
from ...core.problem.region import Region
from ...core.support.arrays import GOLDEN_SECTION, Array, peak
from ...core.support.errors import InputError
from ..evolve_plan import FAINT, NOISE

_FAINT_AREA = 0.05  # a field that is faint on this share of the domain may be invaded
_LEAST = 1e-280  # relative: where floats end
_RINGS, _ROUND = 2.0 ** np.arange(0, 7, 0.125), np.exp(2j * np.pi * (np.arange(96) + GOLDEN_SECTION) / 96)  # in windows
_VISIBLE = 1e-3  # of a field's size: a feature that the first cut must take in


def in_plane(setup: Setup) -> InPlane:
    return cast(InPlane, setup.problem)


def plane_plan(setup: Setup, fields: Sequence[Field]) -> Plan:
    problem, window = in_plane(setup), in_plane(setup).domain
    # A guess need only be seen, and so may be as rough as it likes.
    fields = [
        own
        for own in fields
        if problem.time.duration or own in problem.data or own not in setup.starts or not own.seams()
    ]
    plan = Plan(fields, setup.run.tolerance, watched=setup.probes, faintest=_faintest(setup))
    if not window.unbounded:
        return plan
    sizes = np.array([peak(start(window.probes([start]))) for start in setup.starts])
    extent = max([peak(window.distance(setup.probes)), *(_extent(field, window) for field in fields)])
    return replace(plan, extent=extent, beyond=problem.far_rules(setup.starts, sizes))


def _extent(field: Field, window: Region) -> float:
    """How far past the window it has features; or nought if they never end."""
    if field.constant is not None:
        return 0.0
    marks, rings = (
        grid_of(*(np.append(field.marks(axis), np.mean(side)) for axis, side in enumerate(window.sides))).ravel(),
        window.centre + window.span / 2 * _RINGS[:, None] * _ROUND,
    )
    marks = marks[window.distance(marks) < window.span * _RINGS[-1]] + window.nudge * (1 + 1j)
    try:
        values, at_marks = field(rings), field(marks)
    except InputError:
        return 0.0
    allowed = _VISIBLE * max(peak(values), peak(at_marks), peak(field(window.probes([field]))))
    changing, far = np.abs(values - values[-1]) > allowed, values[-1]
    places = marks[(at_marks < far.min() - allowed) | (at_marks > far.max() + allowed)]
    return peak(window.distance(np.append(places, [] if changing[-len(_RINGS) // 4 :].any() else rings[changing])))


def _faintest(setup: Setup) -> float:
    """The least value, relative to u, that may grow to matter; or 1 if round-off cannot."""
    problem = in_plane(setup)
    if not problem.time.duration or any(kernel.endless for kernel in problem.scales.kernels):  # a tail outruns it
        return 1.0
    x = problem.domain.probes(setup.starts, 48)
    start = np.array([field(x) for field in setup.starts])
    faint = (np.abs(start) <= FAINT * np.abs(start).max(axis=1, keepdims=True)).mean(axis=1) > _FAINT_AREA
    if not faint.any():
        return 1.0
    if isinstance(setup, ScalarSetup):
        growth = -float(setup.problem.equation.damping(0 * start[0], x).min()) - setup.problem.floor
    else:
        growth = max(_invasion_rate(setup, index) for index in np.flatnonzero(faint).tolist())
    depth = growth * problem.time.duration
    return max(setup.run.tolerance * math.exp(-depth), _LEAST) if depth > math.log(setup.run.tolerance / NOISE) else 1.0


def _invasion_rate(setup: Setup, index: int) -> float:
    """Of that field where it is absent: among the others as they start, or once they arrive."""
    model = model_of(setup)
    own: Array = np.arange(len(model.start))[:, None] == index
    others = (model.start, np.abs(model.start).max(axis=1, keepdims=True) + 0 * model.start)
    growth = max(float(model.growth(np.where(own, 0.0, state)).real.max()) for state in others)
    return math.log1p(max(growth, 0.0)) if model.generations else growth
