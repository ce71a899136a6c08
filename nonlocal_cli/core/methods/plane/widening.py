"""Where the whole plane is first cut."""

import numpy as np

from ...problem.plane import InPlane
from ..method import Plan

_WIDTHS = 3  # of the widest kernel
_BOXES = 2.0 ** np.arange(0, 5, 0.5)  # margins that a heavy tail may ask for at first


def first_margin(problem: InPlane, plan: Plan) -> float:
    """Round the window."""
    span, scales = problem.domain.span, problem.scales
    if plan.held_ends:
        return plan.extent
    felt = _WIDTHS * scales.width
    if scales.heavy_tailed:  # its width is vast, but it acts mostly within the length over which its strength halves
        halved = scales.strength(span * _BOXES) <= scales.strength(span) / 2
        felt = min(felt, span * float(_BOXES[np.argmax(halved) if halved.any() else -1]))
    return max(span / 2, plan.extent + felt)
