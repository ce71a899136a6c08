"""The error on a fixed grid: its distance from an adaptive solution where that is cheap, and else by Richardson."""

from dataclasses import replace
from typing import Any

from ..core.methods.method import Computed
from ..core.support.arrays import peak
from ..core.support.errors import NonlocalError
from .comparison import Estimate, Subject, distance, jumping_ends, l2_over
from .richardson import estimate_from_grids

_CHEAP_ENTRIES = 6_000_000  # a matrix that takes a second or two
_SHARPER = 10  # a reference is this many times more accurate than what it judges
_ONLY_ROUNDOFF = 1e-9  # a reference that missed its tolerance but came this close is still sound


def estimate(subject: Subject) -> Estimate:
    """Of the largest error at the reported points and the probes."""
    return _from_reference(subject) or estimate_from_grids(subject)


def _from_reference(subject: Subject) -> Estimate | None:
    own, tolerance, found = subject.outcome, subject.effort.loosest, None
    while reference := _reference(subject, tolerance):
        truth = reference.outcome
        errors = distance(own, truth, subject.x)
        largest = max(peak(errors), peak(distance(own, truth, subject.probes)))
        found = Estimate(
            linf=largest + reference.error,
            l2=l2_over(subject, errors + reference.error, subject.x),
            from_step=largest,
            from_length=0.0,
            size=own.size,
            jumping_ends=jumping_ends(subject.problem, truth, own),
            from_reference=True,
        )
        if reference.error <= largest / _SHARPER or reference.shortfall or tolerance <= subject.effort.tightest:
            return _with_truncation(subject, found, reference, tolerance)
        tolerance = max(
            min(largest / truth.size, tolerance) / (3 * _SHARPER), tolerance * 1e-4, subject.effort.tightest
        )
    return found


def _reference(subject: Subject, tolerance: float, held_ends: bool = False) -> Computed[Any] | None:
    plan = replace(subject.plan, tolerance=tolerance, held_ends=held_ends, most_entries=_CHEAP_ENTRIES)
    try:
        found = subject.repeat(subject.problem, None, plan)
    except NonlocalError:
        return None
    return None if found.shortfall and not found.error < _ONLY_ROUNDOFF * found.outcome.size else found


def _with_truncation(subject: Subject, found: Estimate, reference: Computed[Any], tolerance: float) -> Estimate:
    """Tell what cutting the line costs from what the step does, by a reference that is cut in the same place."""
    is_cut = subject.problem.unbounded and subject.outcome.space.problem.span == subject.problem.span
    cut = _reference(subject, tolerance, held_ends=True) if is_cut else None
    if cut is None:
        return found
    from_length = max(
        peak(distance(cut.outcome, reference.outcome, x)) for x in (cut.outcome.space.nodes, subject.probes)
    )
    return replace(
        found,
        from_step=peak(distance(subject.outcome, cut.outcome, subject.x)),
        from_length=max(from_length - cut.error - reference.error, 0.0),
    )
