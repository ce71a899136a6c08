"""The four steps of `spectral`: lay out, refine, widen and verify. Then say honestly how close it came."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import peak
from ...support.errors import SolveError
from ...support.threads import one_thread
from ..method import Computed, Plan, T, Task
from .assembly import TooLarge
from .first_mesh import EqualPanels, FittedPanels
from .levels import Level, Levels
from .refinement import cut, divisible, refine
from .verification import Verdict, verify
from .widening import first_extent, widen

_MOST_VERIFICATIONS = 6
_WORTHWHILE = 1.5  # a further try must lower the error by this factor
_SWAMPED = 30  # a mesh error within this factor of what refining cannot mend is not worth refining for
_TIGHTEN, _MOST_TIGHTENING = 4, 1000  # the aim falls by this times the miss, and by at most that
_CULPRITS = 4  # panels with at least a quarter of the largest local error are cut
_ROUNDOFF_SHARE, _ROUNDOFF = 8, 1e-13  # round-off is to blame within this factor of the mesh error, or at this level
_WILD = 1e-14  # of L u: data that leave more than this unresolved are to blame instead
_LISTED = 4  # places in one message
_NEGLIGIBLE = 1e-3  # of the error of equal panels, for what their open ends may leave


def to_tolerance(problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
    with _on_panels():
        levels = Levels(problem, plan, task, FittedPanels(problem, plan))
        level = levels.compute(*levels.lay_out(first_extent(levels)), None)
        level = refine(levels, level)
        truncated = widen(levels, level, partial(refine, levels), lambda level: 0.0)
        return _verified(levels, truncated.level, truncated.error)


def on_equal_panels(problem: Problem, plan: Plan, task: Task[T], h: float, order: int) -> Computed[T]:
    """Only the open ends move, and the error found is only what they leave."""
    with _on_panels():
        levels = Levels(problem, plan, task, EqualPanels(problem.domain, plan, h, order))
        level = levels.compute(*levels.lay_out(first_extent(levels)), None)
        truncated = widen(levels, level, lambda level: level, _share_of_own_error)
        return Computed(truncated.level.outcome, h, truncated.error)


@contextmanager
def _on_panels() -> Iterator[None]:
    try:
        with one_thread(spare_scipy=True):  # only large factorisations gain from more
            yield
    except TooLarge as error:
        raise SolveError(
            f"`spectral` would need too many panels: {error}. Simplify the data, or use `quadrature`."
        ) from None


def _share_of_own_error(level: Level[T]) -> float:
    """The relative error of equal panels is about their first coefficient left out."""
    order, last = level.layout.order, peak(level.coefficients[..., -1]) / (level.outcome.size or 1.0)
    return float(_NEGLIGIBLE * last ** (order / max(order - 1, 1)))


def _verified(levels: Levels[T], level: Level[T], truncation: float) -> Computed[T]:
    """Verify, and while the error is too large, refine where it arises and verify again."""
    best: Computed[T] | None = None
    for _ in range(_MOST_VERIFICATIONS):
        outcome, verdict = level.outcome, verify(levels, level)
        floor, target = truncation + outcome.roundoff, levels.plan.tolerance * outcome.size
        error = verdict.error + floor
        if error <= target:
            return Computed(outcome, None, error, caveat=_caveat(level) if verdict.unreported > target else "")
        improved = best is None or error < best.error / _WORTHWHILE
        if best is None or error < best.error:
            best = Computed(outcome, None, error, _shortfall(level, verdict, truncation))
        if not improved or verdict.obstacle or level.obstacle or (floor > target and verdict.error < _SWAMPED * floor):
            break
        levels.aim /= min(_TIGHTEN * error / target, _MOST_TIGHTENING)
        culprits = verdict.local >= verdict.local.max() / _CULPRITS
        culprits &= divisible(levels, level)
        try:
            finer = cut(levels, level, culprits, np.ones(len(culprits), bool))
            level = refine(levels, levels.compute(level.problem, finer, level))
        except TooLarge as large:
            return replace(best, shortfall=str(large))
    assert best is not None
    return best


def _caveat(level: Level[T]) -> str:
    least = min(level.layout.powers.values())
    steepest = sorted(place for place, power in level.layout.powers.items() if power == least)
    places = ", ".join(f"{place:g}" for place in steepest[:_LISTED]) + (", …" if len(steepest) > _LISTED else "")
    return (
        f"u is very steep beside x = {places}. The tolerance and the estimate hold at the reported points, and from "
        f"{level.relevance.blind:.0e} away on, but not nearer. A probe brings them as near as it lies."
    )


def _shortfall(level: Level[T], verdict: Verdict, truncation: float) -> str:
    """What keeps the error above the tolerance."""
    outcome, problem = level.outcome, level.problem
    if truncation > max(verdict.error, outcome.roundoff):
        return (
            f"the solution still changes as the far field moves out (to |x| = {peak(outcome.space.nodes):.3g}). "
            "Heed any warning, and check `decay`"
        )
    if outcome.roundoff > verdict.error / _ROUNDOFF_SHARE or verdict.error < _ROUNDOFF * outcome.size:
        if problem.unresolved(outcome.size) > _WILD * problem.scales.absolute_mass * outcome.size:
            return "the kernel's tail or the exterior data are too wild to integrate. If those move, give grid.h"
        return "round-off limits the accuracy"
    edges, roughest = level.layout.mesh.edges, int(np.argmax(outcome.roughness))
    place = (edges[roughest] + edges[roughest + 1]) / 2
    return (
        verdict.obstacle or level.obstacle or f"refining no longer helps; the solution is roughest near x = {place:.6g}"
    )
