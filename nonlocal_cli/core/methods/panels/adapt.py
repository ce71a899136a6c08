"""Refine, widen and repeat until a computation meets its tolerance, and say honestly how close it came."""

import math
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from ...problem.problem import Open, Problem
from ...support.arrays import EPS, Array, inside, merged, peak
from ...support.errors import SolveError
from ...support.legendre import coefficients_of, gauss, series
from ...support.threads import one_thread
from ..method import MOST_PANEL_UNKNOWNS, Computed, Outcome, Plan, Task
from .couplings import TooLarge
from .galerkin import Galerkin, Library
from .layout import Charts, Layout, even_layout, first_layout
from .mesh import Mesh

T = TypeVar("T")

_NARROWEST = 1e-45
_FAINTEST_WINDOW = 1e-2  # of the far field: u within the window cannot be much more accurate than u beside it
_MOST_ROUNDS = 80
_MOST_WIDENINGS = 24
_SCREENED = 100  # damping over diffusion, across a domain that is some ten decay lengths long


def adapt(problem: Problem, plan: Plan, task: Task[T]) -> Computed[T]:
    try:
        with one_thread(spare_scipy=True):  # only large factorisations gain from more
            return _Search(problem, plan, task).run()
    except TooLarge as error:
        raise SolveError(
            f"`spectral` would need too many panels: {error}. Simplify the data, or use `quadrature`."
        ) from None


