"""Where the whole plane is first cut."""

from ...problem.plane import InPlane
from ..method import Plan

_WIDTHS, _MOST_BOXES = 3, 8  # of the widest kernel; but a heavy tail has a vast width


def first_margin(problem: InPlane, plan: Plan) -> float:
    """Round the window."""
    span = problem.domain.span
    if plan.held_ends:
        return plan.extent
    width = min(problem.scales.width, _MOST_BOXES * span) if problem.scales.heavy_tailed else problem.scales.width
    return max(span / 2, plan.extent + _WIDTHS * width)
