"""The first mesh for an evolution: it must suit all that is going to happen, not only the initial state."""

import math
from dataclasses import replace

import numpy as np

from ..case.build import data_fields
from ..case.setup import ScalarSetup, Setup
from ..core.functions.piecewise import resolve_field
from ..core.kernels.symbol import lowest_symbol
from ..core.methods.method import Plan
from ..core.support.arrays import EPS, peak
from .planning import plan_for
from .resolution import moving_data, moving_jump

FRONT_STRIDE = 2  # a front needs fine panels wherever it goes, so the far field is dear
_DEVIATIONS = 3  # standard ones, of the spread; a cut there is felt from twice as far
_STRETCHES, _A_STRETCH = 64, 32  # parts of a period, and points in each
FAINT = 1e-2  # of the largest u: where it is smaller, an FFT's round-off is far above u's own
NOISE = 100 * EPS  # relative: that round-off, with a margin
_LENGTHS = 2.0 ** np.arange(0, 60, 0.5)  # in kernel widths
_ROUGH_FIT = 1e-4  # only the widths of the panels matter


def evolution_plan(setup: Setup) -> Plan:
    plan = plan_for(setup, [*setup.starts, *data_fields(setup)])
    if setup.run.on_lattice:
        return plan
    plan = replace(plan, widest=_moving_detail(setup), moving_jump=moving_jump(setup))
    if not isinstance(setup, ScalarSetup):
        from .model_plan import for_model

        return for_model(setup, plan)
    problem, front = setup.problem, _front_width(setup)
    return replace(
        plan,
        widest=min(plan.widest, front),
        stride=FRONT_STRIDE if math.isfinite(front) else plan.stride,
        extent=max(plan.extent, _spread(setup)),
        global_modes=not (problem.domain.periodic and not setup.run.box and _may_be_overrun(setup)),
    )


def _spread(setup: ScalarSetup) -> float:
    """About how far u diffuses in the time, under a light tail; open ends any nearer would only have to move out."""
    equation, time = setup.problem.equation, setup.problem.time
    variance = equation.kernel.moment(2) if setup.problem.domain.unbounded and equation.pure_diffusion else 0.0
    return _DEVIATIONS * math.sqrt(variance * time.duration) if 0 < variance < math.inf else 0.0


def _may_be_overrun(setup: ScalarSetup) -> bool:
    """Whether round-off that is spread evenly, as an FFT's is, would grow to matter where u starts faint."""
    problem = setup.problem
    if setup.kernel.endless:  # its tail outruns any round-off
        return False
    x = np.linspace(problem.domain.a, problem.domain.b, _STRETCHES * _A_STRETCH + 2)[1:-1]
    u = setup.start(x)
    growth = -float(problem.equation.damping(u, x).min()) - lowest_symbol(problem.equation.kernel)
    faintest = np.abs(u).reshape(_STRETCHES, -1).max(axis=1).min()
    return bool(faintest <= FAINT * peak(u) and growth * problem.time.duration > math.log(setup.run.tolerance / NOISE))


def _front_width(setup: ScalarSetup) -> float:
    """Twice the distance that diffusion covers in the reaction's time. Panels much wider would leak errors ahead of a
    front, where they grow."""
    equation, domain = setup.problem.equation, setup.problem.domain
    if equation.reaction is None or setup.kernel.endless:  # a heavy tail puts more ahead of a front than errors do
        return math.inf
    x = domain.probes([setup.start])
    lengths = equation.kernel.width * _LENGTHS
    slower = lengths[equation.kernel.strength(lengths) < peak(equation.growth(setup.start(x), x, 0.0))]
    return 2 * float(slower[0]) if len(slower) else math.inf


def _moving_detail(setup: Setup) -> float:
    """The panel width that moving data need, since they pass everywhere between the times surveyed."""
    fits = (resolve_field(field, setup.problem.domain.bounds, _ROUGH_FIT) for field, _ in moving_data(setup))
    return min((float(fit.widths.min()) for fit in fits), default=math.inf)
