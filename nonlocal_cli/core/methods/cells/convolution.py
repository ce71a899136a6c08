"""A kernel on cells: a table of weights, applied by FFTs."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...functions.fields import Field
from ...functions.plane import along, labels, seams_of
from ...kernels.plane import PlaneKernel
from ...problem.timespan import TimeSpan
from ...support.arrays import EPS, Array, peak
from ...support.threads import fft_workers
from ..plane.space import Collar, Spreading
from ..quadrature.fft import fast_length
from .cutting import OUTSIDE, cut
from .weights import cell_weights

if TYPE_CHECKING:
    from .grid import CellGrid

_MOST_PERIODS = 2  # a kernel that reaches farther round a periodic box is taken by its symbol
_NOISE = 4 * EPS  # of an FFT product, relative to the largest value and the absolute mass
_BAND = 1e-8  # from its largest value to its least, which then keeps seven digits


class Circulant:
    """Σ table[j] v[i − j] on a grid of this shape, for v that is zero beyond it, or else periodic."""

    def __init__(self, table: Array, shape: tuple[int, int], periodic: bool, even: bool) -> None:
        import scipy.fft

        self._shape = shape
        if not periodic:
            table = cropped(table, shape[0] - 1, shape[1] - 1)
        self._sizes = (
            shape if periodic else tuple(fast_length(n + m // 2) for n, m in zip(shape, table.shape, strict=True))
        )
        spectrum = scipy.fft.rfft2(folded(table, self._sizes), overwrite_x=True, workers=fft_workers())
        self.spectrum: Array = spectrum.real.copy() if even else spectrum

    def __call__(self, values: Array, backward: bool = False) -> Array:
        """Rows that are only padding are never transformed."""
        import scipy.fft

        (rows, columns), workers = self._sizes, fft_workers()
        spectrum = scipy.fft.fft(
            scipy.fft.rfft(values, columns, workers=workers), rows, 0, overwrite_x=True, workers=workers
        )
        spectrum *= self.spectrum.conj() if backward else self.spectrum
        kept = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True, workers=workers)[: self._shape[0]]
        return np.asarray(scipy.fft.irfft(kept, columns, overwrite_x=True, workers=workers)[:, : self._shape[1]])


def cropped(table: Array, rows: int, columns: int) -> Array:
    j, i = (max(count // 2 - most, 0) for count, most in zip(table.shape, (rows, columns), strict=True))
    return table[j : len(table) - j, i : table.shape[1] - i]


def folded(table: Array, sizes: tuple[int, ...]) -> Array:
    """Wrapped round a grid of these sizes, with its middle entry first."""
    for axis, size in enumerate(sizes):
        whole, count = np.zeros((*table.shape[:axis], size, *table.shape[axis + 1 :])), table.shape[axis]
        target, source, first = np.moveaxis(whole, axis, 0), np.moveaxis(table, axis, 0), 0
        while first < count:
            start = (first - count // 2) % size
            length = min(size - start, count - first)
            target[start : start + length] += source[first : first + length]
            first += length
        table = whole
    return table


class CellKernel(Spreading):
    space: "CellGrid"

    def __init__(self, space: "CellGrid", kernel: PlaneKernel, matched: bool = True) -> None:
        super().__init__(space, kernel)
        tiling, periodic, span = space.tiling, space.domain.periodic, space.domain.span
        reach, steps = kernel.reach + abs(kernel.shift), (tiling.step.imag, tiling.step.real)
        # Past this margin the kernel is smooth across the box, or gone.
        self._margin = (
            min(reach, max(span / 2, 1.25 * kernel.last_break) + abs(kernel.shift)) if space.reads_exterior else 0.0
        )
        self._margin = reach if reach < 2 * self._margin else self._margin
        self._pads = [math.ceil(self._margin / h) + 1 if self._margin else 0 for h in steps]
        rows, columns = (
            math.ceil(reach / h) + 1 if periodic else n + pad
            for n, h, pad in zip(tiling.shape, steps, self._pads, strict=True)
        )
        if periodic and reach > _MOST_PERIODS * span:
            self._table, outside = self._from_symbol(), 0.0
        else:
            self._table, outside, self.staying, doubt = cell_weights(kernel, tiling.step, columns, rows, matched)
            space.missed_mass = max(space.missed_mass, doubt)
        self.mass, self.size = float(self._table.sum()) + outside, float(np.abs(self._table).sum()) + abs(outside)
        self._product = Circulant(self._table, tiling.shape, periodic, kernel.even)
        self._symbols: dict[bool, Array] = {}

    def _from_symbol(self) -> Array:
        import scipy.fft

        shape, symbol = self.space.tiling.shape, self.space.waves.symbol(self.kernel)
        mass = self.kernel.profile.mass if self.kernel.profile.integrable else float(symbol.real.mean())
        table = np.roll(scipy.fft.irfft2(mass - symbol, shape), (shape[0] // 2, shape[1] // 2), (0, 1))
        return np.pad(table, [(0, 1 - count % 2) for count in shape])

    def arrivals(self, values: Array) -> Array:
        space = self.space
        masses = space.to_grid(values)
        return space.from_grid(self._banded(masses) if space.faintest < 1 else self._product(masses))

    def _banded(self, masses: Array) -> Array:
        """With round-off that stays near the values that cause it, since ahead of a front it would grow.

        Values are taken a few orders of magnitude at a time, and what each product leaves below its noise is dropped.
        """
        total, top = np.zeros(masses.shape), peak(masses)
        least = self.space.faintest * top
        while 0 < top < math.inf:
            band = masses if _BAND * top < least else np.where(np.abs(masses) > _BAND * top, masses, 0.0)
            part = self._product(band)
            total += np.where(np.abs(part) > _NOISE * self.size * top, part, 0.0)
            masses = masses - band
            top = peak(masses)
        return total + top

    def landing(self) -> Array:
        return self.space.from_grid(self._product(self.space.to_grid(np.ones(len(self.space.nodes))), backward=True))

    def symbol(self, walled: bool) -> Array:
        """On sines or cosines across the whole box."""
        if walled not in self._symbols:
            self._symbols[walled] = (
                self.mass - self._product.spectrum if self.space.domain.periodic else self._on_box(walled)
            )
        return self._symbols[walled]

    def _on_box(self, walled: bool) -> Array:
        import scipy.fft

        rows, columns = self.space.tiling.shape
        table = cropped(self._table, rows, columns)
        j, i = (count // 2 for count in table.shape)
        quadrant = (table[j:, i:] + table[j::-1, i:] + table[j:, i::-1] + table[j::-1, i::-1]) / 4
        waves = scipy.fft.dctn(
            np.pad(quadrant, ((0, rows - j), (0, columns - i))), 1, overwrite_x=True, workers=fft_workers()
        )
        return np.asarray(waves[0, 0] - waves[:-1, :-1] if walled else self.mass - waves[1:, 1:])

    def collar(self, field: Field, time: TimeSpan) -> Collar:
        space, (rows, columns), box = self.space, self._pads, self.space.domain
        tiling, seams = space.tiling.padded(rows, columns), [s for s in seams_of([field]) if s.jumps and not s.moves]

        def label(points: Array) -> Array:
            found, outside = np.full(points.shape, OUTSIDE), ~box.holds(points)
            found[outside] = labels(seams, points[outside])
            return found

        (cell, share, point, _), _ = cut(tiling, label if seams or box.shape else None)
        if not (seams or box.shape):
            cell, share, point = (column[~box.holds(point)] for column in (cell, share, point))
        if self._margin < self.kernel.reach:  # the far field takes over at the margin, which cuts the last cells
            for axis, (low, high) in enumerate(box.sides):
                h, centres = (
                    along(np.array(tiling.step), axis),
                    tiling.axes[axis][np.unravel_index(cell, tiling.shape)[1 - axis]],
                )
                share = share * ((self._margin - np.maximum(low - centres, centres - high)) / h + 0.5).clip(0, 1)
        product, read = (
            Circulant(self._table, tiling.shape, False, self.kernel.even),
            field.over_time(point) if field.varies_in_time else lambda t: field(point),
        )

        def arrivals(values: Array | float) -> Array:
            masses = np.bincount(cell, share * values, math.prod(tiling.shape)).reshape(tiling.shape)
            return space.from_grid(product(masses)[rows:-rows, columns:-columns])

        return Collar(self._margin, lambda t: arrivals(read(t)), lambda: arrivals(1.0))
