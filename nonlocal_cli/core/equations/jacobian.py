"""The exact linearisation of a circuit, by the chain rule through its steps."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..methods.calculus import Map, Matrix
from ..model.expression import ADD, MULTIPLY, SUBTRACT, Elementary
from ..solvers.direct import factorise
from ..solvers.krylov import solve_general
from ..solvers.system import Inverse, Shift
from ..support.arrays import Array, Function, peak
from .circuit import Circuit, Linear, Role

_POWER_STEPS, _POWER_MARGIN = 20, 1.1  # so many bring the power method within this factor of the fastest rate
_SMALL = 300  # unknowns, up to which no structure pays
_FOR_STEPS, _FOR_SOLVES = 1e-2, 1e-9  # residuals that an inverse may leave: steps iterate in any case
_GOOD_ENOUGH = 0.05  # what a preconditioner may leave, to serve a step by itself

Combination = dict[int, Any]  # the change in a slot: a factor on the change in each field or map that it depends on
Blocks = dict[Hashable, Matrix]  # the same as matrices, on each field and on the values within each factor


class _Stage(NamedTuple):
    slot: int
    map: Map
    inputs: list[Combination]
    linear: Linear
    fixed: bool  # whether its matrix is the same at every state and time


class _Between(NamedTuple):
    """The values within a factor, which are further unknowns."""

    blocks: Blocks
    places: Array


class Shared:
    """What the linearisations of one circuit have in common. `places` are those of each field's unknowns."""

    def __init__(self, circuit: Circuit, places: Sequence[Array], stepping: bool) -> None:
        self.circuit, self.places, self.stepping, self.iterations = circuit, places, stepping, 0
        bounds = np.cumsum([0, *map(len, places)]).tolist()
        self.slices = [slice(*pair) for pair in pairwise(bounds)]
        self.blocks: dict[int, Blocks] = {}
        self.between: dict[Hashable, _Between] = {}


