"""The error on a fixed grid: its distance from an adaptive solution where that is cheap, and else by Richardson."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..case.methods import REFERENCE
from ..core.methods.method import Computed
from ..core.support.arrays import Array, peak
from ..core.support.errors import NonlocalError
from .comparison import Estimate, Subject, distance, jumping_ends, l2_over
from .richardson import estimate_from_grids

_CHEAP_ENTRIES = 6_000_000  # a matrix that takes a second or two
_SHARPER = 10  # a reference is this many times more accurate than what it judges
_BOLDEST = 1e-4  # the most that one try tightens the tolerance: the subject may seem better than it is
_PROBE_STANDS_OUT = 1.5  # over the error at the nodes: enough to bend the order that a sweep finds
_ONLY_ROUNDOFF = 1e-9  # a reference that missed its tolerance but came this close is still sound


def estimate(subject: Subject) -> Estimate:
    """Of the largest error at the reported points and the probes."""
    if subject.problem.domain.in_plane:
        from .plane.estimate import estimate_in_plane

        return estimate_in_plane(subject)
    reference = _sharp_reference(subject) if subject.effort.reference else None
    if reference is None:
        return estimate_from_grids(subject)
    own, truth = subject.outcome, reference.computed
    found = Estimate(
        linf=reference.largest + truth.error,
        l2=l2_over(subject, reference.errors + truth.error, subject.x),
        from_step=reference.largest,
        from_length=0.0,
        size=own.size,
        jumping_ends=jumping_ends(subject.problem, truth.outcome, own),
        from_reference=True,
        by_probe=reference.largest > _PROBE_STANDS_OUT * peak(reference.errors) > 0,
    )
    cut_short = subject.problem.domain.unbounded and subject.method.traits.cuts_line
    return _with_truncation(subject, found, reference) if cut_short else found


class _Reference(NamedTuple):
    computed: Computed[Any]
    tolerance: float
    errors: Array  # of the subject, at its points
    largest: float  # there and at the probes


def _sharp_reference(subject: Subject) -> _Reference | None:
    """Tighten the tolerance until the reference is far more accurate than the subject, or can go no further."""
    own, effort = subject.outcome, subject.effort
    best, tolerance = None, effort.loosest
    while found := _reference(subject, tolerance):
        errors = distance(own, found.outcome, subject.x)
        best = _Reference(
            found, tolerance, errors, max(peak(errors), peak(distance(own, found.outcome, subject.probes)))
        )
        if found.error <= best.largest / _SHARPER or found.shortfall or tolerance <= effort.tightest:
            break
        wanted = min(best.largest / found.outcome.size, tolerance) / (3 * _SHARPER)
        tolerance = max(wanted, tolerance * _BOLDEST, effort.tightest)
    return best


def _reference(subject: Subject, tolerance: float, held_ends: bool = False) -> Computed[Any] | None:
    plan = replace(
        subject.plan,
        tolerance=tolerance,
        held_ends=held_ends,
        most_entries=_CHEAP_ENTRIES,
        samples=subject.x,
        between_samples=False,
    )
    try:
        found = REFERENCE.compute(subject.problem, plan, subject.task)
    except NonlocalError:
        return None
    return None if found.shortfall and not found.error < _ONLY_ROUNDOFF * found.outcome.size else found


def _with_truncation(subject: Subject, found: Estimate, reference: _Reference) -> Estimate:
    """Tell what cutting the line costs from what the step does, by a reference that is cut in the same place."""
    cut, whole = _reference(subject, reference.tolerance, held_ends=True), reference.computed
    if cut is None:
        return found
    from_length = max(peak(distance(cut.outcome, whole.outcome, x)) for x in (cut.outcome.space.nodes, subject.probes))
    return replace(
        found,
        from_step=peak(distance(subject.outcome, cut.outcome, subject.x)),
        from_length=max(from_length - cut.error - whole.error, 0.0),
    )
