"""What `spectral` can do in the plane, and on which space it starts."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from ...functions.fields import Field
from ...functions.plane import along, labels, straight_seams
from ...problem.plane import InPlane
from ...problem.region import Region
from ...support.arrays import Array, peak
from ...support.errors import InputError
from ..fourier.torus import Torus, even_count
from ..method import Plan
from ..products.first_mesh import first_panels
from .adapt import fitted_to, suggested_step
from .product import ProductSpace
from .widening import first_margin

_LEAST_SEAM = 1e-7  # relative: more than a smooth function changes in a step off a side
_MOST_FIRST_MODES = 64  # twice as many for eigenvalues, which no roughness would show to be missing


def _refuse(problem: InPlane, key: str, reason: str) -> NoReturn:
    step = min(
        suggested_step(problem.domain),
        max(float(f"{problem.scales.narrowest / 4:.1g}"), suggested_step(problem.domain) / 4),
    )
    raise InputError(
        key,
        f"{reason}, which `spectral` cannot do in the plane. Give a step, such as grid.h = {step:g}, and leave "
        "solver.method out.",
    )


def require_suitable(problem: InPlane, fields: Sequence[Field], moving_jump: str | None) -> None:
    domain = problem.domain
    if domain.shape:
        _refuse(problem, "grid.region", "it is not the whole box")
    if moving_jump:
        _refuse(problem, moving_jump, "it has a jump that moves")
    if problem.switches:
        _refuse(problem, "fields", "an equation switches at a threshold of the fields")
    for kernel in () if domain.periodic else problem.plane_kernels:
        if not kernel.profile.integrable:
            _refuse(problem, kernel.key, "it is not integrable, and the box is not periodic")
        if not kernel.is_smooth_within(
            np.inf if domain.unbounded or problem.reads_exterior else domain.diameter + 2 * abs(kernel.shift)
        ):
            _refuse(problem, kernel.key, "it jumps or kinks along a curve, and the box is not periodic")
    for field in (*problem.data, *fields):
        _require_smooth(problem, field, domain, domain.probes([field]))
    reach = min(
        max((kernel.reach + abs(kernel.shift) for kernel in problem.plane_kernels), default=0.0), 8 * domain.span
    )
    for field in problem.exterior_data:
        collar = domain.widened(reach * (1 + 1j), domain.rule)
        points = np.concatenate(
            [
                collar.probes([field]),
                domain.widened(min(reach, domain.span / 4) * (1 + 1j), domain.rule).probes([field]),
            ]
        )
        _require_smooth(problem, field, collar, points[domain.distance(points) > 0])


def _require_smooth(problem: InPlane, field: Field, box: Region, points: Array) -> None:
    for seam in field.at(problem.time.duration / np.pi).seams():
        if seam.axis is None and len(np.unique(labels([seam], points))) > 1:
            _refuse(problem, field.key, f"it {'jumps' if seam.jumps else 'kinks'} along a curve")
        if box.periodic and seam.axis is not None and len(straight_seams([seam], seam.axis, *box.sides[seam.axis])):
            _refuse(problem, field.key, f"it {'jumps' if seam.jumps else 'kinks'}, and the box is periodic")
    for axis, (low, high) in enumerate(box.sides if box.periodic and field.constant is None else ()):
        ends = [field(points + (end - along(points, axis)) * 1j**axis) for end in (low + box.nudge, high - box.nudge)]
        if peak(ends[0] - ends[1]) > _LEAST_SEAM * peak(field(points)):
            _refuse(problem, field.key, "it does not match where the sides of the box are joined")


def first_space(problem: InPlane, plan: Plan) -> ProductSpace:
    window = problem.domain
    own = problem.cut(first_margin(problem, plan) * (1 + 1j), plan.beyond) if window.unbounded else problem
    require_suitable(problem, (), plan.moving_jump)
    require_suitable(own, plan.fields, None)
    accuracy = plan.tolerance**0.5 if plan.for_numbers else plan.tolerance
    space: ProductSpace
    if window.periodic:
        fewest = min(plan.fewest_modes, _MOST_FIRST_MODES * (1 + plan.for_numbers))
        space = Torus(
            window,
            [even_count(max(fewest * length / window.span, plan.modes_for_wave(length))) for length in window.lengths],
        )
    else:
        space = first_panels(own, window, plan, accuracy)
        if not space.sharper().affordable:
            _refuse(problem, "grid", "the box is large for the detail that will form in it")
    return fitted_to(space, plan.fields, accuracy / 2)


def fixed_space(problem: InPlane, plan: Plan, counts: tuple[int, int], order: int) -> ProductSpace:
    window = problem.domain
    if window.unbounded:
        raise InputError("grid.h", "on the whole plane `spectral` chooses its own panels. Remove h, or solver.method.")
    require_suitable(problem, plan.fields, plan.moving_jump)
    if window.periodic:
        return Torus(window, [count + count % 2 for count in counts])
    step = max(length / count for length, count in zip(window.lengths, counts, strict=True))
    space = first_panels(problem, window, plan, plan.tolerance, step, order)
    if not space.affordable:
        raise InputError("grid.h", f"it makes {len(space.nodes):,} unknowns, too many for `spectral`. Take it larger.")
    return space
