"""The theory as a tool: what can be said about a case without solving it."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..case.boundaries import side_table
from ..case.build import data_fields, require_steady, set_up
from ..case.case import Case, blamed_on, finest_runs
from ..case.setup import ScalarSetup, Setup, model_of
from ..case.shorthand import alias_of, prepared, respelling, respelt
from ..core.functions.fields import Field
from ..core.kernels.symbol import symbol_range
from ..core.problem.moments import Moments, line_moments
from ..core.support.arrays import peak
from ..core.support.errors import InputError
from .notices import about_forcing, about_grid, about_growth, exact_jumping_ends
from .pace import require_few_steps
from .records import Notice
from .remarks import in_users_terms, input_notes, input_warnings
from .resolution import moving_jump
from .solutions import choice_notes
from .sweep import planned_runs
from .theory import (
    Hypothesis,
    failed_moments,
    far_source,
    hypotheses,
    implied_decay,
    may_be_indefinite,
    obstacles,
    symbol_positive,
)

if TYPE_CHECKING:
    from .model_theory import JumpFacts

_NONLINEAR = "A nonlinear problem may have no steady state, or several. `equation.guess` chooses among them."
_NO_DECAYING = "Not well posed: no decaying solution exists."
_FAR_SITES = 2.0 ** np.array([30, 31])
_LOGARITHMIC = 0.03  # a measured power below this is that of a logarithm, or of nothing
_SAME_DECAY = 0.1  # a `decay` that is off by less costs next to nothing


@dataclass(frozen=True, kw_only=True)
class KernelFacts:
    mass: float
    second_moment: float
    nonnegative: bool
    symbol_positive: bool
    symbol_min: float
    symbol_max: float
    tail: str
    tail_power: float  # ν ~ |y|^−tail_power far out
    singularity_power: float  # ν ~ |y|^−singularity_power at 0
    width: float


@dataclass(frozen=True, kw_only=True)
class ForcingFacts:
    integral: float
    first_moment: float
    decay: float  # f ~ |x|^−decay
    implied_decay: float | None  # of u
    given_decay: float | None


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """`well_posed` is None where the theory cannot tell. Infinite and divergent values are inf and NaN."""

    title: str
    method: str
    well_posed: bool | None
    verdict: str
    kernel: KernelFacts | None = None  # if there is one field, under one even kernel
    hypotheses: tuple[Hypothesis, ...] = ()
    forcing: ForcingFacts | None = None
    unknowns: int | None = None
    memory_bytes: int | None = None
    runs: int = 1
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    kernels: "dict[str, JumpFacts] | None" = None  # otherwise these
    fields: dict[str, str] | None = None
    dimensions: int = 1


def check(case: Case) -> Diagnosis:
    """Judge the run that `solve` or `evolve` would take. Raises `InputError` only for what is invalid."""
    written = finest_runs(case)[-1]
    run = prepared(written, evolving=written.spec.time is not None)
    with blamed_on(case), respelling(alias_of(run)):
        runs = len(planned_runs(case))
        setup = set_up(run, evolving=run.spec.time is not None)
        problem = setup.problem
        require_few_steps(setup) if run.spec.time else require_steady(setup)
        run.method.require_suitable(
            problem, moving_jump(setup), [*data_fields(setup), *(setup.starts if run.spec.time else ())]
        )
        fields = _evaluated_fields(setup)
        theory = _scalar_theory(setup) if isinstance(setup, ScalarSetup) else _model_theory(setup)
        warnings = [*input_warnings(run), *theory.warnings]
        size = run.method.size(problem, int(run.number(run.spec.time.saves)) if run.spec.time else 0)
        if h := run.method.fitted_step(problem.domain.span):
            warnings += about_grid(
                setup, h, fields, _jumping_ends(setup) if isinstance(setup, ScalarSetup) and not run.box else ()
            )
        return replace(
            theory,
            verdict=respelt(theory.verdict, alias_of(run)),
            unknowns=size.unknowns if size else None,
            memory_bytes=size.memory if size else None,
            runs=runs,
            dimensions=2 if run.box else 1,
            warnings=in_users_terms(run, warnings),
            notes=choice_notes(case, written) + input_notes(run) + theory.notes,
        )


def _initial_value(setup: Setup) -> Diagnosis:
    verdict = "An initial-value problem has one solution, unless it blows up."
    return Diagnosis(title=setup.run.spec.title, method=setup.run.method.name, well_posed=True, verdict=verdict)


def _scalar_theory(setup: ScalarSetup) -> Diagnosis:
    problem = setup.problem
    if setup.run.box:
        return _in_plane(setup)
    if setup.run.on_lattice:
        return _on_lattice(setup)
    found = replace(_initial_value(setup), kernel=_kernel_facts(setup), hypotheses=tuple(hypotheses(setup.kernel)))
    if setup.run.spec.time:
        return found
    moments = line_moments(problem.equation.forcing, problem.domain) if problem.domain.unbounded else None
    forcing, (well_posed, verdict) = _forcing_facts(setup, moments) if moments else None, _verdict(setup, moments)
    warnings = (*about_forcing(setup, moments), *about_growth(setup), *_about_decay(setup, forcing))
    return replace(found, well_posed=well_posed, verdict=verdict, forcing=forcing, warnings=warnings)


def _in_plane(setup: ScalarSetup) -> Diagnosis:
    """The paper's proofs are for the line, and so their hypotheses are left out."""
    from .plane.planning import in_plane
    from .plane.theory import symbol_range

    kernel, facts = in_plane(setup).plane_kernels[0], _kernel_facts(setup)
    lowest, highest = symbol_range(kernel)
    facts = replace(
        facts,
        second_moment=kernel.moments()[1],
        symbol_positive=facts.nonnegative or lowest >= 0,
        symbol_min=min(lowest, 0.0),
        symbol_max=max(highest, facts.mass),
        tail_power=facts.tail_power + 1,
        singularity_power=kernel.singularity if kernel.singularity > 2 * _LOGARITHMIC else 0.0,
    )
    found = replace(_initial_value(setup), kernel=facts)
    if setup.run.spec.time:
        return found
    well_posed, verdict = _verdict(setup, None)
    return replace(found, well_posed=well_posed, verdict=verdict)


