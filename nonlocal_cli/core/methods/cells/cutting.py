"""A tiling of cells, and the pieces into which a region and the seams of the data cut them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...functions.plane import grid_of, stretches
from ...support.arrays import Array, Function, in_chunks, run_starts

OUTSIDE = np.uint64(0)  # the label of what is left out
_LINES = 8  # across a cut cell, on each of which the crossings are found
_LOOKS, _MOST_A_SIDE = 250_000, 9  # points at which cuts are looked for, in all and along a cell
_INSET = 1e-6  # of a cell: a seam that runs along its side does not cut it
_SLIVER = 1e-3  # of a cell: a smaller piece is dropped, or counts as this large, since it would make derivatives stiff
_CHUNK = 2**18


@dataclass(frozen=True)
class Tiling:
    """`step` is hx + i·hy, and `shape` counts the cells in y and in x."""

    corner: complex
    step: complex
    shape: tuple[int, int]

    @property
    def area(self) -> float:
        return self.step.real * self.step.imag

    @property
    def axes(self) -> tuple[Array, Array]:
        """Of the centres."""
        x, y = (np.arange(count) + 0.5 for count in self.shape[::-1])
        return self.corner.real + self.step.real * x, self.corner.imag + self.step.imag * y

    def scaled(self, shares: Array | complex) -> Array:
        """From fractions of a cell's sides to a displacement."""
        return np.asarray(shares.real * self.step.real + 1j * shares.imag * self.step.imag)

    def padded(self, rows: int, columns: int) -> "Tiling":
        corner = self.corner - complex(self.scaled(complex(columns, rows)))
        return Tiling(corner, self.step, (self.shape[0] + 2 * rows, self.shape[1] + 2 * columns))


class CellPieces(NamedTuple):
    """In the order of their cells. The `point` of a `central` piece is its cell's centre, and else its own."""

    cell: Array
    share: Array
    point: Array
    central: Array


def cut(tiling: Tiling, label: Function | None) -> tuple[CellPieces, Array | None]:
    """And the label at each centre. Without a `label`, every cell is whole."""
    centres = grid_of(*tiling.axes).ravel()
    if label is None:
        return CellPieces(np.arange(len(centres)), np.ones(len(centres)), centres, np.ones(len(centres), bool)), None
    own = in_chunks(label, centres, _CHUNK)
    suspect = _suspects(tiling, label, centres, own)
    whole = np.flatnonzero(~suspect & (own != OUTSIDE))
    parts = [CellPieces(whole, np.ones(len(whole)), centres[whole], np.ones(len(whole), bool))]
    cells, batch = np.flatnonzero(suspect), _CHUNK // _LINES**2
    for some in (cells[first : first + batch] for first in range(0, len(cells), batch)):
        found = _pieces(tiling, label, centres[some], own[some])
        parts.append(found._replace(cell=some[found.cell]))
    order = np.argsort(np.concatenate([part.cell for part in parts]), kind="stable")
    return CellPieces(*(np.concatenate(column)[order] for column in zip(*parts, strict=True))), own.reshape(
        tiling.shape
    )


def _suspects(tiling: Tiling, label: Function, centres: Array, own: Array) -> Array:
    """The cells in which a change of label is seen, and their neighbours, which a curve may only graze."""
    s = np.linspace(_INSET - 0.5, 0.5 - _INSET, int(np.clip(math.sqrt(_LOOKS / len(centres)), 2, _MOST_A_SIDE)))
    offsets = tiling.scaled(grid_of(s, s).ravel())
    seen = in_chunks(
        lambda cells: (label(centres[cells, None] + offsets) != own[cells, None]).any(axis=1),
        np.arange(len(centres)),
        _CHUNK // len(offsets),
    )
    return with_neighbours(seen.reshape(tiling.shape)).ravel()


def with_neighbours(chosen: Array) -> Array:
    padded = np.pad(chosen, 1)
    return np.asarray(padded[1:-1, 1:-1] | padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2])


def _pieces(tiling: Tiling, label: Function, centres: Array, own: Array) -> CellPieces:
    """By the midpoint rule, along the lines that cross the seams more often. Between cells its errors cancel."""
    s, count = (np.arange(_LINES) + 0.5) / _LINES - 0.5, len(centres)
    starts = np.ravel(centres[:, None] + tiling.scaled(np.r_[-0.5 + 1j * s, s - 0.5j]))
    steps = np.tile(np.repeat(tiling.scaled(np.array([1, 1j])), _LINES), count)
    line, low, high, labels = stretches(label, starts, steps)
    family = line // _LINES
    crossings = np.bincount(family, minlength=2 * count).reshape(count, 2)
    weight = np.ravel((1 + np.sign(crossings - crossings[:, ::-1])) / 2)[family] * (high - low) / _LINES
    # The centre has a piece, however small; and so has a corner, round which a flux may have to turn.
    marked = np.ravel(
        centres[:, None] + tiling.scaled((0.5 - _INSET) * np.array([0, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]))
    )
    cell, labels = np.r_[family // 2, np.repeat(np.arange(count), 5)], np.r_[labels, label(marked)]
    weight, middle = np.r_[weight, np.zeros(len(marked))], np.r_[starts[line] + steps[line] * (low + high) / 2, marked]
    order = np.lexsort((-weight, labels, cell))
    order = order[labels[order] != OUTSIDE]
    cell, labels, weight, middle = cell[order], labels[order], weight[order], middle[order]
    firsts = np.flatnonzero(run_starts(cell) | run_starts(labels))
    if not len(firsts):
        return CellPieces(cell, weight, middle, np.zeros(0, bool))
    share, moment = np.add.reduceat(weight, firsts), np.add.reduceat(weight * (middle - centres[cell]), firsts)
    cell, labels, central = cell[firsts], labels[firsts], labels[firsts] == own[cell[firsts]]
    centroid = centres[cell] + moment / np.maximum(share, _INSET)
    point = np.where(central, centres[cell], np.where(label(centroid) == labels, centroid, middle[firsts]))
    kept = central | (share > _SLIVER) | (np.bincount(cell)[cell] == 1)
    return CellPieces(
        cell[kept], np.where(share > 1 - _INSET, 1.0, np.maximum(share, _SLIVER))[kept], point[kept], central[kept]
    )
