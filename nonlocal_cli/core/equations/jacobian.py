"""The exact linearisation of a circuit, by the chain rule through its steps."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..model.expression import ADD, MULTIPLY, SUBTRACT, Elementary
from ..solvers.arnoldi import leading
from ..solvers.krylov import MOST_VECTORS, solve_general
from ..solvers.power import spectral_radius
from ..solvers.system import Inverse, Shift
from ..support.arrays import Array, Function, peak
from ..support.errors import SolveError
from .assembly import Assembled, Assembler, Combination, Stage
from .circuit import Circuit, Linear, Role

_POWER_STEPS, _POWER_MARGIN = 20, 1.1  # so many bring the power method within this factor of the fastest rate
_MILD = 0.1  # of the shift: convolutions that are no stronger are left to the iteration of an implicit step
_MILD_STEPS = 4  # of the power method, to judge that
_MODERATE, _MANY = 3, 700  # up to this, and with so many unknowns, GMRES takes them up for less than factors cost
CHEAP = 5000  # unknowns, up to which further runs of GMRES cost little
FOR_STEPS, _FOR_SOLVES = 1e-2, 1e-9  # residuals that an inverse may leave: steps iterate in any case
_SECOND_KIND = 40  # vectors, in which GMRES must do without factors of the convolutions
_ROUNDOFF, _ROUGH = 1e-13, 1e-3  # of its solution, and of its right-hand side: what it may then leave
_GOOD_ENOUGH = 0.05  # what a preconditioner may leave, to serve a step by itself


class Shared:
    """What the linearisations of one circuit have in common. `places` are those of each field's unknowns."""

    def __init__(self, circuit: Circuit, places: Sequence[Array], stepping: bool) -> None:
        self.circuit, self.places, self.stepping, self.iterations = circuit, places, stepping, 0
        bounds = np.cumsum([0, *map(len, places)]).tolist()
        self.slices = [slice(*pair) for pair in pairwise(bounds)]
        self.size, self.needs_factors = sum(map(len, places)), False
        self.whole, self.stiff = Assembler(places), Assembler(places, Role.NONLOCAL)