def _on_lattice(setup: ScalarSetup) -> Diagnosis:
    from . import lattice

    bonds, problem, forcing = lattice.bonds_in(setup), setup.problem, None
    (lowest, highest), far = bonds.symbol_range, np.abs(bonds(_FAR_SITES))
    facts = KernelFacts(
        mass=bonds.mass,
        second_moment=bonds.moment(2),
        nonnegative=setup.kernel.nonnegative,
        symbol_positive=lattice.symbol_keeps_sign(bonds) and lowest > 0,
        symbol_min=min(lowest, 0.0),
        symbol_max=max(highest, 0.0),
        tail=bonds.tail,
        tail_power=math.log2(far[0] / far[1]) if far.all() else math.inf,
        singularity_power=0.0,
        width=setup.kernel.width,
    )
    found = replace(_initial_value(setup), kernel=facts, hypotheses=tuple(lattice.hypotheses(bonds)))
    if setup.run.spec.time:
        return found
    if problem.domain.whole_line:
        f, given = problem.equation.forcing, problem.domain.open_ends[0].rule.decay
        (total, first), _ = lattice.solvability_sums(f, max(lattice.lattice_plan(setup, [f]).extent, problem.domain.b))
        decay = lattice.forcing_decay(f)
        implied = decay - 2 if problem.equation.pure_diffusion and not bonds.endless else None
        forcing = ForcingFacts(
            integral=total,
            first_moment=first,
            decay=decay,
            implied_decay=implied,
            given_decay=None if isinstance(given, Field) else given,
        )
    warnings = tuple(lattice.about_sums(setup))
    well_posed, verdict = (False, _NO_DECAYING) if warnings else _verdict(setup, None)
    return replace(
        found,
        well_posed=well_posed,
        verdict=verdict,
        forcing=forcing,
        warnings=(*warnings, *_about_decay(setup, forcing)),
    )


