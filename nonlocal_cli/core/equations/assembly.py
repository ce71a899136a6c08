"""The matrix of a linearised circuit, and direct solves with it."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..methods.calculus import Map, Matrix
from ..solvers.direct import factorise
from ..solvers.system import Shift
from ..support.arrays import Array, Function
from .circuit import Linear, Role

_SMALL = 300  # unknowns, up to which no structure pays
_MOSTLY_DENSE = 0.2  # of all entries: one full block among two fields fills the factors
_PAST = 1.01  # coarse steps
_LEAST_PIVOT = 1e-9  # of its column, if there is a border: swapping with a long row of that fills the factors
_THIN_BORDER = 8  # rows, as integrals make, which fill little however they swap

Combination = dict[int, Any]  # the change in a slot: a factor on the change in each field or map that it depends on
Blocks = dict[Hashable, Matrix]  # the same as matrices, on each field and on the values within each factor


class Stage(NamedTuple):
    slot: int
    map: Map
    inputs: list[Combination]
    linear: Linear
    fixed: bool  # whether its matrix is the same at every state and time


class _Between(NamedTuple):
    """The values within a factor, which are further unknowns."""

    blocks: Blocks
    places: Array


class Assembled(NamedTuple):
    """Bordered by the values within factors, and in the `order` of position. `sums` are the sizes of its rows."""

    matrix: Matrix
    order: Array
    sums: Array
    unknowns: int  # without the border
    in_line: bool = True  # whether that order keeps its factors narrow

    def solver(self, shift: Shift) -> Function:
        order = self.order
        diagonal = np.pad(shift + np.zeros(self.unknowns), (0, len(order) - self.unknowns))[order]
        sizes = self.sums + np.abs(diagonal)
        rows, back = 1 / np.where(sizes > 0, sizes, 1.0), np.argsort(order)[: self.unknowns]
        solve = factorise(
            self.matrix,
            diagonal,
            rows,
            np.ones(len(order)),
            _LEAST_PIVOT if len(order) > self.unknowns + _THIN_BORDER else 1.0,
            self.in_line,
        )

        def solve_for_fields(rhs: Array) -> Array:
            bordered = np.zeros(len(order), np.result_type(rhs, diagonal))
            bordered[back] = rhs
            return np.asarray(solve(rows * bordered)[back])

        return solve_for_fields


class Assembler:
    """It leaves out the maps in one role, and keeps those parts that never change. `places` are by field."""

    def __init__(self, places: Sequence[Array], skipped: Role = Role.PLAIN) -> None:
        self._places, self._skipped = places, skipped
        self._fixed: dict[int, Blocks] = {}
        self._between: dict[Hashable, _Between] = {}

    def __call__(self, stages: Sequence[Stage], rates: Sequence[Combination]) -> Assembled:
        from scipy.sparse import block_array, csr_array, eye_array

        known: dict[int, Blocks] = {i: {i: eye_array(len(own), format="csr")} for i, own in enumerate(self._places)}
        for stage in stages:
            skipped = stage.linear.role & self._skipped
            known[stage.slot] = {} if skipped else self._fixed.get(stage.slot) or self._through(stage, known)
            if stage.fixed:
                self._fixed[stage.slot] = known[stage.slot]
        places: dict[Hashable, Array] = dict(enumerate(self._places))
        places |= {key: own.places for key, own in self._between.items()}
        rows = [_as_blocks({slot: -factor for slot, factor in rate.items()}, known) for rate in rates]
        rows += [own.blocks | {key: -eye_array(len(own.places), format="csr")} for key, own in self._between.items()]
        table = [
            [row[key] if key in row else csr_array((len(own), len(other))) for key, other in places.items()]
            for row, own in zip(rows, places.values(), strict=True)
        ]
        order, count = np.argsort(np.concatenate(list(places.values())), kind="stable"), sum(map(len, self._places))
        dense = sum(block.size for row in table for block in row if isinstance(block, np.ndarray))
        if len(order) <= _SMALL or dense > _MOSTLY_DENSE * len(order) ** 2:
            matrix: Matrix = np.block([[b if isinstance(b, np.ndarray) else b.toarray() for b in row] for row in table])
            return Assembled(matrix, np.arange(len(order)), np.abs(matrix).sum(axis=1), count)
        matrix = block_array([[csr_array(block) for block in row] for row in table], format="csr")[order][:, order]
        return Assembled(matrix, order, np.ravel(abs(matrix).sum(axis=1)), count, np.isrealobj(self._places[0]))

    def _through(self, stage: Stage, known: dict[int, Blocks]) -> Blocks:
        from scipy.sparse import csr_array

        operands, bounds = [_as_blocks(part, known) for part in stage.inputs], np.cumsum([0, *stage.linear.sizes])

        def times(matrix: Matrix) -> Blocks:
            total: Blocks = {}
            for blocks, first, stop in zip(operands, bounds, bounds[1:], strict=False):
                part = matrix[:, first:stop] if blocks and len(operands) > 1 else matrix
                _add(total, {key: part @ block for key, block in blocks.items()})
            return total

        result: Blocks = {}
        for number, (left, right, places, middle) in enumerate(stage.map.factors):
            gathered, key = (stage.slot, number, "gathered"), (stage.slot, number)
            if middle is not None:
                # Both are eliminated only past the last node that they touch. Any sooner would fill the factors.
                step = _PAST * (places[1] - places[0]) if len(places) > 1 else np.inf
                self._between[gathered] = _Between(times(right), places + step)
                self._between[key] = _Between({gathered: middle}, places + step)
            elif right is not None:
                self._between[key] = _Between(times(right), places)
            _add(result, times(left) if right is None else {key: csr_array(left)})
        return result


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
