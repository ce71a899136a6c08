"""The problems of a case as one parameter moves, and their states on any one space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ...case.build import data_fields, require_steady, set_up
from ...case.case import KERNELS_KEPT, Run
from ...case.setup import ScalarSetup, Setup
from ...case.shorthand import prepared
from ...core.equations.discretised import Discretised, discretised
from ...core.equations.reaction_diffusion import ReactionDiffusion
from ...core.methods.method import Outcome, Plan
from ...core.methods.space import Products, Space
from ...core.problem.domain import Domain
from ...core.problem.problem import Problem, ScalarProblem
from ...core.solvers.continuation import Curve, Point
from ...core.solvers.rates import NEUTRAL, WELL_DAMPED, Rates
from ...core.solvers.stability import at_edge, least_stable
from ...core.support.arrays import Array, merged, peak
from ...core.support.errors import InputError
from ...core.support.growth import instability
from ...core.support.recent import Recent
from ..defaults import within_reach
from ..linearised import Edge, Linearised, require_sound
from ..model_plan import for_model
from ..model_theory import with_fixed_totals
from ..planning import plan_for
from ..spectra import for_modes

_REMEMBERED = 6  # values of the parameter
_SPARE, MOST_UNSTABLE = 2, 24  # stable eigenvalues that are followed; and the unstable ones that are counted
_SHIFT, _UNIFORM = 1e-5, 1e-6  # of the domain, for a slope; of u, a change over the domain that is none
# Of the domain, and of the steepest slope: a state so flat so near the boundary is free.
_MARGIN, _DETACHED = 0.05, 1e-2
_ALONG = 0.7  # of a mode, that lies along the slides if it is one


class Family:
    def __init__(self, run: Run) -> None:
        section = run.spec.branch
        if section is None:
            raise InputError("branch", "missing. Add a [branch] table with `parameter` and `to`.")
        self.run, self.name = replace(run, kernels_built=Recent(KERNELS_KEPT)), section.parameter
        self.first, self.last = run.scope[self.name], run.number(section.to)
        if self.first == self.last:
            raise InputError("branch.to", f"it is the value at which {self.name} starts. Give the other end.")
        tolerance = within_reach(self._setup_at(self.first), for_modes=True).run.tolerance
        self.run = self.run.aiming_at(tolerance)
        self.setup_at = lru_cache(_REMEMBERED)(self._setup_at)
        self.posed = lru_cache(_REMEMBERED)(self._posed)
        self.setup = self.setup_at(self.first)
        require_steady(self.setup)
        self.generations = self.setup.problem.in_generations
        self._require_still(self.setup_at(self.first + (self.last - self.first) / 97))

    def _setup_at(self, p: float) -> Setup:
        return set_up(prepared(self.run.with_value(self.name, p), evolving=False))

    def _require_still(self, other: Setup) -> None:
        own, domain = self.setup, self.setup.problem.domain
        if own.run.box and domain.unbounded:
            raise InputError(
                "boundary.type",
                "`branch` needs a bounded domain in the plane. Use `dirichlet`, `no-flux` or `periodic`.",
            )
        if (
            (domain.bounds != other.problem.domain.bounds).any()
            or domain.measure != other.problem.domain.measure
            or own.run.h != other.run.h
        ):
            raise InputError(
                "branch.parameter",
                f"{self.name} moves the domain or its grid, and a branch stays on one. Fix the domain, and divide "
                f"each kernel's scale by {self.name} and each diffusivity by its square.",
            )
        if own.run.h is None and own.run.on_interval:
            breaks = [merged([], *(f.breaks(domain.a, domain.b) for f in data_fields(one))) for one in (own, other)]
            if not np.array_equal(breaks[0], breaks[1]):
                raise InputError("branch.parameter", f"{self.name} moves a jump or a kink of the data. Give grid.h.")

    def _posed(self, p: float) -> tuple[Problem, tuple[str, ...]]:
        """With any conserved totals held at those of the guess, and a note that says so."""
        setup = self.setup_at(p)
        return (
            (setup.problem, ()) if isinstance(setup, ScalarSetup) or not self._conserves else with_fixed_totals(setup)
        )

    @cached_property
    def _conserves(self) -> bool:
        return bool(with_fixed_totals(self.setup_at((self.first + self.last) / 2))[1])

    def plan(self, p: float, unstable: int = 0, last_hump: float = math.inf) -> Plan:
        setup = self.setup_at(p)
        plan = plan_for(setup, data_fields(setup) + setup.starts * (p == self.first))
        plan = plan if isinstance(setup, ScalarSetup) else for_model(setup, plan, for_modes=True)
        return replace(for_modes(setup.problem, plan, unstable + _SPARE, last_hump), watched=plan.watched[:0])

    @cached_property
    def is_uniform(self) -> bool:
        """Whether a state that is moved sideways is still one, but for the boundary."""
        setup = self.setup_at((self.first + self.last) / 2)
        domain = setup.problem.domain
        if setup.run.on_lattice:
            return False
        return not any(np.ptp(field(domain.probes([field]))) for field in data_fields(setup))


@dataclass(frozen=True)
class Stability:
    """`values` are the rates, less those of sliding. `unstable` is None if there are too many to count."""

    rates: Rates
    values: Array
    unstable: int | None
    roughness: Array
    edge: Edge | None
    last_hump: float

    @property
    def slides(self) -> int:
        return len(self.rates.values) - len(self.values)


class Sheet:
    """The family on one space. `rows` are values at its nodes, for each field, near which it is to be used."""

    def __init__(self, family: Family, space: Space, rows: Array, p: float, units: Array) -> None:
        self.family, self.space, self._rows, self.units = family, space, rows, units
        self._systems: dict[float, Discretised] = {}
        window, weights = family.setup.problem.domain, self.system_at(p).weights
        # However far out the line is cut, or folds would look ever sharper.
        self.weights = weights / weights.sum() * (space.domain.span / window.span if window.unbounded else 1.0)

    def problem_at(self, p: float) -> Problem:
        problem = self.family.posed(p)[0]
        return problem.with_ends(self.space.domain.a, self.space.domain.b) if problem.domain.unbounded else problem

    def system_at(self, p: float) -> Discretised:
        found, last = self._systems.pop(p, None), next(reversed(self._systems.values()), None)
        if not found and isinstance(last, ReactionDiffusion) and isinstance(own := self.problem_at(p), ScalarProblem):
            found = last.for_another(own)
        self._systems[p] = found or discretised(self.problem_at(p), self.space, Products.FEW, self._rows, self.units)
        if len(self._systems) > _REMEMBERED:
            del self._systems[next(iter(self._systems))]
        return self._systems[p]

    def curve(self, size: float, p: float) -> Curve:
        first, last = self.family.first, self.family.last
        slides = partial(self._slides, self.system_at(p), self.problem_at(p).domains, size)
        return Curve(
            self.system_at, self._systems.keys, slides, self.weights, (size, abs(last - first)), (first + last) / 2
        )

    @cached_property
    def _axes(self) -> Array:
        domain = self.space.domain
        return np.asarray(domain.span * np.array([1, 1j] if domain.in_plane else [1]))

    @cached_property
    def _away(self) -> list[Array] | None:
        """The nodes that are off the boundary, where u may jump, and those that are well away from it."""
        x, domain, ways = self.space.nodes, self.space.domain, np.append(self._axes, -self._axes)
        if domain.periodic or domain.whole_line:
            return None
        return [np.all([domain.contains(x + share * way) for way in ways], axis=0) for share in (2 * _SHIFT, _MARGIN)]

    def _slides(self, system: Discretised, domains: Sequence[Domain], size: float, u: Array) -> Array:
        """The directions in which the state moves at no cost. Far from a boundary, it feels the nodes more."""
        if not self.family.is_uniform:
            return np.zeros((0, len(u)))
        x = self.space.nodes
        at = Outcome(self.space, None, system.profiles(np.zeros(1), u[None]), x, 0, domains=domains).at
        steps = [_SHIFT * way * (self._away[0] if self._away else 1) for way in self._axes]
        slopes = [(at(x + step) - at(x - step)) / (2 * _SHIFT) for step in steps]
        if self._away:
            slopes = [own * (peak(own[:, ~self._away[1]]) < _DETACHED * peak(own)) for own in slopes]
        _, sizes, directions = np.linalg.svd([system.packed(own) for own in slopes], full_matrices=False)
        chosen = sizes > max(_UNIFORM * size * len(u) ** 0.5, 0.01 * sizes[0])
        return np.asarray(size * len(u) ** 0.5 * directions[chosen])

    def rows(self, point: Point) -> Array:
        return self.system_at(point.p).profiles(np.zeros(1), point.u[None])

    def outcome(self, point: Point) -> Outcome[None]:
        rows = self.rows(point)
        emphasis = self.units.max() / self.units
        roughness = np.max([self.space.roughness(row) * own for row, own in zip(rows, emphasis, strict=True)], axis=0)
        domains, system = self.problem_at(point.p).domains, self.system_at(point.p)
        kinks = system.kinks(point.u)
        return Outcome(
            self.space, None, rows, roughness, system.iterations, domains=domains, emphasis=emphasis, kinks=kinks
        )

    def carried(self, point: Point, tangent: Point, space: Space) -> tuple["Sheet", Point, Point]:
        """To another space."""
        rows, ahead = (self.outcome(Point(u, point.p)).anywhere(space.nodes) for u in (point.u, point.u + tangent.u))
        sheet = Sheet(self.family, space, rows, point.p, self.units)
        packed = sheet.system_at(point.p).packed
        return sheet, Point(packed(rows), point.p), Point(packed(ahead - rows), tangent.p)

    def stability(
        self, point: Point, slides: Array, accuracy: float, near: Stability | None, least: int = 0, shapes: bool = True
    ) -> Stability:
        """With at least so many rates, and enough to reach past the unstable ones.

        Unless their `shapes` count, the roughness of the modes is mostly that of an unfinished search.
        """
        system = self.system_at(point.p)
        about = Linearised(self.problem_at(point.p), self.space, system, point.u)
        count = max((near.unstable or 0 if near else 0) + _SPARE, least) + len(slides)
        question = replace(about.question(count, accuracy, signs_only=True), for_modes=shapes)
        scale = near.rates.scale if near else max(abs(question.edge or 0), system.slowest)
        if question.edge_growth > NEUTRAL * scale:  # then countless modes grow, and no other matters
            rates = at_edge(question, len(point.u), scale)
            return Stability(
                rates, rates.values[len(slides) :], None, about.roughness(rates), about.edge, about.last_hump
            )
        while True:
            rates = least_stable(system, about.matrix, replace(question, count=count), near.rates if near else None)
            if question.checked:
                require_sound(rates)
            kept = np.delete(np.arange(len(rates.values)), _sliding(rates, slides, self.weights))
            growth = instability(rates.values[kept], self.family.generations)
            grows = growth > NEUTRAL * rates.scale
            counted = not grows.all() or (len(rates.values) == len(point.u) and rates.isolated.all())
            hopeless = not rates.isolated.all() or (near and near.unstable is None and count >= MOST_UNSTABLE / 3)
            if counted or hopeless or count >= MOST_UNSTABLE:
                nearly = WELL_DAMPED * (min(rates.scale, 1.0) if self.family.generations else rates.scale)
                critical = instability(rates.values, self.family.generations) > -nearly
                roughness = about.roughness(replace(rates, isolated=rates.isolated & critical))
                return Stability(
                    rates,
                    rates.values[kept],
                    int(grows.sum()) if counted else None,
                    roughness,
                    about.edge,
                    about.last_hump,
                )
            count *= 2


def _sliding(rates: Rates, slides: Array, weights: Array) -> Array:
    """Which modes only move the state."""
    if not len(slides):
        return np.zeros(0, int)
    basis, modes = np.linalg.qr((slides * weights**0.5).T)[0], rates.vectors * weights**0.5
    along = np.flatnonzero(np.linalg.norm(modes @ basis, axis=1) > _ALONG * np.linalg.norm(modes, axis=1))
    return along[np.argsort(np.abs(rates.values[along]))[: len(slides)]]