def _model_theory(setup: Setup) -> Diagnosis:
    from .model_theory import field_facts, kernel_facts, with_fixed_totals

    model = model_of(setup)
    found = replace(_initial_value(setup), kernels=kernel_facts(model), fields=field_facts(model))
    if setup.run.spec.time:
        return found
    try:
        notes = with_fixed_totals(setup)[1]
    except InputError as error:
        return replace(found, well_posed=False, verdict=f"Not well posed. {error}")
    verdict = (
        "The equations are linear. They have one solution unless they are singular, which `nonlocal solve` will say."
        if model.linear
        else _NONLINEAR
    )
    return replace(found, well_posed=None, verdict=verdict, notes=notes)


def _jumping_ends(setup: ScalarSetup) -> list[float]:
    exact, domain = setup.exact, setup.problem.domain
    return exact_jumping_ends(setup.problem, exact, peak(exact(exact.probes(domain.a, domain.b))), 0.0) if exact else []


def _evaluated_fields(setup: Setup) -> list[Field]:
    """The data inside the domain. Evaluating them, and the exterior, brings out values that are not finite."""
    problem = setup.problem
    fields = data_fields(setup) + (setup.starts if problem.time.duration else [])
    for field in (*fields, *setup.starts):
        field(problem.domain.probes([field]))
    _ = problem.exterior
    return fields


def _kernel_facts(setup: ScalarSetup) -> KernelFacts:
    kernel = setup.kernel
    lowest, highest = symbol_range(kernel)
    return KernelFacts(
        mass=kernel.mass,
        second_moment=kernel.moment(2),
        nonnegative=kernel.nonnegative,
        symbol_positive=symbol_positive(kernel),
        symbol_min=min(lowest, 0.0),
        symbol_max=max(highest, kernel.mass),
        tail=kernel.survey.tail,
        tail_power=kernel.survey.tail_power,
        singularity_power=kernel.survey.head_power if kernel.survey.head_power > _LOGARITHMIC else 0.0,
        width=math.inf if kernel.endless and not kernel.integrable else kernel.width,
    )


def _forcing_facts(setup: ScalarSetup, moments: Moments) -> ForcingFacts:
    given = setup.problem.domain.open_ends[0].rule.decay
    return ForcingFacts(
        integral=float(moments.values[0]),
        first_moment=float(moments.values[1]),
        decay=moments.decay,
        implied_decay=implied_decay(setup.problem, moments) if setup.problem.domain.whole_line else None,
        given_decay=None if isinstance(given, Field) else given,
    )


def _about_decay(setup: ScalarSetup, forcing: ForcingFacts | None) -> list[Notice]:
    if not forcing or forcing.implied_decay is None or forcing.given_decay is None:
        return []
    implied, given = forcing.implied_decay, forcing.given_decay
    if not 0 < implied < math.inf or abs(implied - given) < _SAME_DECAY:
        return []
    message = (
        f"f falls like |x|^-{forcing.decay:.3g}, so u falls like |x|^-{implied:.3g}, but `decay` is {given:g}. "
        f"Set {side_table(setup.run, -1)}.decay = {implied:.3g} for a smaller error at the same L."
    )
    return [Notice("decay-mismatch", message)]


def _verdict(setup: ScalarSetup, moments: Moments | None) -> tuple[bool | None, str]:
    problem = setup.problem
    if refusals := obstacles(setup):
        return False, "Not well posed. " + " ".join(map(str, refusals))
    if problem.equation.reaction is not None:
        return None, _NONLINEAR
    if moments and not setup.allow_growth and failed_moments(problem, moments):
        return False, _NO_DECAYING
    if may_be_indefinite(problem):
        advice = "`nonlocal solve` fails if it is" if problem.domain.unbounded else "see `nonlocal eigen`"
        return None, f"The operator may be indefinite. It is well posed unless 0 is an eigenvalue: {advice}."
    if any(
        source and source.doubtful
        for source in (far_source(problem, end) for end in problem.domain.open_ends if setup.run.on_interval)
    ):
        return None, "The forcing falls so slowly far away that the theory cannot tell whether its sources add up."
    if problem.domain.conservative and problem.equation.pure_diffusion:
        return True, "Well posed: there is exactly one solution with zero mean."
    return True, "Well posed: there is exactly one solution."
