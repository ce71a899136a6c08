"""Observed jump lengths as a kernel: their histogram, with unit mass over the whole line."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.support.arrays import Array, merged
from ..core.support.errors import InputError
from .columns import Choice, complete_rows, find, read_columns, unit_notes
from .datafile import Pairs, about_file, sheet_of

MOST_BINS = 1000  # that hold a sample: each puts jumps in the kernel, and the solvers must resolve them all
_MOST_DEFAULT_BINS = 100  # likewise; more would slow every solve, and mostly follow the noise
_FINEST = 1e-6  # of the longest jump: finer than any measurement, and the edges keep ten digits
_ON_EDGE = 1e-9  # of a bin: 0.3/0.1 is just below 3 in floating point
_LENGTHS = (1e-20, 1e20)  # as for any length in a case


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted jump lengths, the bin width that suits them, and notes on how they were read."""

    lengths: Array
    default_width: float
    notes: tuple[str, ...]
    signed: Array | None = None  # the jumps themselves, if the kernel is not even


def read_samples(content: bytes, name: str, choice: Choice, signed: bool = False) -> Samples:
    with about_file(name):
        sheet, notes = sheet_of(content, [choice]), []
        if sheet.may_be_one_column and (isinstance(choice, str) or choice == 1):
            sheet = sheet.as_one_column()
            notes.append("it is read as one column with decimal commas.")
        columns = find(sheet, [choice], "samples")
        rows, gaps = complete_rows(sheet, columns)
        (jumps,) = read_columns(sheet, rows, columns)
        lengths = np.sort(np.abs(jumps.numbers))
        if not len(lengths) or not _LENGTHS[0] < lengths[-1] < _LENGTHS[1]:
            raise InputError(
                "samples", "the longest jump must be above 1e-20 and below 1e20. Check that this is the right column."
            )
    if not signed and (negative := int((jumps.numbers < 0).sum())):
        notes.append(
            f"{negative} of its {len(lengths)} jumps are negative (down to {jumps.numbers.min():g}). "
            "The kernel is even, so only their lengths count, and any drift is lost. even = false keeps it."
        )
    return Samples(
        lengths, _default_width(lengths), (*gaps, *unit_notes([jumps]), *notes), jumps.numbers if signed else None
    )


def histogram(samples: Samples, width: float | None) -> Pairs:
    """ν = nₖ / (2 n w) for k w ≤ |y| < (k + 1) w, where nₖ of the n lengths lie."""
    lengths, chosen = samples.lengths, width or samples.default_width
    bins, counts = _occupied(lengths, chosen)
    if len(bins) > MOST_BINS or chosen < _FINEST * lengths[-1]:
        raise InputError(
            "kernel.bins",
            f"a width of {chosen:g} is too fine for lengths up to {lengths[-1]:g}: at most {MOST_BINS:,} bins may hold "
            f"samples, of {1 / _FINEST:,.0f} in all. Widen it, or leave it out to use {samples.default_width:g}.",
        )
    if samples.signed is not None:
        own = np.floor(np.abs(samples.signed) / chosen + _ON_EDGE)
        left, right = samples.signed <= 0, samples.signed >= 0  # a jump of nought counts half on each side
        bins, place = np.unique(np.append(-1 - own[left], own[right]), return_inverse=True)
        counts = np.bincount(place, np.append((2 - right)[left], (2 - left)[right]))
    starts = merged([min(bins[0], 0.0)], bins, bins[:-1] + 1)  # a run of empty bins is one step
    heights = np.zeros(len(starts))
    heights[np.searchsorted(starts, bins)] = counts / (2 * len(lengths) * chosen)
    edges = np.append(starts, bins[-1] + 1) * chosen
    note = (
        f"the kernel is the histogram of {len(lengths):,} lengths up to {lengths[-1]:g}, in bins of width {chosen:g}."
    )
    if width is None:
        note += " The answer depends on that width: set `bins` to try another."
    elif chosen > lengths[-1]:
        note += " All fall in the first bin: `bins` is a width, not a count."
    return Pairs(np.repeat(edges, 2)[1:-1], np.repeat(heights, 2), (*samples.notes, note))


def _occupied(lengths: Array, width: float) -> tuple[Array, Array]:
    """The bins that hold samples, and how many."""
    return np.unique(np.floor(lengths / width + _ON_EDGE), return_counts=True)


def _default_width(lengths: Array) -> float:
    """The Freedman–Diaconis width, 2 IQR / n^(1/3), as a round number."""
    # Not numpy's "fd": that builds every empty bin out to an outlier, and has no answer when the IQR is 0.
    low, high = np.quantile(lengths, [0.25, 0.75])
    width = 2 * (high - low or lengths[-1] / 2) / len(lengths) ** (1 / 3)
    # Bins finer than the lengths were rounded to would make a comb.
    gaps = np.diff(merged(lengths))
    rounding = gaps.min() if 0 < len(gaps) < len(lengths) / 2 else 0.0
    width = max(_round_number(width), float(f"{rounding:.6g}"), _round_number(2 * _FINEST * lengths[-1]))
    while len(_occupied(lengths, width)[0]) > _MOST_DEFAULT_BINS:
        width = _round_number(2 * width)
    return width


def _round_number(value: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return min((float(f"{digit}e{power}") for digit in (1, 2, 5, 10)), key=lambda near: abs(math.log(near / value)))
