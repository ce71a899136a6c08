"""Step 1: a first mesh, from the data and the kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...functions.fields import Field, jumps_at_seam, jumps_of
from ...functions.piecewise import resolve_field
from ...problem.boundary import Open
from ...problem.domain import Domain
from ...problem.problem import Problem
from ...support.arrays import EMPTY, WHOLE, Array, inside, is_near, merged, peak, ragged_range, without_near_twins
from ..method import Plan
from .assembly import TooLarge
from .layout import GRADING, Layout, narrowest
from .mesh import Mesh

# Coefficients a panel, below each number of breaks. Many short panels need no high degree, and could not afford one.
_ORDERS = ((60, 16), (200, 10), (math.inf, 6))
_MOST_PANELS = 1000  # that a limit on their width may ask for
_DATA_BUDGET = 30_000  # panels, for resolving one field
_ROUNDOFF = 1e-14  # relative: the tightest fit to data, and the least distance between two places
_EARLY_GENERATIONS, _MOST_EARLY = 3, 64  # propagated breaks that are strong and few enough to be edges at once
_MOST_PROPAGATED, _MOST_TRIED = 4000, 200_000  # in one generation; and before those that coincide are merged
_AT_WALL = 0.5  # there the power lies between α and α + 1
_LAYER_ROOM = 3  # a layer ends within a third of the way to the next corner


class _Fit(NamedTuple):
    edges: Array
    breaks: Array


class EqualPanels:
    """Panels at most h wide in the window, with an edge at every known break. Beyond it they grow with |x|."""

    def __init__(self, window: Domain, plan: Plan, h: float, order: int) -> None:
        self._window, self._fields, self._h, self._order = window, plan.fields, h, order

    def __call__(self, problem: Problem, shells: Array) -> Layout:
        window, breaks = self._window, problem.breaks_with(self._fields)
        mesh = Mesh.at(merged(shells, _apart(breaks, shells)))
        inner = np.minimum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:]))
        beyond = (mesh.edges[:-1] >= window.b) | (mesh.edges[1:] <= window.a)
        widest = self._h * np.where(beyond, np.maximum(inner / peak(window.bounds), 1), 1)
        return Layout(_no_wider_than(mesh, widest), self._order, merged(_snap(breaks, mesh.edges)), EMPTY, ())


class FittedPanels:
    """Panels that resolve the data and the boundary layers. `shells` cut the domain into parts of like scale."""

    def __init__(self, window: Problem, plan: Plan) -> None:
        self._window, self._plan, self._fits = window, plan, _DataFits(plan.fields, plan.tolerance, window.domain)

    def __call__(self, problem: Problem, shells: Array) -> Layout:
        domain, known = problem.domain, problem.breaks_with(self._plan.fields)
        order = next(order for most, order in _ORDERS if len(known) < most)
        edges, breaks = self._fits.over(shells, known, order)
        breaks, stiff = inside(breaks, domain.a, domain.b), problem.scales.highest_order > 1
        breaks = without_near_twins(breaks, _ROUNDOFF * self._window.domain.span) if stiff else breaks  # no slivers
        gaps = np.diff(edges, prepend=-np.inf, append=np.inf)
        edges = edges[
            np.isin(edges, merged(shells, breaks)) | (np.minimum(gaps[:-1], gaps[1:]) >= narrowest(self._window, edges))
        ]
        corners = merged(breaks, [end.place for end in domain.ends if not isinstance(end.rule, Open)])
        propagated = _propagated(problem, corners, order)
        early = merged(*(places for places in propagated[:_EARLY_GENERATIONS] if len(places) <= _MOST_EARLY), EMPTY)
        early = early[np.abs(early - _snap(early, edges)) >= narrowest(self._window, early)]
        mesh = Mesh.at(merged(edges, _apart(without_near_twins(early, 10 * _ROUNDOFF * domain.span), edges)))
        # Halving keeps panels equal all over the mesh, so that they share their blocks.
        halvings = np.ceil(np.log2(np.maximum(mesh.widths / self._widest(mesh, domain), 1)))
        layout = Layout(_no_wider_than(mesh, mesh.widths / 2**halvings), order, breaks, corners, propagated)
        if not problem.scales.integrable:
            powers = self._powers(problem, layout)
            layout = replace(layout, corners=merged(list(powers)), powers=powers)
        mesh = _with_layers(layout, problem, self._plan.thinnest)
        return replace(layout, mesh=mesh.joined(Mesh.at(inside(self._plan.extra, domain.a, domain.b))))

    def _widest(self, mesh: Mesh, domain: Domain) -> Array | float:
        """Under a heavy tail the line is cut very far out, where u only follows that tail."""
        window = self._window.domain
        if not (window.unbounded and self._window.scales.heavy_tailed):
            return max(self._plan.widest, domain.span / _MOST_PANELS)
        inner = np.minimum(np.abs(mesh.edges[:-1]), np.abs(mesh.edges[1:])) * (mesh.edges[:-1] * mesh.edges[1:] > 0)
        growth: Array = np.maximum(inner / peak(window.bounds), 1) ** 2
        return max(self._plan.widest, window.span / _MOST_PANELS) * growth

    def _powers(self, problem: Problem, layout: Layout) -> dict[float, float]:
        """At each corner, the least power of the distance that u may hold, for ν ~ |y|^(−1−α)."""
        domain, alpha = problem.domain, problem.scales.least_order
        powers = dict.fromkeys(layout.corners.tolist(), alpha + 1)  # where the data kink
        powers |= {wall.place: alpha + _AT_WALL for wall in domain.walls}
        for field in self._plan.fields:
            powers |= dict.fromkeys(jumps_of(field, domain.a, domain.b, layout.breaks).tolist(), alpha)
            if domain.periodic and jumps_at_seam(field, domain.a, domain.b):
                powers |= {domain.a: alpha, domain.b: alpha}
        powers |= {end.place: alpha / 2 for end in domain.given_ends}
        strongest = min(powers.values(), default=0.0)
        for generation, places in enumerate(layout.propagated[:_EARLY_GENERATIONS], 1):
            edges = _snap(places, layout.mesh.edges) if len(places) <= _MOST_EARLY else EMPTY
            powers = dict.fromkeys(edges.tolist(), strongest + generation * (1 + alpha)) | powers
        return powers


class _DataFits:
    """Panels that resolve the fields, shell by shell. They are kept, since the domain may grow by further shells."""

    def __init__(self, fields: Sequence[Field], tolerance: float, window: Domain) -> None:
        self._fields, self._tolerance, self._window = fields, max(tolerance, _ROUNDOFF), (window.a, window.b)
        self._fits: dict[tuple[float, float], _Fit] = {}
        self._sizes = [0.0] * len(fields)

    def over(self, shells: Array, known: Array, order: int) -> _Fit:
        """The edges, and the breaks among them: the `known` ones and those that came to light."""
        parts = sorted(pairwise(shells.tolist()), key=lambda part: abs(sum(part) - sum(self._window)))
        for part in parts:
            if part not in self._fits:
                self._fits[part] = self._resolve(part, known, order)
        edges = merged(*(self._fits[part].edges for part in parts))
        return _Fit(edges, merged(_snap(merged(known, *(self._fits[part].breaks for part in parts)), edges)))

    def _resolve(self, part: tuple[float, float], known: Array, order: int) -> _Fit:
        edges, breaks = merged(part, _apart(inside(known, *part), np.array(part))), EMPTY
        far = part != self._window
        # Far out an error in f is amplified by the square of the distance.
        weight = (peak(np.array(self._window)) / peak(np.array(part))) ** 2
        for index, field in enumerate(self._fields):
            if field.constant is None:
                size = self._sizes[index] * weight
                fit = resolve_field(field, edges, self._tolerance, size=size, order=order, budget=_DATA_BUDGET, far=far)
                if not fit.complete:
                    place = fit.edges[np.argmax(fit.errors)]
                    raise TooLarge(f"{field.key} is unbounded or oscillates too fast near x = {place:.6g}")
                edges, breaks = fit.edges, merged(breaks, fit.breaks)
                self._sizes[index] = max(self._sizes[index], peak(fit.sizes))
        return _Fit(edges, breaks)


def _snap(points: Array, edges: Array) -> Array:
    """The edge nearest to each point."""
    right = np.clip(np.searchsorted(edges, points), 1, len(edges) - 1)
    return np.where(points - edges[right - 1] < edges[right] - points, edges[right - 1], edges[right])


def _apart(points: Array, edges: Array) -> Array:
    return np.asarray(points[~is_near(points, edges, _ROUNDOFF * np.abs(points))])


def _no_wider_than(mesh: Mesh, widest: Array | float) -> Mesh:
    counts = np.maximum(np.ceil(mesh.widths / widest * (1 - WHOLE)), 1).astype(int)
    panels, steps = ragged_range(counts - 1)
    return mesh.cut(panels, (steps + 1) / counts[panels])


def _propagated(problem: Problem, corners: Array, order: int) -> tuple[Array, ...]:
    """Each time the kernel acts, a break of its own passes a weaker copy of every corner along."""
    domain, breaks = problem.domain, problem.scales.breaks
    steps = merged(-breaks, breaks)
    current = merged(corners, *(data.end + data.direction * data.breaks for data in problem.exterior))
    generations: list[Array] = []
    while len(generations) < order and 0 < len(current) * len(steps) <= _MOST_TRIED:
        moved = np.ravel(current[:, None] + steps)
        current = domain.interior(merged(domain.wrap(moved) if domain.periodic else moved))
        current = without_near_twins(current, _ROUNDOFF * domain.span)
        if len(current) > _MOST_PROPAGATED and generations:
            break
        generations.append(current)
    return tuple(generations)


def _with_layers(layout: Layout, problem: Problem, thinnest: float) -> Mesh:
    """Grade toward each corner down to the kernel's scale. A wide panel cannot even see that it has a thin layer."""
    domain, mesh, scale = problem.domain, layout.mesh, min(problem.scales.layer, thinnest, problem.domain.span)
    offsets = scale / GRADING ** np.arange(1, math.ceil(math.log(domain.span / scale, 1 / GRADING)) + 1)
    starts = merged(domain.bounds, layout.corners)
    room = np.diff(starts)
    points = [EMPTY]
    for direction, anchors in ((1, starts[:-1]), (-1, starts[1:])):
        fits = np.isin(anchors, layout.corners)[:, None] & (offsets < room[:, None] / _LAYER_ROOM)
        candidates = (anchors[:, None] + direction * offsets)[fits]
        distances = np.broadcast_to(offsets, fits.shape)[fits]
        panel, s = mesh.locate(candidates)
        points.append(candidates[np.minimum(s, 1 - s) * mesh.widths[panel] > distances / 2])
    return mesh.joined(Mesh.at(merged(*points)))
