"""A problem on a space, linearised about a state: where its essential spectrum lies, and what to ask of it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..core.equations.discretised import Discretised
from ..core.equations.reaction_diffusion import ReactionDiffusion
from ..core.methods.space import Space
from ..core.model.expression import Derivative, Nonlocal
from ..core.model.peaks import humps_of, peak_of
from ..core.model.structure import fields_in
from ..core.problem.lattice import Chain
from ..core.problem.problem import Problem, ScalarProblem
from ..core.solvers.rates import Question, Rates
from ..core.support.arrays import EMPTY, Array, peak
from ..core.support.errors import InputError, SolveError
from ..core.support.growth import instability
from .far_spectrum import far_edge
from .model_theory import drifts
from .spectra import MODE_NOISE

if TYPE_CHECKING:
    from ..core.equations.jacobian import Jacobian
    from ..core.model.model import Model

_WAVES = 2.0 ** np.arange(0, 12, 0.5)  # in a domain, at which growth is sampled
_LENGTHS = 2.0 ** np.arange(0, -40, -0.5)  # of the domain
_FAILED = 1e-6  # a relative error in an eigenvalue that is no result
_SHORTEST, _UNBOUNDED = 1e9, 1e-6  # waves in a domain; and the share of their rates that is growth, not round-off
_MARGIN = 2  # the sampled growth rests on rough symbols
_STIFF = 5  # the fastest rate, over the span in which values may stand off the edge: plain products would miss some
_BESIDE_EDGE = 3e-2, 1e-3  # of that span
_RESOLVED = 0.25  # radians from one node to the next
_VARIES = 1e-6  # relative: more than round-off
_ZOOMS, _STENCIL = 14, np.linspace(-1, 1, 7)


class Edge(NamedTuple):
    """The least stable point of the essential spectrum, and where it is met, unless that is everywhere."""

    value: complex
    place: complex | None


class _Bounds(NamedTuple):
    shift: float  # right of the spectrum
    humps: Array = EMPTY  # the waves that may grow fastest
    last: float = math.inf


class Linearised:
    def __init__(self, problem: Problem, space: Space, system: Discretised, u: Array) -> None:
        self._problem, self._space, self._system, self._u = problem, space, system, u
        self.matrix, self._count = system.linearise(0.0, u), len(problem.domains)
        self._generations, self._held = problem.in_generations, system.profiles(np.zeros(1), 0 * u[None])

    def rows(self, change: Array) -> Array:
        """A change in the unknowns, as values at the nodes for each field."""
        if np.iscomplexobj(change):
            return np.asarray(self.rows(change.real) + 1j * self.rows(change.imag))
        return np.asarray(self._system.profiles(np.zeros(1), change[None]) - self._held)

    def question(self, count: int, accuracy: float, signs_only: bool = False) -> Question:
        places, edge = self._places(), self.edge.value if self.edge else None
        checked = places is not None or (self._count > 1 and not signs_only)
        plain = Question(
            count,
            accuracy,
            self._generations,
            None,
            edge,
            signs_only,
            checked=checked,
            places=places,
            ring=self._ring(),
        )
        if self._generations:
            return plain
        shift, humps, _ = self._bounds
        bounded = len(self._local_fields()) == self._count and not isinstance(self._problem, ScalarProblem)
        if edge is not None and bounded and self.matrix.fastest < _STIFF * (shift - edge.real):
            return plain
        return replace(plain, shift=shift, humps=humps, highest=self._highest_frequency())

    def _highest_frequency(self) -> float:
        """In a transport with no diffusion the grid has modes of its own, which turn faster and never leave."""
        problem = self._problem
        if isinstance(problem, ScalarProblem) or not any(own.transported for own in cast("Model", problem).components):
            return math.inf
        across = len(self._space.nodes) ** (0.5 if problem.domain.in_plane else 1)
        return float(_RESOLVED * across * self._system.slowest)

    def shifts_beside_edge(self) -> list[float]:
        """Ever nearer. Each lies beyond any value that the search before could have missed."""
        if self._generations or not self.edge or self.edge.value.imag:
            return []
        edge = self.edge.value.real
        return [edge + share * (self._bounds.shift - edge) for share in _BESIDE_EDGE]

    @property
    def last_hump(self) -> float:
        """The wavenumber from which on ever shorter waves hold no surprise."""
        return math.inf if self._generations else self._bounds.last

    def _ring(self) -> tuple[int, int] | None:
        if not self._problem.domain.periodic:
            return None
        nodes = self._space.nodes
        rows, columns = len(np.unique(nodes.imag)), len(np.unique(nodes.real))
        return (rows, columns) if rows * columns * self._count == len(self._u) else None

    def _places(self) -> Array | None:
        """Of the unknowns, if there is a drift that does not lead round a ring."""
        if isinstance(self._problem, ScalarProblem) or self._problem.domain.periodic:
            return None
        if not drifts(cast("Model", self._problem)):
            return None
        nodes, ones = self._space.nodes, np.ones((self._count, 1))
        axes = [nodes.real, nodes.imag] if self._problem.domain.in_plane else [nodes]
        return np.array([self._system.packed(ones * x) / self._system.packed(ones + 0 * x) for x in axes]).T

    def roughness(self, rates: Rates) -> Array:
        """Of the isolated modes, each relative to its size."""
        edge = self.edge.value if self.edge else None
        found = self._space.roughness(np.zeros(len(self._space.nodes)))
        for value, vector in zip(rates.values[rates.isolated], rates.vectors[rates.isolated], strict=True):
            rows, noise = self.rows(vector), 0.0 if edge is None else MODE_NOISE * abs(edge / (edge - value))
            for row in (*rows.real, *rows.imag):
                found = np.maximum(found, self._space.roughness(row / peak(rows)) - noise) if row.any() else found
        return found

    def _local_fields(self) -> list[int]:
        """Those on which the shortest waves are not damped or turned without bound."""
        if isinstance(self._problem, ScalarProblem):
            return [0] * self._problem.scales.integrable
        stiff: set[int] = set()
        for index, rate in enumerate(cast("Model", self._problem).rates):
            for node in rate.walk():
                if isinstance(node, Derivative) or (isinstance(node, Nonlocal) and not node.kernel.integrable):
                    stiff |= {index, *fields_in(node)} if fields_in(node) else set()
        return [index for index in range(self._count) if index not in stiff]

    @cached_property
    def _bounds(self) -> _Bounds:
        system = self._system
        if isinstance(self._problem, ScalarProblem):
            return _Bounds(max(-float(self.matrix.damping.min()) - system.floor, 0.0) + system.slowest)
        model = cast("Model", self._problem)
        state = self._space.evaluate(system.profiles(np.zeros(1), self._u[None]), model.looks)
        waves = np.r_[0.0, _WAVES, _SHORTEST] / model.domain.span
        *growth, shortest = np.linalg.eigvals(model.response(waves, state).transpose(0, 3, 1, 2))
        if shortest.real.max() > _UNBOUNDED * peak(shortest) and model.scales.diffuses_locally:
            raise InputError(
                "fields",
                "the shorter a wave is, the faster it grows, so the equations are ill posed. Check the signs of the "
                "second derivatives; `nonlocal dispersion` shows the growth.",
            )
        summit = peak_of(model, state)
        fastest = max(np.real(growth).max(), summit.growth, self._local_growth(model), peak(np.imag(growth[:2])))
        fastest = max(fastest, cast("Jacobian", self.matrix).growth_by_convolutions)
        humps = np.append(summit.humps, humps_of(np.array(growth)))
        return _Bounds(float(_MARGIN * fastest + system.slowest), humps, summit.last)

    def _local_growth(self, model: "Model") -> float:
        """About the most that sources can do. One that is narrow, as at a threshold, is spread before it acts."""
        growth, lengths = np.maximum(-self.matrix.damping, 0), model.domain.span * _LENGTHS
        if not model.domain.is_interval:
            return peak(growth)
        spread_out = float(self._system.weights @ growth) / lengths
        return min(
            peak(growth), spread_out[model.spreading(lengths).min(axis=1) <= spread_out].max(initial=spread_out[0])
        )

    @cached_property
    def edge(self) -> Edge | None:
        edges = [own for own in (self._short_wave_edge(), self._far_edge()) if own]
        return max(edges, key=lambda own: float(instability(np.array(own.value), self._generations)), default=None)

    def _far_edge(self) -> Edge | None:
        if not self._problem.domain.unbounded:
            return None
        return Edge(
            far_edge(self._problem, self._system.profiles(np.zeros(1), self._u[None]), self._problem.domain.span), None
        )

    def _short_wave_edge(self) -> Edge | None:
        """The least stable eigenvalue, over all places, of the matrix that acts on the shortest waves."""
        space, local = self._space, self._local_fields()
        if not local or isinstance(self._problem.domain, Chain):
            return None
        if isinstance(self._problem, ScalarProblem):
            entries = -(self.matrix.damping + cast(ReactionDiffusion, self._system).departures())[None]
        else:
            envelopes = np.eye(self._count)[local, :, None] * np.ones(len(space.nodes))
            short = cast("Jacobian", self.matrix).on_short_waves
            entries = np.concatenate([-self.rows(short(self._system.packed(own)))[local] for own in envelopes])

        def best(matrices: Array) -> tuple[int, complex]:
            values = np.linalg.eigvals(matrices.T.reshape(-1, len(local), len(local)))
            at = int(np.argmax(instability(values, self._generations)))
            return at // len(local), complex(values.flat[at].real, abs(values.flat[at].imag))

        at, edge = best(entries)
        place, plane = space.nodes[at], space.domain.in_plane
        stencil = np.ravel(_STENCIL + 1j * _STENCIL[:, None]) if plane else _STENCIL
        width = 3 * float(space.weights[at]) ** (0.5 if plane else 1)
        for _ in range(_ZOOMS * bool(np.ptp(entries, axis=1).any() and len(space.roughness(entries[0])))):
            points = place + width * stencil
            points = space.domain.clipped(points)
            at, edge = best(space.evaluate(entries, points))
            place, width = points[at], width / 3
        return Edge(edge, place if np.ptp(entries, axis=1).max() > _VARIES * peak(entries) else None)


def require_sound(rates: Rates) -> None:
    if not peak(rates.errors) <= _FAILED * rates.scale:
        raise SolveError(
            "The eigenvalues did not converge: they lie too close together, or a strong drift makes them too sensitive "
            "to round-off. Ask for fewer, take a shorter domain, or let `nonlocal evolve` show what a disturbance does."
        )
