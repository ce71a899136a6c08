"""What the studies share before and after they hand a problem to a method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..case.setup import Setup
from ..core.functions.fields import Field
from ..core.methods.method import Computed, Plan
from ..core.problem.moments import ROUGH, line_moments
from ..core.support.arrays import peak

MOST_KEPT_VALUES = 200_000_000  # in a history or a set of modes: 1.6 GB, and a few times that while it is written
_MEANINGFUL = 1e-2  # a result with a larger relative error is not worth accepting


def plan_for(setup: Setup, fields: Sequence[Field], extent: float | None = None) -> Plan:
    """It reaches past the probes, the breakpoints and the fields' features, whose `extent` may be known."""
    if setup.run.box:
        from .plane.planning import plane_plan

        return plane_plan(setup, fields)
    if setup.run.on_lattice:
        from .lattice import lattice_plan

        return lattice_plan(setup, fields)
    domain = setup.problem.domain
    if extent is None:
        varying = [field for field in fields if field.constant is None and domain.unbounded]
        extent = max((line_moments(field, domain, ROUGH).extent for field in varying), default=0.0)
    samples = np.linspace(domain.a, domain.b, setup.run.points)
    return Plan(
        fields,
        setup.run.tolerance,
        extent=max(extent, peak(setup.probes), peak(np.array(domain.breakpoints))),
        watched=setup.probes,
        samples=samples,
    )


def needs_estimate(setup: Setup, diagnose: bool) -> bool:
    """Whether a fixed grid must be compared with others: to estimate its error, or to tell if L or h limits it."""
    cuts_line = setup.problem.domain.unbounded and setup.run.method.traits.cuts_line and not setup.run.box
    return setup.run.spec.solver.estimate and (not setup.knows_all or (diagnose and cuts_line))


def shortfall_message(computed: Computed[Any], tolerance: float) -> str:
    reached = computed.error / (computed.outcome.size or 1.0)
    advice = "; to accept it, raise solver.tolerance" if reached < _MEANINGFUL else ", but it means little"
    return (
        f"The tolerance {tolerance:g} was not met. The error is about {reached:.1e} relative to the solution's size: "
        f"{computed.shortfall}. The best result is kept{advice}."
    )