class Jacobian:
    """A = −∂rate/∂u, where the circuit has these `values`."""

    def __init__(self, shared: Shared, values: list[Any]) -> None:
        self._shared, circuit = shared, shared.circuit
        changes: dict[int, Combination] = {index: {index: 1.0} for index in range(len(shared.slices))}
        varying: set[int] = set()
        self._stages: list[Stage] = []
        for slot, _, inputs, derivative in circuit.steps:
            arguments = [values[i] for i in inputs]
            if not varying.isdisjoint(inputs) or not _is_constant(derivative, inputs, circuit):
                varying.add(slot)
            if isinstance(derivative, Elementary):
                changes[slot] = _chained(
                    derivative.slopes(values[slot], *arguments), [changes.get(i, {}) for i in inputs]
                )
                continue
            parts, changes[slot] = [changes.get(i, {}) for i in inputs], {slot: 1.0}
            self._stages.append(Stage(slot, derivative.at(arguments[0]), parts, derivative, slot not in varying))
        self._rates = [changes.get(slot, {}) for slot in circuit.rates]

    def apply(self, v: Array) -> Array:
        return np.asarray(self.apply(v.real) + 1j * self.apply(v.imag)) if np.iscomplexobj(v) else self._product(v)

    def on_short_waves(self, envelope: Array) -> Array:
        """For a wave so short that every integral of it cancels, in fields that are not differentiated."""
        return self._product(envelope, Role.NONLOCAL | Role.DIFFERENCE, short=True)

    def _product(self, v: Array, skipped: Role = Role.PLAIN, short: bool = False) -> Array:
        slices = self._shared.slices
        known: dict[int, Any] = {index: v[own] for index, own in enumerate(slices)}
        for slot, linear_map, inputs, linear, _ in self._stages:
            parts = [_combined(part, known, size) for part, size in zip(inputs, linear.sizes, strict=True)]
            if short and linear_map.on_short_waves and any(part.any() for part in parts):
                known[slot] = linear_map.on_short_waves(np.concatenate(parts))
            else:
                known[slot] = 0.0 if linear.role & skipped else linear_map.apply(np.concatenate(parts))
        return -np.concatenate(
            [_combined(rate, known, own.stop - own.start) for rate, own in zip(self._rates, slices, strict=True)]
        )

    def _at_means(self, known: dict[int, Any], walled: bool, mean: Callable[[Any], Any]) -> list[Any]:
        """What each rate does to every mode of the space, with each coefficient at its mean. `known` is by field."""

        def combined(combination: Combination) -> Any:
            return sum(mean(factor) * known.get(source, 0.0) for source, factor in combination.items())

        for stage in self._stages:
            operand = combined(stage.inputs[0])
            known[stage.slot] = stage.map.symbol(walled) * operand if np.any(operand) else 0.0
        return [combined(rate) for rate in self._rates]

    @cached_property
    def damping(self) -> Array:
        """For a uniform change in each field by itself, leaving out what only spreads it."""
        result = np.zeros(self._shared.size)
        for own in self._shared.slices:
            uniform = np.zeros(len(result))
            uniform[own] = 1
            result[own] = self._product(uniform, Role.DIFFERENCE)[own]
        return result

    @cached_property
    def fastest(self) -> float:
        return _POWER_MARGIN * spectral_radius(self.apply, self._shared.size, _POWER_STEPS)

    @cached_property
    def growth_by_convolutions(self) -> float:
        """About the fastest, with nothing to spread the fields. At a threshold, frozen coefficients miss it."""
        if not any(stage.linear.role == Role.NONLOCAL for stage in self._stages):
            return 0.0
        start = np.random.default_rng(0).standard_normal((1, self._shared.size))
        found = leading(
            lambda rows: -np.array([self._product(row, Role.DIFFERENCE) for row in rows]),
            start,
            1,
            np.real,
            lambda _, products: products >= _POWER_STEPS,
        )
        return float(found.values[0].real)

    @cached_property
    def _nonlocal(self) -> float:
        """About the size of the part that passes through convolutions."""
        vector, sizes = 1 + np.random.default_rng(0).standard_normal(self._shared.size), [0.0]
        for _ in range(_MILD_STEPS * any(Role.NONLOCAL in stage.linear.role for stage in self._stages)):
            vector = vector / (peak(vector) or 1.0)
            vector = self._product(vector) - self._product(vector, Role.NONLOCAL)
            sizes.append(peak(vector))
        return max(sizes)

    @cached_property
    def _whole(self) -> Assembled:
        return self._shared.whole(self._stages, self._rates)

    @cached_property
    def _stiff(self) -> Assembled:
        return self._shared.stiff(self._stages, self._rates)

    def inverse(self, shift: Shift = 0.0, many: bool = False) -> Inverse:
        shared = self._shared
        exact = all(stage.map.exact for stage in self._stages)
        if shared.stepping or exact or many or shared.size <= _MANY or shared.needs_factors:
            return self._by_factors(shift)
        return self._as_second_kind(shift)

    def _as_second_kind(self, shift: Shift) -> Inverse:
        """Wide kernels are dear to factorise, and GMRES takes them up in a few steps; if not, factors follow."""
        shared, ones, by_factors = self._shared, np.ones(self._shared.size), cache(partial(self._by_factors, shift))
        try:
            with np.errstate(all="ignore"):
                departures = self.on_short_waves(ones) - self._product(ones, Role.NONLOCAL | Role.DIFFERENCE)
            if not np.isfinite(departures).all():
                return by_factors()
            near = self._stiff.solver(shift + departures)
        except SolveError:
            return by_factors()

        def preconditioned(v: Array) -> Array:
            shared.iterations += 1
            return near(self.apply(v) + shift * v)

        def solve(rhs: Array) -> Array:
            if not shared.needs_factors:
                found = solve_general(preconditioned, first := near(rhs), _FOR_SOLVES, _SECOND_KIND)
                misfit = np.linalg.norm(preconditioned(found) - first)
                # Near a singular matrix the solution is large, and so is its round-off.
                allowed = 10 * _FOR_SOLVES * np.linalg.norm(first) + _ROUNDOFF * np.linalg.norm(found)
                shared.needs_factors = not (
                    misfit <= allowed and peak(rhs - self.apply(found) - shift * found) <= _ROUGH * peak(rhs)
                )
            return by_factors()(rhs) if shared.needs_factors else found

        return Inverse(solve, cheap=shared.size <= CHEAP)

    def _by_factors(self, shift: Shift) -> Inverse:
        share = self._nonlocal / np.min(np.abs(shift)) if self._shared.stepping and self._nonlocal else np.inf
        mild, moderate = share < _MILD, share < _MODERATE and self._shared.size > _MANY
        near = self._counted((self._stiff if mild or moderate else self._whole).solver(shift))
        if all(
            mild or (stage.map.exact and not moderate) if Role.NONLOCAL in stage.linear.role else stage.map.exact
            for stage in self._stages
        ):
            return Inverse(near, cheap=True)
        reduction = FOR_STEPS if self._shared.stepping else _FOR_SOLVES
        return Inverse(partial(self._iterated(near, shift), reduction), cheap=self._shared.size <= CHEAP)

    def _iterated(self, near: Function, shift: Shift, vectors: int = MOST_VECTORS) -> Callable[[float, Array], Array]:
        """GMRES to a given reduction, from a `near` inverse. A time step makes do with that alone, if it is good."""
        suffices = list[bool]()

        def preconditioned(v: Array) -> Array:
            return near(self.apply(v) + shift * v)

        def solve(reduction: float, rhs: Array) -> Array:
            first = near(rhs)
            if self._shared.stepping and not suffices and first.any():
                probe = first + peak(first) * np.random.default_rng(0).standard_normal(len(first)) / 4
                suffices.append(peak(preconditioned(probe) - probe) < _GOOD_ENOUGH * peak(probe))
            return first if any(suffices) else solve_general(preconditioned, first, reduction, vectors)

        return solve

    def _counted(self, solve: Function) -> Function:
        def counted(rhs: Array) -> Array:
            self._shared.iterations += 1
            return solve(rhs)

        return counted


def _is_constant(derivative: Elementary | Linear, inputs: tuple[int, ...], circuit: Circuit) -> bool:
    """Whether a step's slopes are the same at every state and time."""
    if isinstance(derivative, Linear):
        return derivative.fixed
    moving = [i for i in inputs if i in circuit.live or i in circuit.changing]
    return derivative in (ADD, SUBTRACT) or (derivative is MULTIPLY and len(moving) == 1)


def _chained(slopes: Sequence[Any], inputs: list[Combination]) -> Combination:
    total: Combination = {}
    for slope, combination in zip(slopes, inputs, strict=True):
        for source, factor in combination.items():
            product = slope * factor
            if not np.isfinite(product).all():  # at the end of a root, or on the branch that `where` leaves out
                product = np.nan_to_num(product, posinf=0, neginf=0)
            total[source] = total[source] + product if source in total else product
    return total


def _combined(combination: Combination, known: dict[int, Any], size: int) -> Array:
    return np.asarray(sum((factor * known[source] for source, factor in combination.items()), np.zeros(size)))
