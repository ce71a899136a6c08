"""The reaction r(u, x, t), and its structure in x and t."""

from collections.abc import Iterable

import numpy as np

from ..core.functions.fields import Derived, Field
from ..core.problem.equation import Reaction
from ..core.support.arrays import EMPTY, Array
from .fields import field_from, formula_events, required_arguments
from .formula.accurate import coordinates, evaluate_number, reaction_from
from .formula.parser import parse
from .formula.program import PERIOD_IN_Y
from .values import Scope, Source

KEY = "equation.reaction"


def reaction_of(source: Source, scope: Scope) -> Reaction | None:
    """A callable is r(u), r(u, x) or r(u, x, t); in the plane, y follows x."""
    if callable(source):
        count = required_arguments(source)
        return lambda u, x, t: np.broadcast_to(source(*(u, *coordinates(x).values(), t)[:count]), u.shape)
    program = parse(str(source)).bound(scope)
    if not program.names.keys() & {"u", "x", "y", "t"} and evaluate_number(program, scope, KEY) == 0:
        return None
    return reaction_from(program, scope)


def variables_of(source: Source, scope: Scope) -> set[str]:
    return set(
        ("uxyt" if PERIOD_IN_Y in scope else "uxt")[: required_arguments(source)]
        if callable(source)
        else parse(str(source)).bound(scope).names
    )


def reaction_events(source: Source, scope: Scope, end: float) -> Array:
    return EMPTY if callable(source) else formula_events(parse(str(source)).bound(scope), scope, end)


def slices_of(source: Source, scope: Scope, levels: Iterable[float], times: Iterable[float]) -> list[Field]:
    """r as a function of x alone, with u held at each level. A mesh that resolves these sees a patchy habitat."""
    reaction, variables = reaction_of(source, scope), variables_of(source, scope)
    if reaction is None or not variables & {"x", "y"}:
        return []

    def slice_at(level: float, t: float) -> Field:
        def values(x: Array, *_: object) -> Array:
            with np.errstate(all="ignore"):
                found = reaction(np.full(x.size, level), x.ravel(), t)
            return np.nan_to_num(found, posinf=0, neginf=0).reshape(x.shape)

        hints = (
            [] if callable(source) else [field_from(parse(str(source)).bound(scope), scope | {"u": level, "t": t}, KEY)]
        )
        field = Derived(values, hints)
        field.key = KEY
        return field

    return [slice_at(level, t) for t in (times if "t" in variables else [0.0]) for level in levels]
