"""The weights of a kernel between cells: its integrals against hats, brought back to its true second moment."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...functions.plane import grid_of
from ...kernels.plane import PlaneKernel
from ...problem.far_field import Blocks, shells
from ...support.arrays import Array, Function
from ...support.legendre import gauss
from .cutting import with_neighbours

_GAUSS, _SIMPSON = gauss(3), (np.array([1e-4, 0.5, 1 - 1e-4]), np.array([1, 4, 1]) / 6)
_TOLERANCE, _TIGHTEST, _LOOSEST = 1e-4, 1e-10, 1e-6  # of the mass, on a square: times (h/width)³, and its bounds
_DEEPEST, _MOST_SQUARES = 44, 200_000  # halvings, and squares at each
_NEAR = 3  # cells round the centre, which are always looked at closely
_SMALLEST = 1e-3  # of a kernel's width: squares beside its centre are halved to this, or they might all miss it
_ROUGH = 0.02  # a fourth difference this large against the values is no smooth function's
_TABULATED = 32  # values of a radial kernel to a step
_MISSED, _CLOSER_LOOKS = 1e-3, (0, 2, 4)  # of the mass, if a thin ring is missed; and halvings to find it with
_UNEVEN, _ROUNDS = 1e-3, 12  # of the excess variance: what may be left along an axis; and tries at that
_ROWS = 2**20  # values at once
_ROUNDOFF = 1e-16


class Weights(NamedTuple):
    """table[j, i] is for a jump of i − columns and j − rows cells, where those are half its shape, rounded down."""

    table: Array
    outside: float  # the mass of the longer jumps
    staying: float  # and of those that go nowhere
    doubt: float  # mass that was not found


def cell_weights(kernel: PlaneKernel, step: complex, columns: int, rows: int, matched: bool = True) -> Weights:
    """For jumps of up to so many cells. Unless `matched`, they are left with the variance that the hats add."""
    extent = kernel.reach + np.abs([kernel.shift.real, kernel.shift.imag])
    columns, rows = (
        int(min(most, length / h + 2))
        for most, length, h in zip((columns, rows), extent, (step.real, step.imag), strict=True)
    )
    for halvings in _CLOSER_LOOKS:
        deposit = _Deposit(kernel, step, columns, rows, halvings)
        found = deposit.tables.sum(axis=(1, 2)) @ [1, -1][: len(deposit.tables)] + deposit.outside
        missed = abs(kernel.profile.mass - found) if kernel.profile.integrable and not kernel.profile.singular else 0.0
        if missed < _MISSED * kernel.profile.absolute_mass or not missed:
            missed = 0.0
            break
    if not kernel.profile.integrable:
        return Weights(deposit.with_core(), deposit.outside, 0.0, 0.0)
    parts = [
        _matched(part, excess, step, kernel.even) if matched else part
        for part, excess in zip(deposit.tables, deposit.excess, strict=True)
    ]
    table = parts[0] if len(parts) == 1 else parts[0] - parts[1]
    staying = kernel.profile.mass - float(table.sum()) - deposit.outside
    if kernel.shift and abs(kernel.shift.real) < columns * step.real and abs(kernel.shift.imag) < rows * step.imag:
        _add_point(table, kernel.shift, step, staying)
        staying = 0.0
    return Weights(table, deposit.outside, staying, missed)


class _Deposit:
    """The mass of the kernel's positive part, and of any negative one, shared among the corners of each square.

    That adds `excess` to the second moment along each axis. A radial kernel is done on one quadrant, and mirrored.
    """

    def __init__(self, kernel: PlaneKernel, step: complex, columns: int, rows: int, halvings: int) -> None:
        self._kernel, self._step, self._halvings, profile = kernel, step, halvings, kernel.profile
        self._mirrored, h = kernel.radial and not kernel.shift, max(step.real, step.imag)
        self._core = 0.0 if profile.integrable else min(step.real, step.imag) / 2
        self._first = (0, 0) if self._mirrored else (-rows - 1, -columns - 1)
        share = (
            np.clip(_TOLERANCE * min(h / profile.width, 1) ** 3, _TIGHTEST, _LOOSEST)
            if profile.integrable
            else _LOOSEST / 10
        )
        self._tolerance = float(share * profile.strength(h))
        signs = 1 if profile.nonnegative else 2
        self._corners = np.zeros((signs, rows + 2 - self._first[0], columns + 2 - self._first[1]))
        self.excess = np.zeros((signs, 2))
        self._fill()
        tables = self._corners
        if self._mirrored:
            tables[:, 0] *= 2
            tables[:, :, 0] *= 2
            tables = tables[:, np.abs(np.arange(-rows - 1, rows + 2))][
                :, :, np.abs(np.arange(-columns - 1, columns + 2))
            ]
            self.excess *= 4
        self.tables, self.outside = tables, self._beyond(complex((columns + 1) * step.real, (rows + 1) * step.imag))

    def _density(self, jumps: Array) -> Array:
        values = self._kernel.density(jumps - self._kernel.shift)
        return np.where(np.abs(jumps) > self._core, values, 0.0) if self._core else values

    def _quick_density(self) -> Function:
        """Good where the kernel is smooth on the scale of a cell."""
        kernel, fine = self._kernel, min(self._step.real, self._step.imag) / _TABULATED
        farthest = abs(
            complex(self._corners.shape[2] * self._step.real, self._corners.shape[1] * self._step.imag)
        ) + abs(kernel.shift)
        if not kernel.radial or farthest / fine > self._corners[0].size:
            return self._density
        values = kernel.density(fine * np.arange(int(farthest / fine) + 2) + 0j)
        slopes = np.diff(values)

        def interpolated(jumps: Array) -> Array:
            place = np.abs(jumps - kernel.shift) / fine
            index = place.astype(np.intp)
            return np.asarray(values[index] + (place - index) * slopes[index])

        return interpolated

    def _fill(self) -> None:
        """Two Gauss points each way serve, except where differences show that the kernel is rough."""
        (hx, hy), (s, _), density = (self._step.real, self._step.imag), gauss(2), self._quick_density()
        y, x = (first + np.arange(count - 1) for first, count in zip(self._first, self._corners.shape[1:], strict=True))
        masses = np.empty((2, 2, len(y), len(x)))
        for part in (slice(first, first + _ROWS // len(x) + 1) for first in range(0, len(y), _ROWS // len(x) + 1)):
            for j, i in np.ndindex(2, 2):
                masses[j, i, part] = density(grid_of(hx * (x + s[i]), hy * (y[part] + s[j]))) * (hx * hy / 4)
        centre = self._kernel.shift
        near = (np.abs(y + 0.5 - centre.imag / hy)[:, None] < _NEAR * max(hx / hy, 1)) & (
            np.abs(x + 0.5 - centre.real / hx) < _NEAR * max(hy / hx, 1)
        )
        rough = (
            near
            | _rough(masses.sum(axis=(0, 1)), self._tolerance, self._mirrored)
            | bool(self._halvings and len(x) * len(y) * 4**self._halvings < _MOST_SQUARES)
        )
        masses[:, :, rough] = 0
        for sign, corners in enumerate(self._corners):
            own = masses if len(self._corners) == 1 else np.maximum((-1) ** sign * masses, 0)
            self.excess[sign] += own.sum() * s[0] * s[1] * np.array([hx, hy]) ** 2
            for up in (0, 1):
                rows = s[1 - up] * own[0] + s[up] * own[1]
                for right in (0, 1):
                    corners[up : len(y) + up, right : len(x) + right] += s[1 - right] * rows[0] + s[right] * rows[1]
        j, i = np.nonzero(rough)
        for points, weights in self._integrated(
            Blocks(hx * x[i] + 1j * hy * y[j], np.full(len(i), self._step)), self._halvings
        ):
            self._share(points, weights)

    def _integrated(self, squares: Blocks, halvings: int = 0) -> Iterator[tuple[Array, Array]]:
        """Points and their masses, from squares that are halved until Gauss's rule and Simpson's agree."""
        centre, smallest = self._kernel.shift, _SMALLEST * min(self._kernel.profile.width, abs(self._step))
        for depth in range(_DEEPEST + 1):
            points = squares.points(_GAUSS[0])
            masses = self._density(points) * np.outer(_GAUSS[1], _GAUSS[1]) * squares.areas[:, None, None]
            other = (
                self._density(squares.points(_SIMPSON[0]))
                * np.outer(_SIMPSON[1], _SIMPSON[1])
                * squares.areas[:, None, None]
            )
            size, distance = np.abs(squares.size), np.abs(squares.corner + squares.size / 2 - centre)
            errors = np.abs(_low_moments(masses, _GAUSS[0]) - _low_moments(other, _SIMPSON[0])).sum(axis=1)
            halve = (
                (errors > self._tolerance)
                | ((size > distance) & (size > max(smallest, self._core / 4)))
                | (depth < halvings)
            )
            halve &= depth < _DEEPEST and 4 * np.count_nonzero(halve) < _MOST_SQUARES
            yield points[~halve].ravel(), masses[~halve].ravel()
            if not halve.any():
                return
            halves = Blocks(squares.corner[halve], squares.size[halve] / 2)
            squares = Blocks(halves.points(np.array([0.0, 1.0])).ravel(), np.repeat(halves.size, 4))

    def _share(self, points: Array, masses: Array) -> None:
        (j, up), (i, right) = np.divmod(points.imag / self._step.imag, 1), np.divmod(points.real / self._step.real, 1)
        j, i = j.astype(int) - self._first[0], i.astype(int) - self._first[1]
        for sign, corners in enumerate(self._corners):
            own = masses if len(self._corners) == 1 else np.maximum((-1) ** sign * masses, 0)
            self.excess[sign] += (
                own @ (right * (1 - right)) * self._step.real**2,
                own @ (up * (1 - up)) * self._step.imag**2,
            )
            for row, column in np.ndindex(2, 2):
                shares = own * (up if row else 1 - up) * (right if column else 1 - right)
                np.add.at(corners.reshape(-1), (j + row) * corners.shape[1] + i + column, shares)

    def _beyond(self, corner: complex) -> float:
        """The mass outside the rectangle between this corner and its opposite."""
        kernel, total, inner = self._kernel, 0.0, min(corner.real, corner.imag) - abs(self._kernel.shift)
        if inner >= kernel.reach:
            return 0.0
        for blocks, extent in shells(-corner, corner, abs(corner) / 2):
            total += sum(float(masses.sum()) for _, masses in self._integrated(blocks))
            if inner + extent >= kernel.reach:
                return total
            rest = (
                2 * kernel.profile.beyond(1.12 * extent)
                if extent > 1e3 * (abs(corner) + abs(kernel.shift))
                else math.inf
            )
            if abs(rest) < self._tolerance:
                break
        return total + (rest if math.isfinite(rest) else 0.0)

    def with_core(self) -> Array:
        """For a kernel that is not integrable. What its core adds to the second moments goes to the nearest cells."""
        table = self.tables[0] if len(self.tables) == 1 else self.tables[0] - self.tables[1]
        points, weights = self._kernel.polar.rule(self._core)
        excess, (hx, hy) = self.excess[0] - self.excess[1:].sum(axis=0), (self._step.real, self._step.imag)
        across, up = (
            (weights @ points.real**2 - excess[0]) / (2 * hx**2),
            (weights @ points.imag**2 - excess[1]) / (2 * hy**2),
        )
        slant = 0.0 if self._kernel.radial else weights @ (points.real * points.imag) / (4 * hx * hy)
        j, i = (count // 2 for count in table.shape)
        table[j - 1 : j + 2, i - 1 : i + 2] += [[slant, up, -slant], [across, 0, across], [-slant, up, slant]]
        table[j, i] = 0
        return np.asarray(table)


def _low_moments(masses: Array, s: Array) -> Array:
    """Of each square. Across a jump, two rules may agree on the mass alone by chance."""
    places = grid_of(s - 0.5, s - 0.5).ravel()
    return np.asarray(masses.reshape(-1, len(places)) @ np.c_[np.ones(len(places)), places.real, places.imag])


def _rough(masses: Array, tolerance: float, mirrored: bool) -> Array:
    padded = np.pad(masses, 2, mode="symmetric") if mirrored else np.pad(masses, 2, mode="edge")
    fourth = np.maximum(np.abs(np.diff(padded[2:-2], 4, axis=1)), np.abs(np.diff(padded[:, 2:-2], 4, axis=0)))
    # A jump through the middle of a square shows only in its neighbours' differences.
    return with_neighbours((fourth > tolerance) & (fourth > _ROUGH * np.abs(masses)))


def _matched(table: Array, excess: Array, step: complex, even: bool) -> Array:
    """Scaled down until its variance is the kernel's. If that is not even, what is taken off goes to its centroid."""
    y, x = (h * (np.arange(count) - count // 2) for count, h in zip(table.shape, (step.imag, step.real), strict=True))
    mass = float(table.sum())
    if not mass:
        return table
    mean = 0j if even else complex(table.sum(axis=0) @ x, table.sum(axis=1) @ y) / mass

    def variances(weights: Array) -> Array:
        return np.array([weights.sum(axis=0) @ (x - mean.real) ** 2, weights.sum(axis=1) @ (y - mean.imag) ** 2])

    found = variances(table)
    if not even:
        least = mass * sum(
            h * h * (own / h % 1) * (1 - own / h % 1) for own, h in ((mean.real, step.real), (mean.imag, step.imag))
        )
        share = min(excess.sum() / max(found.sum() - least, _ROUNDOFF * found.sum()), 1.0) if found.any() else 0.0
        table *= 1 - share
        _add_point(table, mean, step, share * mass)
        return table
    wanted = np.maximum(found - excess, _ROUNDOFF * found)
    table *= wanted.sum() / (found.sum() or 1.0)
    allowed = _UNEVEN * (excess / np.where(found, found, 1)).max()
    for _ in range(_ROUNDS):
        ratios = wanted / np.maximum(variances(table), _ROUNDOFF * wanted)
        if not np.abs(ratios - 1).max() > allowed:
            break
        squares = x**2 + y[:, None] ** 2
        table *= ratios[1] * (ratios[0] / ratios[1]) ** np.where(
            squares > 0, x**2 / np.where(squares > 0, squares, 1), 0.5
        )
    return table


def _add_point(table: Array, jump: complex, step: complex, mass: float) -> None:
    (j, up), (i, right) = divmod(jump.imag / step.imag, 1), divmod(jump.real / step.real, 1)
    rows, columns = (
        (int(first) + count // 2 + np.arange(2)).clip(0, count - 1)
        for first, count in zip((j, i), table.shape, strict=True)
    )
    np.add.at(table, (rows[:, None], columns), mass * np.outer([1 - up, up], [1 - right, right]))