class Jacobian:
    """A = −∂rate/∂u, where the circuit has these `values`."""

    def __init__(self, shared: Shared, values: list[Any]) -> None:
        self._shared, circuit = shared, shared.circuit
        changes: dict[int, Combination] = {index: {index: 1.0} for index in range(len(shared.slices))}
        varying: set[int] = set()
        self._stages: list[_Stage] = []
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
            self._stages.append(_Stage(slot, derivative.at(arguments[0]), parts, derivative, slot not in varying))
        self._rates = [changes.get(slot, {}) for slot in circuit.rates]

    def apply(self, v: Array) -> Array:
        return np.asarray(self.apply(v.real) + 1j * self.apply(v.imag)) if np.iscomplexobj(v) else self._product(v)

    def _product(self, v: Array, skipped: Role | None = None) -> Array:
        slices = self._shared.slices
        known: dict[int, Any] = {index: v[own] for index, own in enumerate(slices)}
        for slot, linear_map, inputs, linear, _ in self._stages:
            parts = [_combined(part, known, size) for part, size in zip(inputs, linear.sizes, strict=True)]
            known[slot] = 0.0 if linear.role is skipped else linear_map.apply(np.concatenate(parts))
        return -np.concatenate(
            [_combined(rate, known, own.stop - own.start) for rate, own in zip(self._rates, slices, strict=True)]
        )

    @cached_property
    def damping(self) -> Array:
        """For a uniform change in each field by itself, leaving out what only spreads it."""
        result = np.zeros(self._shared.slices[-1].stop)
        for own in self._shared.slices:
            uniform = np.zeros(len(result))
            uniform[own] = 1
            result[own] = self._product(uniform, Role.DIFFERENCE)[own]
        return result

    @cached_property
    def fastest(self) -> float:
        vector, sizes = np.random.default_rng(0).standard_normal(self._shared.slices[-1].stop), []
        for _ in range(_POWER_STEPS):
            vector = self.apply(vector / (np.linalg.norm(vector) or 1.0))
            sizes.append(float(np.linalg.norm(vector)))
        return _POWER_MARGIN * float(np.sqrt(sizes[-1] * sizes[-2]))  # in pairs, for fields that drive each other

    @cached_property
    def _assembled(self) -> tuple[Matrix, Array, Array]:
        """Bordered by the values within factors, and in the order of position; that order; and the sums of rows."""
        from scipy.sparse import block_array, csr_array, eye_array

        shared = self._shared
        known: dict[int, Blocks] = {
            index: {index: eye_array(len(own), format="csr")} for index, own in enumerate(shared.places)
        }
        for stage in self._stages:
            known[stage.slot] = shared.blocks.get(stage.slot) or self._through(stage, known)
            if stage.fixed:
                shared.blocks[stage.slot] = known[stage.slot]
        places: dict[Hashable, Array] = dict(enumerate(shared.places))
        places |= {key: own.places for key, own in shared.between.items()}
        rows = [_as_blocks({slot: -factor for slot, factor in rate.items()}, known) for rate in self._rates]
        rows += [own.blocks | {key: -eye_array(len(own.places), format="csr")} for key, own in shared.between.items()]
        table = [
            [row[key] if key in row else csr_array((len(own), len(other))) for key, other in places.items()]
            for row, own in zip(rows, places.values(), strict=True)
        ]
        order = np.argsort(np.concatenate(list(places.values())), kind="stable")
        dense = sum(block.size for row in table for block in row if isinstance(block, np.ndarray))
        if len(order) <= _SMALL or 4 * dense > len(order) ** 2:
            matrix: Matrix = np.block([[b if isinstance(b, np.ndarray) else b.toarray() for b in row] for row in table])
            return matrix, np.arange(len(order)), np.abs(matrix).sum(axis=1)
        matrix = block_array([[csr_array(block) for block in row] for row in table], format="csr")[order][:, order]
        return matrix, order, np.ravel(abs(matrix).sum(axis=1))

    def _through(self, stage: _Stage, known: dict[int, Blocks]) -> Blocks:
        from scipy.sparse import csr_array

        operands, bounds = [_as_blocks(part, known) for part in stage.inputs], np.cumsum([0, *stage.linear.sizes])

        def times(matrix: Matrix) -> Blocks:
            total: Blocks = {}
            for blocks, first, stop in zip(operands, bounds, bounds[1:], strict=False):
                part = matrix[:, first:stop] if blocks and len(operands) > 1 else matrix
                _add(total, {key: part @ block for key, block in blocks.items()})
            return total

        result: Blocks = {}
        for number, (left, right, places) in enumerate(stage.map.factors):
            if right is not None:
                self._shared.between[stage.slot, number] = _Between(times(right), places)
            _add(result, times(left) if right is None else {(stage.slot, number): csr_array(left)})
        return result

    def _direct(self, shift: Shift) -> Function:
        matrix, order, sums = self._assembled
        count = self._shared.slices[-1].stop
        diagonal = np.pad(shift + np.zeros(count), (0, len(order) - count))[order]
        rows = 1 / np.where(sums + np.abs(diagonal) > 0, sums + np.abs(diagonal), 1.0)
        solve, back = factorise(matrix, diagonal, rows, np.ones(len(order))), np.argsort(order)[:count]

        def solve_for_fields(rhs: Array) -> Array:
            self._shared.iterations += 1
            bordered = np.zeros(len(order), np.result_type(rhs, diagonal))
            bordered[back] = rhs
            return np.asarray(solve(rows * bordered)[back])

        return solve_for_fields

    def inverse(self, shift: Shift = 0.0) -> Inverse:
        near = self._direct(shift)
        if all(stage.map.exact for stage in self._stages):
            return Inverse(near, cheap=True)
        stepping, suffices = self._shared.stepping, list[bool]()

        def preconditioned(v: Array) -> Array:
            return near(self.apply(v) + shift * v)

        def solve(rhs: Array) -> Array:
            first = near(rhs)
            if stepping and not suffices and first.any():
                probe = first + peak(first) * np.random.default_rng(0).standard_normal(len(first)) / 4
                suffices.append(peak(preconditioned(probe) - probe) < _GOOD_ENOUGH * peak(probe))
            return (
                first
                if any(suffices)
                else solve_general(preconditioned, first, _FOR_STEPS if stepping else _FOR_SOLVES)
            )

        return Inverse(solve, cheap=True)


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


def _as_blocks(combination: Combination, known: dict[int, Blocks]) -> Blocks:
    total: Blocks = {}
    for source, factor in combination.items():
        _add(total, {key: _scaled(block, factor) for key, block in known[source].items()})
    return total


def _scaled(block: Matrix, rows: Any) -> Matrix:
    if not np.ndim(rows):
        return block * float(rows)
    if isinstance(block, np.ndarray):
        return block * rows[:, None]
    scaled = block.tocsr(copy=True)
    scaled.data *= np.repeat(rows, np.diff(scaled.indptr))
    return scaled


def _add(total: Blocks, more: Blocks) -> None:
    for key, block in more.items():
        total[key] = total[key] + block if key in total else block
