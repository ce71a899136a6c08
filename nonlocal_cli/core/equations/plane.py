"""Problems in the plane as systems. No matrix of a convolution is formed there, so GMRES inverts a linearisation."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ..methods.plane.operator import guiding_factors
from ..methods.plane.space import PlaneSpace
from ..model.plane import PlaneModel
from ..problem.boundary import Given
from ..problem.plane import PlaneProblem
from ..solvers.system import Inverse, Shift
from ..support.arrays import Array, Function
from .circuit import Circuit, Unknowns
from .coupled import Coupled
from .jacobian import FOR_STEPS, Jacobian, Shared
from .plane_circuit import PlaneCircuit
from .reaction_diffusion import ReactionDiffusion

_FOR_NEWTON, _FOR_SOLVES = 1e-5, 1e-12  # residuals that an inverse may leave
_LEVEL = 0.02  # factors that differ by less from mode to mode are not worth two transforms
_BETTER = 0.2  # of what the fields' own modes leave of a probe: a guide that leaves less is worth its transforms
_SOLVE_COST = 5.0  # every solve iterates
_BASIS_VALUES, _FEWEST_VECTORS, _MOST_VECTORS = 5e7, 40, 400  # of GMRES


class PlaneReactionDiffusion(ReactionDiffusion):
    solve_cost = _SOLVE_COST

    def unresolved(self, size: float) -> float:
        assert isinstance(self._space, PlaneSpace)
        return super().unresolved(size) + self._space.doubt

    def departures(self) -> Array | float:
        assert isinstance(self._space, PlaneSpace)
        spreading = self._space.spreading(cast(PlaneProblem, self._problem).kernel)
        return spreading.departures(walled=bool(self._problem.domain.walls)) + spreading.staying


class PlaneCoupled(Coupled):
    solve_cost = _SOLVE_COST
    _model: PlaneModel
    _space: Any  # a `PlaneSpace`, which is its own calculus

    def _compiled(self) -> tuple[list[Unknowns], Circuit]:
        model, space, unknowns = self._model, self._space, []
        for index, (own, unit) in enumerate(zip(model.components, self._units.tolist(), strict=True)):
            given = isinstance(own.rules[0], Given) and any(
                model.is_held(index, a) or model.is_carried(index, a) for a in (0, 1)
            )
            unknowns.append(Unknowns(space.numbering(own.continuous, given), space.weights, unit))
        return unknowns, PlaneCircuit(model, space, unknowns)

    def linearise(self, t: float, u: Array) -> Jacobian:
        with np.errstate(all="ignore"):
            return PlaneJacobian(self._shared, self._evaluated(t, u)[0], self._model, self._space, self._unknowns)

    def unresolved(self, size: float) -> float:
        return float(super().unresolved(size) + self._space.doubt / self._units.max())

    def translation(self, u: Array) -> Array:
        """Along x, in which the unknowns follow one another."""
        return np.concatenate([np.gradient(u[own]) if len(u[own]) > 1 else 0 * u[own] for own in self._shared.slices])


class PlaneJacobian(Jacobian):
    def __init__(
        self, shared: Shared, values: list[Any], model: PlaneModel, space: PlaneSpace, unknowns: list[Unknowns]
    ) -> None:
        super().__init__(shared, values)
        self._model, self._space, self._unknowns = model, space, unknowns

    def _walled(self, index: int) -> bool:
        return not isinstance(self._model.components[index].rules[0], Given)

    def _mean(self, factor: Any) -> Any:
        weights = self._space.weights
        return (
            np.average(factor, weights=weights if len(factor) == len(weights) else None) if np.ndim(factor) else factor
        )

    def _filtered(self, index: int, values: Array, factors: Array) -> Array:
        unknowns = self._unknowns[index]
        spread = values if unknowns.is_plain else np.append(values, 0)[unknowns.index]
        return unknowns.mean(self._space.filtered(spread, factors, self._walled(index)))

    @cached_property
    def _symbols(self) -> list[Array]:
        """For each field: how fast spreading alone damps and turns each mode, with its coefficients at their means."""
        found = []
        for index in range(len(self._rates)):
            kx, ky = self._space.wavenumbers(walled := self._walled(index))
            symbol = self._at_means({index: 1.0}, walled, self._mean)[index] + 0 * (kx + ky)
            damping = float(np.average(self.damping[self._shared.slices[index]], weights=self._unknowns[index].weights))
            longest = symbol.flat[0] if walled else -damping
            found.append(np.abs(np.real(symbol - longest)) - 1j * np.imag(symbol))
        return found

    def _by_modes(self, shift: Shift) -> Function:
        diagonal, parts = self.damping + shift, []
        for own, symbol in zip(self._shared.slices, self._symbols, strict=True):
            turns = self._model.domain.periodic and not np.iscomplexobj(diagonal) and symbol.imag.any()
            factors, scale = guiding_factors(
                symbol.real if self._model.domain.periodic else np.abs(symbol), diagonal[own]
            )
            factors = factors / (1 + 1j * symbol.imag * factors) if turns else factors  # only waves can show a drift
            parts.append((own, factors, scale))

        def solve(rhs: Array) -> Array:
            found = []
            for index, (own, factors, scale) in enumerate(parts):
                values = scale * rhs[own]
                if np.ptp(factors.real) + np.ptp(factors.imag) > _LEVEL * abs(factors.flat[0]):
                    found.append(scale * self._filtered(index, values, factors))
                else:
                    found.append(scale * factors.flat[0] * values)
            return np.concatenate(found)

        return solve

    def _by_coupled_modes(self, shift: Shift) -> Function:
        """With the fields acting on each other as they do on average. About a uniform state that is all but exact."""
        fields, walled, slices = len(self._rates), self._walled(0), self._shared.slices
        kx, ky = self._space.wavenumbers(walled)
        rates = self._at_means({i: np.eye(fields)[i, :, None, None] for i in range(fields)}, walled, self._mean)
        symbols = np.array([rate + np.zeros((fields, *np.shape(kx + ky))) for rate in rates]).transpose(2, 3, 0, 1)
        inverses = np.linalg.inv(np.mean(shift) * np.eye(fields) - symbols.real)

        def solve(rhs: Array) -> Array:
            parts = (
                [self._filtered(j, rhs[own], inverses[..., i, j]) for j, own in enumerate(slices)]
                for i in range(fields)
            )
            return np.concatenate([sum(row) for row in parts])

        return solve

    def _best_guide(self, shift: Shift) -> Function:
        apart, first = self._by_modes(shift), self._unknowns[0]
        alike = (
            self._walled(i) == self._walled(0) and np.array_equal(own.index, first.index)
            for i, own in enumerate(self._unknowns)
        )
        if self._shared.stepping or not all(alike):
            return apart
        probe = np.random.default_rng(0).standard_normal(self._shared.size)
        probe = apart(probe)  # smooth, as the solutions are
        image = self.apply(probe) + shift * probe
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            coupled = self._by_coupled_modes(shift)
            if np.linalg.norm(coupled(image) - probe) < _BETTER * np.linalg.norm(apart(image) - probe):
                return coupled
        return apart

    def inverse(self, shift: Shift = 0.0, many: bool = False) -> Inverse:
        shared, space = self._shared, self._space
        by_factors = (space.prefers_factors or (many and space.can_factorise)) and self._model.differentiates
        near = self._whole.solver(shift) if by_factors else self._best_guide(shift)
        if by_factors and all(stage.map.exact for stage in self._stages):
            return Inverse(near, cheap=True)
        vectors = int(np.clip(_BASIS_VALUES / shared.size, _FEWEST_VECTORS, _MOST_VECTORS))
        solve = self._iterated(self._counted(near), shift, vectors)
        return Inverse(
            partial(solve, _FOR_SOLVES),
            cheap=False,
            loose=partial(solve, FOR_STEPS if shared.stepping else _FOR_NEWTON),
            down_to=solve,
        )
