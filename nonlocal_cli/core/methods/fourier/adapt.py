"""Double the modes until the last are negligible and twice as many agree. Give up where panels would do better."""

import numpy as np

from ...functions.fields import Field, jumps_at_seam
from ...problem.domain import Domain
from ...problem.problem import Problem
from ...support.arrays import peak
from ...support.threads import one_thread
from ..method import SAFETY, SHARPER, Attempt, Computed, Outcome, Plan, T, Task
from .modes import FourierModes

_FEWEST = 16
_MOST_FOR_DATA = 2048  # data that need more have features so local that panels are cheaper
_MOST = 2**14
_MOST_WAVES = 2**25  # modes times the waves within the kernel's reach: the cost of the symbol
_ROUNDOFF = 1e-14  # relative: the best fit to data
_GEOMETRIC, _RESOLVING = 30, 1e-4  # once relatively this smooth, each doubling must gain this factor
_ALGEBRAIC, _CHEAP = 10, 256  # data that gain less past so many modes kink, as at the seam
_MOST_MISSES = 2


def in_modes(problem: Problem, plan: Plan, task: Task[T]) -> Computed[T] | None:
    """None unless the problem is periodic, and its data and its solution are smooth."""
    if not problem.domain.periodic or not plan.global_modes or len(problem.breaks_with(plan.fields)):
        return None
    with one_thread(spare_scipy=True):
        count = _for_data(problem, plan)
        return _converged(problem, plan, task, count) if count else None


def _for_data(problem: Problem, plan: Plan) -> int | None:
    domain, count = problem.domain, _FEWEST
    while count < max(plan.fewest_modes, plan.modes_for_wave(domain.span)):
        count *= 2
    for field in (field for field in plan.fields if field.constant is None):
        if jumps_at_seam(field, domain.a, domain.b):
            return None
        while not _resolves(FourierModes(domain, count), field, max(plan.tolerance / 2, _ROUNDOFF)):
            before, count = _roughness(domain, count, field), 2 * count
            kinked = before < _RESOLVING and _roughness(domain, count, field) > before / _ALGEBRAIC
            if count > _MOST_FOR_DATA or (kinked and count > _CHEAP):
                return None
    return count


def _roughness(domain: Domain, count: int, field: Field) -> float:
    values = (space := FourierModes(domain, count)).sample(field)
    return float(space.roughness(values)[0]) / (peak(values) or 1.0)


def _resolves(space: FourierModes, field: Field, tolerance: float) -> bool:
    values = space.sample(field)
    if space.roughness(values)[0] > tolerance * peak(values):
        return False
    x = field.probes(space.domain.a, space.domain.b)
    known = field(x)
    return bool((np.abs(space.evaluate(values, x) - known) <= tolerance * peak(known) + field.noise(x)).all())


def _converged(problem: Problem, plan: Plan, task: Task[T], count: int) -> Computed[T] | None:
    aim, misses, before = plan.tolerance / 2, 0, np.inf
    outcome: Outcome[T] | None = None
    resolved: list[Outcome[T]] = []  # each is judged by every later one, since errors in time fall unevenly
    reach = problem.scales.reach / problem.domain.span
    while (resolved or (count <= _MOST and count * count * reach <= _MOST_WAVES)) and misses < _MOST_MISSES:
        outcome = task(Attempt(problem, FourierModes(problem.domain, count), outcome, aim))
        roughness, count = peak(outcome.roughness) / (1.0 if len(outcome.numbers) else outcome.size or 1.0), 2 * count
        if roughness > plan.tolerance**0.5:  # then the earlier ones only seemed smooth, as symmetric data may make them
            resolved.clear()
        for candidate in resolved:
            error = SAFETY * _difference(candidate, outcome) + candidate.roundoff
            if error <= plan.tolerance * candidate.size:
                return Computed(candidate, None, error)
        if resolved or roughness <= (aim**0.5 if len(outcome.numbers) else aim):  # an eigenvalue errs by the square
            misses, aim = max(len(resolved) - 1, 0), aim / SHARPER
            resolved.append(outcome)
        elif len(outcome.kinks) and count > _CHEAP:
            break
        elif before < _RESOLVING and roughness > before / _GEOMETRIC:
            misses += 1
        before = roughness
    return None


def _difference(coarse: Outcome[T], fine: Outcome[T]) -> float:
    if len(coarse.numbers):
        return peak(coarse.numbers - fine.numbers)
    if len(fine.profiles) > len(coarse.profiles):  # it was the modes, and not the equation, that stopped the run
        return coarse.size
    return peak(coarse.gap(fine, fine.space.nodes))
