"""The warnings. Each is given only when it is true, and names the next step."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..case.build import Setup
from ..case.case import Run
from ..core.arrays import Array, inside, merged, peak, without_near_twins
from ..core.fields import FAR_PROBES, PROBES, Field, jumps_of
from ..core.moments import Moments
from ..core.problem import Problem
from .estimates import Estimate
from .records import Notice
from .theory import failed_moments, hypotheses

_USE_SPECTRAL = "leave out grid.h to use the `spectral` method"
SLIDING = Notice(
    "not-unique",
    "This state can slide: slightly shifted copies solve the equation to round-off too, and the error estimate does "
    "not tell them apart. Its place follows equation.guess; a smaller domain holds it more firmly.",
)


def data_jumps(problem: Problem, fields: Iterable[Field], candidates: Array) -> Array:
    within = without_near_twins(inside(candidates, problem.a, problem.b))
    return merged([], *(jumps_of(field, problem.a, problem.b, within) for field in fields))


def about_forcing(setup: Setup, moments: Moments | None) -> Iterator[Notice]:
    failed = failed_moments(setup.problem, moments) if moments and not setup.allow_growth else []
    if moments and failed:
        values = [(("∫f", "∫x f")[power], moments.values[power]) for power in failed]
        found = " and ".join(
            f"{name} = {value:.6g}" if np.isfinite(value) else f"{name} diverges" for name, value in values
        )
        yield Notice(
            "incompatible-forcing",
            f"{found}, not 0, so no decaying solution exists and the result depends on where the line is cut. "
            "Correct the forcing, or set boundary.allow_growth = true.",
        )


def adjusted_step(run: Run, h: float | None) -> Iterator[Notice]:
    if run.h and h and abs(h - run.h) > 1e-9 * h:
        yield Notice(
            "h-adjusted", f"h = {run.h:g} does not divide the domain, so h = {h:.10g} was used. Choose one that does."
        )


def about_grid(
    setup: Setup, h: float, fields: Sequence[Field], jumping_ends: Sequence[float] = (), found: Estimate | None = None
) -> Iterator[Notice]:
    """For a fixed grid of step h. `fields` are the data inside the domain."""
    run, problem = setup.run, setup.problem
    yield from adjusted_step(run, h)
    if run.method != "quadrature":
        return
    jumps = merged(data_jumps(problem, fields, problem.breaks_with(fields)), jumping_ends, _seam(problem, fields))
    if len(jumps) and problem.kernel.integrable:
        places = ", ".join(f"{x:g}" for x in jumps[:4]) + (", …" if len(jumps) > 4 else "")
        yield Notice(
            "jump",
            f"The solution jumps at x = {places}, so `quadrature` is only first order. "
            f"For full accuracy, {_USE_SPECTRAL}.",
        )
    if found and found.from_length > max(found.from_step, 1e-9 * found.size):
        yield Notice(
            "truncation",
            f"Cutting the line at L = {run.scope['L']:g} costs about {found.from_length:.1e}, and the step only "
            f"{found.from_step:.1e}. Increase grid.L and check `decay`, or {_USE_SPECTRAL}.",
        )
    yield from _resolution(problem, h, fields, jumps)
    yield from about_kernel(setup)


def about_kernel(setup: Setup) -> Iterator[Notice]:
    failed = [
        h.statement for h in hypotheses(setup.kernel) if not h.holds and (h.for_dirichlet or setup.problem.unbounded)
    ]
    if failed:
        yield Notice(
            "unproven-kernel",
            f"The convergence proof needs a kernel that {' and '.join(failed)}, unlike this one. "
            "The scheme may still converge: confirm it from the orders that `nonlocal sweep` shows.",
        )


def exact_jumping_ends(problem: Problem, exact: Field, size: float, t: float) -> list[float]:
    nudge = 1e-13 * max(problem.span, abs(problem.a), abs(problem.b))
    return [
        end
        for value, end, direction in problem.given_ends
        if abs(exact(np.array([end - direction * nudge]), t)[0] - value(np.array([end + direction * nudge]), t)[0])
        > 1e-7 * size
    ]


def _seam(problem: Problem, fields: Sequence[Field]) -> list[float]:
    """Periodic data jump at the ends unless they match there."""
    if problem.left != "periodic":
        return []
    x = problem.a + problem.span * np.array([1e-13, 0.237, 0.411, 0.683, 1 - 1e-13])
    values = [field(x) for field in fields]
    return [problem.a] if any(abs(v[0] - v[-1]) > 1e-7 * peak(v) for v in values) else []


def _resolution(problem: Problem, h: float, fields: Sequence[Field], jumps: Array) -> Iterator[Notice]:
    kernel = problem.kernel
    if h > 0.6 * kernel.width:
        yield Notice(
            "under-resolved",
            f"h = {h:g} is too coarse for a kernel that lies mostly within {kernel.width:.3g} of its centre. "
            f"Take h below {kernel.width / 4:.2g}" + (f", or {_USE_SPECTRAL}." if kernel.integrable else "."),
        )
        return
    for field in fields:
        if field.constant is None and (place := _missed_feature(problem, h, field, jumps)) is not None:
            yield Notice(
                "under-resolved",
                f"h = {h:g} is too coarse for {field.key}, which changes between nodes near x = {place:.4g}. "
                f"Take a smaller h, or {_USE_SPECTRAL}.",
            )
            return


def _missed_feature(problem: Problem, h: float, field: Field, jumps: Array) -> float | None:
    """A place where the field is far from the straight line between the nodes on either side."""
    x = merged(
        field.probes(problem.a, problem.b, PROBES if h > problem.span / PROBES else FAR_PROBES),
        field.breaks(problem.a, problem.b)[:4096],
    )
    left = problem.a + h * np.floor((x - problem.a) / h)
    nodes = np.array([left, left + h]).clip(problem.a + 1e-6 * h, problem.b - 1e-6 * h)
    # A cell with one jump is as good as it can be, but two jumps may hide a whole feature.
    lone = np.searchsorted(jumps, left + 1.001 * h) - np.searchsorted(jumps, left - 0.001 * h) == 1
    values, at_nodes = field(x), field((nodes + 1e-9 * h).ravel()).reshape(2, -1)
    share = (x - left) / h
    misfit = np.where(lone, 0.0, np.abs(values - (1 - share) * at_nodes[0] - share * at_nodes[1]) - 10 * field.noise(x))
    return float(x[np.argmax(misfit)]) if misfit.max() > 0.15 * peak(values) else None
