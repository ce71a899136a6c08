"""Where panels go: a first mesh from the data and the kernel, and how rough panels are cut."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...functions.fields import Field
from ...functions.piecewise import resolve_field
from ...problem.problem import Open, Problem
from ...support.arrays import EMPTY, Array, inside, merged, peak, ragged_range, without_near_twins
from .couplings import TooLarge
from .mesh import Mesh

_MOST_ECHOES = 4000
_DATA_BUDGET = 30_000


@dataclass(frozen=True)
class Layout:
    """A mesh, and the places on it where u is not smooth."""

    mesh: Mesh
    order: int
    breaks: Array  # where the data jump or kink
    corners: Array  # those, and the ends that the kernel cannot see past
    echoes: tuple[Array, ...]  # the corners, moved by one, two, … of the kernel's own breaks

    def refined(self, marked: Array, stubborn: Array) -> "Layout":
        """Cut each marked panel: at its strongest echo, or graded if it is `stubborn` next to a corner, or in half."""
        mesh = self.mesh
        marked, exact = marked.copy(), [EMPTY]
        for generation in self.echoes:
            panel, s = mesh.locate(generation)
            usable = (
                marked[panel]
                & (np.minimum(s, 1 - s) * mesh.widths[panel] > 1e-13 * np.abs(generation))
                & (s * (1 - s) > 1e-9)
            )
            nearest_middle = np.argsort(np.abs(s[usable] - 0.5), kind="stable")
            chosen, first = np.unique(panel[usable][nearest_middle], return_index=True)
            exact.append(generation[usable][nearest_middle][first])
            marked[chosen] = False
        panels, fractions = [np.flatnonzero(marked)], [np.full(marked.sum(), 0.5)]
        for side, graded in zip(
            self._beside_corners(), (0.25 ** np.arange(1, 5), 1 - 0.25 ** np.arange(1, 5)), strict=True
        ):
            chosen = np.flatnonzero(marked & stubborn & side)
            panels.append(np.repeat(chosen, len(graded)))
            fractions.append(np.tile(graded, len(chosen)))
        finer = mesh.cut(np.concatenate(panels), np.concatenate(fractions))
        return replace(self, mesh=finer.joined(Mesh.at(merged(*exact))))

    def halved(self, singular: bool) -> "Layout":
        """Every panel in two. At a corner a singularity leaves errors that fall slowly, so cut deeper there."""
        tiny = self.mesh.widths < 1e-9 * np.ptp(self.mesh.edges)
        left, right = (np.flatnonzero(side & (singular | tiny)) for side in self._beside_corners())
        panels = np.concatenate([np.arange(len(self.mesh)), left, right])
        fractions = np.repeat([0.5, 2.0**-6, 1 - 2.0**-6], [len(self.mesh), len(left), len(right)])
        return replace(self, mesh=self.mesh.cut(panels, fractions))

    def _beside_corners(self) -> tuple[Array, Array]:
        at_corner = np.isin(self.mesh.edges, self.corners) & (self.mesh.residues == 0)
        return at_corner[:-1], at_corner[1:]


def even_layout(
    problem: Problem, fields: Sequence[Field], shells: Array, window: Problem, h: float, order: int
) -> Layout:
    """Panels at most h wide in the window, with an edge at every known break. Beyond it they grow with |x|."""
    breaks = problem.breaks_with(fields)
    mesh = Mesh.at(merged(shells, _apart(breaks, shells)))
    inner = np.minimum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:]))
    beyond = (mesh.edges[:-1] >= window.b) | (mesh.edges[1:] <= window.a)
    widest = h * np.where(beyond, np.maximum(inner / max(abs(window.a), abs(window.b)), 1), 1)
    return Layout(_no_wider_than(mesh, widest), order, merged(_snap(breaks, mesh.edges)), EMPTY, ())


def first_layout(problem: Problem, charts: "Charts", shells: Array, widest: float) -> Layout:
    """Panels that resolve the data and the boundary layers. `shells` cut the domain into parts of like scale."""
    known = problem.breaks_with(charts.fields)
    # Many short panels, as from a data file, need no high degree, and could not afford one.
    order = 16 if len(known) < 60 else 10 if len(known) < 200 else 6
    edges, all_breaks = charts.over(shells, known, order)
    all_breaks = inside(all_breaks, problem.a, problem.b)
    walls = [end for rule, end, _ in problem.ends if not isinstance(rule, Open)]
    corners = merged(all_breaks, walls)
    echoes = _echoes(problem, corners, order)
    early = merged(*(generation for generation in echoes[:3] if len(generation) <= 64), EMPTY)
    edges = merged(edges, _apart(without_near_twins(early, 1e-13 * problem.span), edges))
    mesh = Mesh.at(edges)
    # Halving keeps panels equal all over the mesh, so that they share their blocks.
    halvings = np.ceil(np.log2(np.maximum(mesh.widths / widest, 1)))
    layout = Layout(_no_wider_than(mesh, mesh.widths / 2**halvings), order, all_breaks, corners, echoes)
    return _with_layers(layout, problem)


def _snap(points: Array, edges: Array) -> Array:
    """The edge nearest to each point."""
    right = np.clip(np.searchsorted(edges, points), 1, len(edges) - 1)
    return np.where(points - edges[right - 1] < edges[right] - points, edges[right - 1], edges[right])


def _apart(points: Array, edges: Array) -> Array:
    return np.asarray(points[np.abs(points - _snap(points, edges)) > 1e-14 * np.abs(points) + 1e-300])


class Charts:
    """Panels that resolve the fields, shell by shell. They are kept, since the domain may grow by further shells."""

    def __init__(self, fields: Sequence[Field], tolerance: float, window: tuple[float, float]) -> None:
        self.fields, self._tolerance, self._window = fields, max(tolerance, 1e-14), window
        self._fits: dict[tuple[float, float], tuple[Array, Array]] = {}
        self._sizes = [0.0] * len(fields)

    def over(self, shells: Array, known: Array, order: int) -> tuple[Array, Array]:
        """The edges, and the breaks among them: the `known` ones and those that came to light."""
        parts = sorted(pairwise(shells.tolist()), key=lambda part: abs(sum(part) - sum(self._window)))
        for part in parts:
            if part not in self._fits:
                self._fits[part] = self._resolve(part, known, order)
        edges = merged(*(self._fits[part][0] for part in parts))
        return edges, merged(_snap(merged(known, *(self._fits[part][1] for part in parts)), edges))

    def _resolve(self, part: tuple[float, float], known: Array, order: int) -> tuple[Array, Array]:
        edges, breaks = merged(part, _apart(inside(known, *part), np.array(part))), EMPTY
        far = part != self._window
        # Far out an error in f is amplified by the square of the distance.
        weight = (peak(np.array(self._window)) / peak(np.array(part))) ** 2
        for index, field in enumerate(self.fields):
            if field.constant is None:
                size = self._sizes[index] * weight
                fit = resolve_field(field, edges, self._tolerance, size=size, order=order, budget=_DATA_BUDGET, far=far)
                if not fit.complete:
                    place = fit.edges[np.argmax(fit.errors)]
                    raise TooLarge(f"{field.key} is unbounded or oscillates too fast near x = {place:.6g}")
                edges, breaks = fit.edges, merged(breaks, fit.breaks)
                self._sizes[index] = max(self._sizes[index], peak(fit.sizes))
        return edges, breaks


def _no_wider_than(mesh: Mesh, widest: Array | float) -> Mesh:
    counts = np.maximum(np.ceil(mesh.widths / widest * (1 - 1e-12)), 1).astype(int)
    panels, steps = ragged_range(counts - 1)
    return mesh.cut(panels, (steps + 1) / counts[panels])


def _echoes(problem: Problem, corners: Array, order: int) -> tuple[Array, ...]:
    """Each time the kernel acts, a break of its own passes a weaker copy of every corner along."""
    steps = merged(-problem.kernel.breaks, problem.kernel.breaks)
    beyond = [side.end + side.direction * side.breaks for side in problem.outsides if side]
    current = merged(corners, *beyond)
    generations: list[Array] = []
    while len(generations) < order and 0 < len(current) * len(steps) <= 50 * _MOST_ECHOES:
        moved = np.ravel(current[:, None] + steps)
        if problem.left == "periodic":
            moved = problem.a + (moved - problem.a) % problem.span
        current = without_near_twins(problem.interior(merged(moved)), 1e-14 * problem.span)
        if len(current) > _MOST_ECHOES and generations:
            break
        generations.append(current)
    return tuple(generations)


def _with_layers(layout: Layout, problem: Problem) -> Layout:
    """Grade toward each corner down to the kernel's scale. A wide panel cannot even see that it has a thin layer."""
    kernel, mesh = problem.kernel, layout.mesh
    scale = kernel.width if kernel.singular else min(kernel.width, float(kernel.edges[1]))
    offsets = 4 * scale * 4.0 ** np.arange(max(0, math.ceil(math.log(problem.span / scale, 4))))
    starts = merged([problem.a, problem.b], layout.corners)
    room = np.diff(starts)
    points = [EMPTY]
    for direction, anchors in ((1, starts[:-1]), (-1, starts[1:])):
        fits = np.isin(anchors, layout.corners)[:, None] & (offsets < room[:, None] / 3)
        candidates = (anchors[:, None] + direction * offsets)[fits]
        distances = np.broadcast_to(offsets, fits.shape)[fits]
        panel, s = mesh.locate(candidates)
        points.append(candidates[np.minimum(s, 1 - s) * mesh.widths[panel] > distances / 2])
    return replace(layout, mesh=mesh.joined(Mesh.at(merged(*points))))
