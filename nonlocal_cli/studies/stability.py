"""The growth rates about a steady state, of a model or under a kernel that is not even."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..case.build import data_fields, require_steady, set_up
from ..case.case import Run
from ..case.setup import ScalarSetup, Setup, model_of
from ..case.shorthand import prepared
from ..core.equations.discretised import discretised
from ..core.methods.method import Attempt, Computed, Outcome, Plan, Task
from ..core.methods.space import Output, Products
from ..core.problem.problem import Problem
from ..core.solvers.arnoldi import least_basis
from ..core.solvers.eigen import AS_HIGH
from ..core.solvers.rates import NEUTRAL, Rates
from ..core.solvers.stability import least_stable
from ..core.support.arrays import EMPTY, Array, peak
from ..core.support.growth import instability
from .comparison import Subject
from .defaults import within_reach
from .estimates import estimate
from .linearised import Edge, Linearised, require_sound
from .model_plan import for_model
from .model_theory import with_fixed_totals
from .notices import about_estimate
from .planning import plan_for, shortfall_message
from .records import Notice, Spectrum
from .remarks import in_users_terms, input_notes, input_warnings
from .solutions import identity, total_error
from .solve import steady_task
from .spectra import EFFORT, Found, for_modes, graded_toward, not_isolated, require_bounded, require_room
from .watching import Status, Watch

_SHARPER = 1e-2  # of the accuracy asked: an eigenvalue may be far more sensitive than its residual shows
_LOOSEST = 1e-7  # relative, in an eigenvalue
_NEARLY_NEUTRAL = 0.05  # of the equations' rates: the most that a mode may grow, within its error, and count as neutral
_BEYOND_DOUBT = 100  # times the error: growth that counts, however much faster another field is
_COARSE = np.pi / 2  # radians in a step: a grid holds such a wave too poorly to say that it decays
_NEUTRAL = "The least stable mode is neutral to within the error estimate."
_UNDECIDED = Notice(
    "undecided",
    "The result is not accurate enough to tell whether any mode grows. If there is an h, take a smaller one.",
)
_RISING = Notice(
    "no-least-stable",
    "Growth still rises toward modes that oscillate faster than were sought, so those listed are not the least stable. "
    "`nonlocal dispersion` shows where it tends.",
)


class _Result(NamedTuple):
    rates: Rates
    modes: Array  # by mode, field and node
    edge: Edge | None


def stability(run: Run, count: int, status: Status | None, diagnose: bool) -> Found:
    setup = set_up(run if run.box else prepared(run, evolving=False))  # in the plane only a model finds its edge
    run = (setup := within_reach(setup, for_modes=True)).run
    require_steady(setup)
    model, generations, watch = setup.problem, setup.problem.in_generations, Watch[_Result](status)
    require_bounded(model.domain)
    require_room(run, model.domain.span, count, least_basis(count) * len(setup.quantities))
    pulled, notes = (model, ()) if model.linear or isinstance(setup, ScalarSetup) else with_fixed_totals(setup)
    computed, plan, task = _searched(setup, pulled, count, watch)
    own, grid, found, subject = computed.outcome, run.method.fixed(), None, None
    output, (rates, modes, edge) = own.space.output(model.domain, run.points), own.result
    if grid and diagnose and run.spec.solver.estimate:
        subject = Subject(model, grid, plan, watch.reporting(task, "estimating the error"), own, output.x, EFFORT)
        found = watch.unless_interrupted(partial(estimate, subject))
    error, growth = total_error(run, computed, found, model.domain).linf, instability(rates.values, generations)
    limit = float(instability(np.array(edge.value), generations)) if edge else -np.inf
    isolated = rates.isolated & (growth - (error or 0.0) > limit)
    shapes = _with_unit_peaks(modes, output)
    doubt = error or 0.0
    if subject and found and abs(growth[0]) <= doubt and (count > 1 or rates.values[0].imag):
        # Later values, and frequencies, may err far more than the first growth does.
        first = replace(
            subject, task=_growth_only(_task(setup, pulled, 1), generations), outcome=replace(own, numbers=growth[:1])
        )
        alone = total_error(run, computed, watch.unless_interrupted(partial(estimate, first)), model.domain).linf
        doubt = min(doubt, alone or doubt)
    unfit = watch.interrupted or bool(found and found.doubt) or plan.wave * (computed.h or 0.0) > _COARSE
    stable = _verdict(setup, own.result, doubt, unfit)
    doubts = [_UNDECIDED] * (stable is None) + [_RISING] * rates.rising
    names = [quantity.name for quantity in setup.quantities]
    spectrum = Spectrum(
        **identity(run, computed, output),
        residual=peak(rates.errors) / rates.scale,
        error_estimate=error,
        warnings=in_users_terms(
            run, (*input_warnings(run), *about_estimate(found), *_about_edge(isolated, edge, generations), *doubts)
        ),
        notes=input_notes(run) + notes + (_NEUTRAL,) * bool(stable and abs(growth[0]) <= doubt),
        eigenvalues=-growth,
        modes=shapes[:, 0].real,
        isolated=isolated,
        essential_edge=-limit,
        jumps=own.space.breaks if model.domain.is_interval else np.zeros(0),
        growth_rates=None if generations else rates.values,
        multipliers=1 + rates.values if generations else None,
        stable=stable,
        field_modes={name: shapes[:, index] for index, name in enumerate(names)},
        state={} if model.linear else dict(zip(names, output.laid_out(output.values(own.profiles)), strict=True)),
    )
    return Found(spectrum, computed.shortfall and shortfall_message(computed, run.tolerance), watch.interrupted)


def _searched(
    setup: Setup, pulled: Problem, count: int, watch: Watch[_Result]
) -> tuple[Computed[_Result], Plan, Task[_Result]]:
    """And if no value shows above an edge that is met at one place, again on a mesh that is graded toward it."""
    run, model = setup.run, setup.problem
    plan = plan_for(setup, data_fields(setup) + setup.starts * (not model.linear))
    plan = plan if isinstance(setup, ScalarSetup) else for_model(setup, plan, for_modes=True)
    plan, task = replace(for_modes(model, plan, count), watched=plan.watched[:0]), _task(setup, pulled, count)
    computed = watch.compute(run.method, model, plan, task, doing := f"finding modes at L = {run.scope['L']:g}")
    rates, _, edge = computed.outcome.result
    if run.on_interval and edge and edge.place is not None and not rates.isolated[0] and not watch.interrupted:
        plan = replace(plan, extra=graded_toward(np.array([edge.place.real]), model.domain), global_modes=False)
        task = _task(setup, pulled, count, beside_edge=True)
        computed = computed if run.method.fixed() else watch.compute(run.method, model, plan, task, doing)
    return computed, plan, task


def _verdict(setup: Setup, result: _Result, error: float, unfit: bool) -> bool | None:
    """A grid that is `unfit` may show that a mode grows, but not that none does."""
    rates, _, edge = result
    problem = setup.problem
    growth = float((growths := instability(rates.values, problem.in_generations))[0])
    error = max(error, min(NEUTRAL * rates.scale, _BEYOND_DOUBT * error or np.inf))
    if growth > error:
        return False
    reactions = 0.0 if isinstance(setup, ScalarSetup) else peak(model_of(setup).growth())
    spreading = float(problem.scales.strength(problem.domain.span))
    if not isinstance(setup, ScalarSetup):  # the fields may spread only together, as in a wave equation
        longest = model_of(setup).response(np.array([1 / problem.domain.span]))[0]
        spreading = max(spreading, peak(np.linalg.eigvals(longest.transpose(2, 0, 1))))
    pace = max(peak(growths), spreading, abs(edge.value) if edge else 0.0, reactions)  # a frequency excuses no growth
    settled = growth < -error or max(growth, 0.0) + error <= _NEARLY_NEUTRAL * pace
    return True if settled and not unfit else None


def _task(setup: Setup, pulled: Problem, count: int, beside_edge: bool = False) -> Task[_Result]:
    """Conserved totals are `pulled` to those of the guess while the state is sought, and then let go.

    If no value lies far from the edge, shifts `beside_edge` draw out those that hide among the many behind it.
    """
    settle = steady_task(setup.starts)

    def task(attempt: Attempt[Any]) -> Outcome[_Result]:
        model, space = attempt.problem, attempt.space
        rest = np.zeros((len(setup.starts), len(space.nodes)))
        state: Outcome[Any] = Outcome(space, None, rest, space.roughness(rest[0]), 0)
        state = state if model.linear else settle(replace(attempt, problem=pulled))
        units = (state.size or 1.0) / state.emphasis if len(rest) > 1 else state.emphasis
        system = discretised(model, space, Products.FEW, state.profiles, np.resize(units, len(rest)))
        about = Linearised(model, space, system, system.packed(state.profiles))
        question = about.question(count, _SHARPER * min(attempt.accuracy or 1.0, setup.run.tolerance, _LOOSEST))
        rates = least_stable(system, about.matrix, question)
        for shift in about.shifts_beside_edge() if beside_edge else ():
            if not rates.isolated[0]:
                rates = least_stable(system, about.matrix, replace(question, shift=shift, humps=EMPTY))
        require_sound(rates)
        values = np.pad(rates.values, (0, count - len(rates.values)), mode="edge")
        return Outcome(
            space,
            _Result(rates, np.array([about.rows(vector) for vector in rates.vectors]), about.edge),
            state.profiles,
            rates.scale * np.maximum(state.roughness / (state.size or 1.0), about.roughness(rates)),
            state.iterations + system.iterations,
            peak(rates.errors) + state.roundoff / (state.size or 1.0) * rates.scale + model.unresolved(1.0),
            np.append(values.real, np.abs(values.imag)),
            rates.scale,
            domains=model.domains,
            kinks=state.kinks,
        )

    return task


def _growth_only(task: Task[_Result], generations: bool) -> Task[_Result]:
    def narrowed(attempt: Attempt[_Result]) -> Outcome[_Result]:
        found = task(attempt)
        return replace(found, numbers=instability(found.result.rates.values[:1], generations))

    return narrowed


def _with_unit_peaks(modes: Array, output: Output) -> Array:
    rows = modes.reshape(-1, modes.shape[-1])
    shapes = (output.values(rows.real) + 1j * output.values(rows.imag)).reshape(*modes.shape[:2], -1)
    for shape in shapes:
        shape /= shape.flat[np.argmax(np.abs(shape) >= AS_HIGH * peak(shape))] or 1.0
        if shape.imag.any():  # the real part of the first field is what is drawn, so that should show it
            shape *= np.exp(-1j * np.angle(shape[0, np.argmax(np.abs(shape[0]) >= AS_HIGH * peak(shape[0]))]))
    return np.asarray(output.laid_out(shapes.real) + 1j * output.laid_out(shapes.imag))


def _about_edge(isolated: Array, edge: Edge | None, generations: bool) -> Sequence[Notice]:
    if edge is None:
        return []
    place, advice = edge.value + generations, "If there is an h, try a smaller one. Otherwise that point is the answer."
    return not_isolated(isolated, f"whose least stable point is {place if place.imag else place.real:.10g}", advice)
