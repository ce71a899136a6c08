"""A mesh with the places on it where u is not smooth, and how its panels are cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...problem.problem import Problem
from ...support.arrays import EMPTY, Array, merged
from .mesh import Mesh

GRADING = 0.25  # toward a singularity, each panel is this share of the one before
TINY = 1e-9  # of the domain: only a singularity brings a panel down to this
_STIFFEST = 1e7  # of a panel, over the domain; its degree and the deep cut of the check add five digits more
_LAYERS = 4  # added to a graded corner at once
_DEEP = 2.0**-6  # of a panel at a singular corner: halving alone would hardly change the error there
_BRACKET = 1 / 200  # of a panel: how well a line between two of its nodes places a crossing
_MORE_DEGREES = 4  # on the widest layer of a grading they gain a factor of six
_DISTINCT, _SLIVER = 1e-13, 1e-9  # a cut must be this far from an edge: relative to its place, and to the panel


@dataclass(frozen=True)
class Layout:
    mesh: Mesh
    order: int
    breaks: Array  # where the data jump or kink
    corners: Array  # those, and the ends that the kernel cannot see past
    propagated: tuple[Array, ...]  # the corners, moved by one, two, … of the kernel's own breaks
    powers: Mapping[float, float] = field(default_factory=dict)  # u ~ distance^power there, if it is continuous
    collar_cuts: int = 1  # of each panel beyond the ends, where a model computes with what is given there

    def refined(self, marked: Array, singular: Array) -> "Layout":
        """Cut each marked panel: at its strongest propagated break; graded if `singular` at a corner; or in half."""
        mesh = self.mesh
        marked, exact = marked.copy(), [EMPTY]
        for generation in self.propagated:
            panel, s = mesh.locate(generation)
            apart = np.minimum(s, 1 - s) * mesh.widths[panel] > _DISTINCT * np.abs(generation)
            usable = marked[panel] & apart & (s * (1 - s) > _SLIVER)
            nearest_middle = np.argsort(np.abs(s[usable] - 0.5), kind="stable")
            chosen, first = np.unique(panel[usable][nearest_middle], return_index=True)
            exact.append(generation[usable][nearest_middle][first])
            marked[chosen] = False
        panels, fractions = [np.flatnonzero(marked)], [np.full(marked.sum(), 0.5)]
        layers = GRADING ** np.arange(1, _LAYERS + 1)
        for side, graded in zip(self.beside_corners(), (layers, 1 - layers), strict=True):
            chosen = np.flatnonzero(marked & singular & side)
            panels.append(np.repeat(chosen, len(graded)))
            fractions.append(np.tile(graded, len(chosen)))
        finer = mesh.cut(np.concatenate(panels), np.concatenate(fractions))
        return replace(self, mesh=finer.joined(Mesh.at(merged(*exact))))

    def closing_in(self, places: Array, marked: Array, least: Array) -> tuple[Mesh, Array]:
        """Edges that bracket each place in a marked panel, at the `least` distance or more; and the panels so cut."""
        panel, s = self.mesh.locate(places)
        half = np.maximum(_BRACKET, least / self.mesh.widths[panel])
        sides, panels = np.append(s - half, s + half), np.tile(panel, 2)
        kept = marked[panels] & (np.minimum(sides, 1 - sides) > np.tile(half, 2))
        return self.mesh.cut(panels[kept], sides[kept]), np.isin(np.arange(len(marked)), panels[kept])

    def enriched(self, singular: bool) -> "Layout":
        """Every panel in two, and those at a singular corner cut deeper.

        Continuous panels are many and their matrix is dense, so they get a higher degree instead of being halved.
        """
        tiny = self.mesh.widths < TINY * np.ptp(self.mesh.edges)
        left, right = (np.flatnonzero(side & (singular | tiny)) for side in self.beside_corners())
        halved = np.arange(0 if self.powers else len(self.mesh))
        fractions = np.repeat([0.5, _DEEP, 1 - _DEEP], [len(halved), len(left), len(right)])
        mesh = self.mesh.cut(np.concatenate([halved, left, right]), fractions)
        return replace(self, mesh=mesh, order=self.order + (_MORE_DEGREES if self.powers else 0), collar_cuts=2)

    def extended_as(self, wider: "Layout") -> "Layout":
        """These panels, and beyond them those of the wider layout."""
        a, b = self.mesh.edges[[0, -1]]
        beyond = (wider.mesh.edges < a - TINY * (b - a)) | (wider.mesh.edges > b + TINY * (b - a))
        breaks = wider.breaks[(wider.breaks <= a) | (wider.breaks >= b)]
        mesh = self.mesh.joined(Mesh(wider.mesh.edges[beyond], wider.mesh.residues[beyond])).joined(Mesh.at(breaks))
        powers = {**{x: power for x, power in wider.powers.items() if x in breaks}, **self.powers}
        return Layout(
            mesh,
            self.order,
            merged(self.breaks, breaks),
            merged(self.corners, breaks),
            wider.propagated,
            powers,
        )

    def beside_corners(self) -> tuple[Array, Array]:
        """Whether each panel starts at a corner, and whether it ends at one."""
        at_corner = np.isin(self.mesh.edges, self.corners) & (self.mesh.residues == 0)
        return at_corner[:-1], at_corner[1:]


def narrowest(problem: Problem, x: Array) -> Array:
    """The least width of a continuous panel at x. Under |y|^(−1−α) with α > 1 a narrower one is so stiff that its
    round-off acts as a spring, which outweighs the pull of the nearest given end, or of the whole domain."""
    alpha, domain = problem.scales.highest_order, problem.domain
    if alpha <= 1:
        return np.zeros(len(x))
    held = np.min([np.full(len(x), domain.span), *(np.abs(x - end.place) for end in domain.given_ends)], axis=0)
    return np.asarray(held * _STIFFEST ** (1 / (1 - alpha)))
