"""From [grid] and the maps to a region of the plane."""

import numpy as np

from ..core.functions.plane import Pixels
from ..core.problem.boundary import Given, Rule, Wall
from ..core.problem.region import Region
from ..core.support.arrays import Array, Function
from ..core.support.errors import InputError
from .box import maps_of
from .case import Run
from .fields import field_of
from .formula.accurate import coordinates
from .formula.floats import run as run_program
from .formula.parser import parse

_KEY = "grid.region"


def region_of(run: Run, rule: Rule) -> Region:
    assert run.box is not None
    ((a, b), (c, d)), maps, source = run.box.sides, maps_of(run.spec), run.spec.grid.region
    conditions = {
        key: _has_data(Pixels(own.values, own.corner, own.step, None, "", key))
        for key, own in maps.items()
        if np.isnan(own.values).any()
    }
    conditions |= {} if source is None else {_KEY: _condition(run)}
    bounded = isinstance(rule, Given | Wall)
    if not bounded and (keys := list(conditions if run.box.periodic else conditions | maps)):
        raise InputError(
            keys[-1],
            f"it would make a boundary, and {'a periodic box' if run.box.periodic else 'the whole plane'} has none. "
            "Use `dirichlet` or `no-flux`.",
        )

    tests = list(conditions.values())
    region = Region(a, b, rule, rule, c=c, d=d, shape=(lambda points: _all(tests, points)) if tests else None)
    if not len(region.probes()):
        raise InputError(
            list(conditions)[-1], "it leaves no point of the box inside. Check it against grid.x and grid.y."
        )
    return region


def _all(tests: list[Function], points: Array) -> Array:
    """A later test may have no meaning where an earlier one fails."""
    inside = tests[0](points)
    for test in tests[1:]:
        inside[inside] = test(points[inside])
    return inside


def _has_data(pixels: Pixels) -> Function:
    return lambda points: ~np.isnan(pixels.at_or_nan(points))


def _condition(run: Run) -> Function:
    """In plain floats, since it is asked about very many points, and most of them very near the boundary."""
    source = run.spec.grid.region
    if callable(source):
        field = field_of(source, run.names, _KEY)
        return lambda points: field(points) != 0
    program = parse(str(source)).bound(run.names)

    def holds(points: Array) -> Array:
        values = run_program(program, run.names | coordinates(points)) + np.zeros(points.shape)
        if ((values != 0) & (values != 1)).any():
            raise InputError(_KEY, "it must be a condition, which is true or false, as in x^2 + y^2 < 1.")
        return np.asarray(values == 1)

    return holds