class _Search(Generic[T]):
    def __init__(self, problem: Problem, plan: Plan, task: Task[T]) -> None:
        self._window, self._plan, self._task = problem, plan, task
        self._library: Library = {}
        self._charts = Charts(plan.fields, plan.tolerance, (problem.a, problem.b))
        self._aim = plan.tolerance / 2
        self._obstacle = ""

    def run(self) -> Computed[T]:
        kernel = self._window.kernel
        widening = self._window.unbounded and not self._plan.held_ends
        far = max(self._plan.extent, 4 * min(kernel.width, 1e3 * self._window.span)) if widening else 0.0
        problem, layout = self._lay_out(far)
        layout, outcome = self._resolve(layout, self._compute(problem, layout, None))
        truncation = 0.0
        if widening:
            layout, outcome, truncation = self._widen(layout, outcome)
        if self._plan.fixed:
            return Computed(outcome, self._plan.fixed[0], truncation)
        best: Computed[T] | None = None
        for _ in range(6):
            gaps = self._verify(layout, outcome)
            mesh_error, target = 2 * gaps[0], self._plan.tolerance * outcome.size
            error = mesh_error + truncation + outcome.roundoff
            if error <= target:
                return Computed(outcome, None, error)
            improved = best is None or error < best.error / 1.5
            if best is None or error < best.error:
                best = Computed(outcome, None, error, self._explain(mesh_error, truncation, outcome))
            floor = truncation + outcome.roundoff
            if not improved or self._obstacle or (floor > target and mesh_error < 30 * floor):
                break
            self._aim /= min(max(4 * error / target, 4), 1000)
            try:
                finer = layout.refined(gaps[1] >= gaps[1].max() / 4, np.ones(len(layout.mesh), bool))
                layout, outcome = self._resolve(finer, self._compute(outcome.space.problem, finer, outcome))
            except TooLarge as large:
                return replace(best, shortfall=str(large))
        assert best is not None
        return best

    def _explain(self, mesh_error: float, truncation: float, outcome: Outcome[T]) -> str:
        if truncation > max(mesh_error, outcome.roundoff):
            return (
                f"the solution still changes as the far field moves out (to |x| = {peak(outcome.space.nodes):.3g}). "
                "Heed any warning, and check `decay`"
            )
        if outcome.roundoff > mesh_error / 8 or mesh_error < 1e-13 * outcome.size:
            if (
                outcome.space.problem.unresolved(outcome.size)
                > 1e-14 * self._window.kernel.absolute_mass * outcome.size
            ):
                return "the kernel's tail or the exterior data are too wild to integrate"
            return "round-off limits the accuracy"
        worst = outcome.space.nodes.reshape(len(outcome.roughness), -1)[np.argmax(outcome.roughness)].mean()
        return self._obstacle or f"refining no longer helps; the solution is roughest near x = {worst:.6g}"

    def _lay_out(self, far: float) -> tuple[Problem, Layout]:
        """The problem with its open ends doubled until they pass `far`, and a first mesh for it."""
        window, plan = self._window, self._plan
        shells = [window.a, window.b]
        for rule, end, _ in window.ends:
            if isinstance(rule, Open) and far > abs(end):
                shells += list(end * 2.0 ** np.arange(1, math.ceil(math.log2(far / abs(end)) - 1e-9) + 1))
        problem = replace(window, a=min(shells), b=max(shells)) if len(shells) > 2 else window
        if plan.fixed:
            return problem, even_layout(problem, plan.fields, merged(shells), window, *plan.fixed)
        widest = max(plan.widest, problem.span / 1000)
        layout = first_layout(problem, self._charts, merged(shells), widest)
        extra = Mesh.at(inside(plan.extra, problem.a, problem.b))
        return problem, replace(layout, mesh=layout.mesh.joined(extra))

    def _compute(self, problem: Problem, layout: Layout, previous: Outcome[T] | None, aim: float = 0.0) -> Outcome[T]:
        if len(layout.mesh) * layout.order > MOST_PANEL_UNKNOWNS:
            raise TooLarge(f"the mesh would have over {MOST_PANEL_UNKNOWNS:,} unknowns")
        space = Galerkin(problem, layout.mesh, layout.order, layout.breaks, self._library, self._plan.most_entries)
        outcome = self._task(space, previous, aim or self._aim)
        if problem is self._window or len(outcome.numbers):
            return outcome
        # The tolerance is relative to what is reported, and not to a far field that may grow.
        reported = peak(outcome.at(self._reported_points(outcome)))
        return replace(outcome, numbers_size=max(reported, _FAINTEST_WINDOW * outcome.size))

    def _resolve(self, layout: Layout, outcome: Outcome[T]) -> tuple[Layout, Outcome[T]]:
        """Cut the panels whose last coefficients are large, for as long as that helps."""
        singular = self._window.kernel.singular
        record, record_panels, idle = math.inf, len(layout.mesh), 0
        for _ in range(0 if self._plan.fixed else _MOST_ROUNDS):
            size, worst = 1.0 if len(outcome.numbers) else outcome.size, peak(outcome.roughness)
            marked = outcome.roughness > max(self._aim * size, 64 * EPS * size, worst / (100 if singular else 3000))
            if (marked & (layout.mesh.widths < _NARROWEST * self._window.span)).any():
                self._obstacle = "a singularity of the kernel or the data makes u steeper than panels can follow"
                break
            if worst < record / 2:
                record, record_panels, idle = worst, len(layout.mesh), 0
            idle += 1
            patience = 1 if worst < 1e-12 * size else 3 if worst < 1e-8 * size else 6
            if not marked.any() or idle > 2 * patience or (idle > patience and len(layout.mesh) > 4 * record_panels):
                break
            magnitudes = np.abs(_coefficients(outcome.profiles, layout)).max(axis=0)
            stubborn = magnitudes[:, -2:].sum(axis=1) > 0.02 * magnitudes[:, layout.order // 2 - 1 :].sum(axis=1)
            finer = layout.refined(marked, stubborn & (singular | (layout.mesh.widths < 1e-9 * self._window.span)))
            try:
                layout, outcome = finer, self._compute(outcome.space.problem, finer, outcome)
            except TooLarge as large:
                self._obstacle = str(large)
                break
        return layout, outcome

    def _widen(self, layout: Layout, outcome: Outcome[T]) -> tuple[Layout, Outcome[T], float]:
        """Move the open ends out until the window no longer feels them. Also returns the error that they leave."""
        best: tuple[Layout, Outcome[T], float] | None = None
        change, setbacks = math.inf, 0
        for _ in range(_MOST_WIDENINGS):
            near = outcome.space.problem
            far = max(abs(end) for rule, end, _ in near.ends if isinstance(rule, Open))
            try:
                problem, wider = self._lay_out(self._plan.stride * far)
                wider = _keeping(wider, layout, near)
                wider, result = self._resolve(wider, self._compute(problem, wider, outcome))
            except SolveError:
                if best is None:
                    raise
                break
            before, change = change, self._change_in_window(outcome, result)
            ratio = change / before if before > 0 else 0.0
            error = change * max(0.5, ratio / (1 - ratio)) if ratio < 0.97 else 30 * change
            if best is None or error + result.roundoff < best[2] + best[1].roundoff or _unscreened(outcome, result):
                best, setbacks = (wider, result, error), 0
            else:
                setbacks += 1
            layout, outcome = wider, result
            if error <= max(self._aim / 2, 8 * EPS, self._negligible(wider, result)) * result.size or setbacks == 3:
                break
        assert best is not None
        # A change that stopped falling shows that the earlier ones told too little.
        return (
            best[0],
            best[1],
            max(best[2], self._change_in_window(best[1], outcome) if change > 1e-6 * outcome.size else 0),
        )

    def _negligible(self, layout: Layout, outcome: Outcome[T]) -> float:
        """On fixed panels, a small share of their own relative error, judged from the last coefficients."""
        if not self._plan.fixed or not outcome.size:
            return 0.0
        last = peak(_coefficients(outcome.profiles, layout)[..., -1]) / outcome.size
        return float(1e-3 * last ** (layout.order / max(layout.order - 1, 1)))

    def _reported_points(self, outcome: Outcome[T]) -> Array:
        window, space = self._window, outcome.space
        watched = np.clip(self._plan.watched, space.problem.a, space.problem.b)
        return merged([window.a, window.b], watched, inside(space.nodes, window.a, window.b)[::3])

    def _change_in_window(self, first: Outcome[T], second: Outcome[T]) -> float:
        x = self._reported_points(first)
        pairs = zip(first.profiles, second.profiles, strict=False)
        return max(peak(first.space.evaluate(u, x) - second.space.evaluate(v, x)) for u, v in pairs)

    def _verify(self, layout: Layout, outcome: Outcome[T]) -> tuple[float, Array]:
        """Repeat on a mesh twice as fine. Returns the difference, and for each panel the part that arises there."""
        halved = layout.halved(self._window.kernel.singular)
        try:
            check = self._compute(outcome.space.problem, halved, outcome, self._aim / 10)
        except TooLarge as large:
            self._obstacle = f"the error could not be verified, since {large}"
            return max(layout.order * peak(outcome.roughness), self._plan.tolerance * outcome.size), outcome.roughness
        if len(outcome.numbers):
            return peak(outcome.numbers - check.numbers), outcome.roughness
        s = np.concatenate([[0.0], gauss(layout.order)[0], [1.0]])
        parent, fractions = halved.mesh.within(layout.mesh, s)
        largest, local = 0.0, np.zeros(len(layout.mesh))
        for u, v in zip(outcome.profiles, check.profiles, strict=False):
            coarse = series(np.repeat(_coefficients(u, layout)[parent], len(s), axis=0), fractions.ravel())
            fine = series(np.repeat(_coefficients(v, halved), len(s), axis=0), np.tile(s, len(parent)))
            difference = (coarse - fine).reshape(-1, len(s))
            largest = max(largest, peak(difference))
            np.maximum.at(local, parent, np.abs(np.diff(difference, 2)).max(axis=1))
        return largest, local


def _unscreened(near: Outcome[T], far: Outcome[T]) -> bool:
    """Whether the cut is still on its way to the length at which damping takes over. Until then changes grow."""
    before, after = (o.far_damping / float(o.space.problem.kernel.strength(o.space.problem.span)) for o in (near, far))
    return 0 < 1.5 * before < after < _SCREENED


def _coefficients(values: Array, layout: Layout) -> Array:
    return coefficients_of(values.reshape(*values.shape[:-1], len(layout.mesh), layout.order))


def _keeping(wider: Layout, layout: Layout, near: Problem) -> Layout:
    """The wider layout, with the panels already found in place of its own."""
    beyond = (wider.mesh.edges < near.a - 1e-9 * near.span) | (wider.mesh.edges > near.b + 1e-9 * near.span)
    outer_breaks = wider.breaks[(wider.breaks <= near.a) | (wider.breaks >= near.b)]
    mesh = layout.mesh.joined(Mesh(wider.mesh.edges[beyond], wider.mesh.residues[beyond])).joined(Mesh.at(outer_breaks))
    return Layout(
        mesh, layout.order, merged(layout.breaks, outer_breaks), merged(layout.corners, outer_breaks), wider.echoes
    )
