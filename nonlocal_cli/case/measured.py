"""A data file as a kernel: ν measured at some distances, perhaps several times at each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.functions.fields import Table
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError
from .columns import Choice, is_named_as_position
from .datafile import Pairs, Readings, about_file, not_a_table, readings_of, sheet_of

# The two sides of a table may differ by the rounding of printed numbers, and no more.
_SAME_END, _SAME_VALUE = 1e-9, 1e-6


def read_kernel(
    content: bytes, name: str, choices: Sequence[Choice] | None, repeats: str | None, even: bool | None
) -> Pairs:
    """Pairs that cover y from 0 upward, unless the kernel is not even."""
    with about_file(name):
        readings = readings_of(sheet_of(content, choices), choices, kernel=True)
        averaging = repeats == "average" if repeats else _has_replicates(readings)
        pairs = _averaged(readings) if averaging else readings.with_jumps()
        if not choices and even is not False:
            pairs = _check_is_a_kernel(readings, pairs, averaging)
        if not repeats:
            pairs = _noting_repeats(readings, pairs, averaging)
        return pairs if even is False else _from_zero(pairs, even)


def _noted(pairs: Pairs, note: str) -> Pairs:
    return replace(pairs, notes=(*pairs.notes, note))


def _has_replicates(readings: Readings) -> bool:
    """Whether the rows that share a distance are repeated measurements. If not, they are the two sides of a jump."""
    if readings.clash():
        return True
    rank = readings.distinct_rows()
    y, values = readings.position.numbers[rank], readings.value.numbers[rank]
    apart = np.diff(y) > 0
    if apart.all():
        return False
    if not apart[0] and values[0] != 0:  # where the table starts, a jump could only be up from 0
        return True
    if not np.diff(values)[apart].any():  # a staircase
        return False
    return len(readings.sheet.used) > 2 or bool(readings.position.unit) or bool(y[0] > 0)  # marks of field records


def _averaged(readings: Readings) -> Pairs:
    y, place, counts = np.unique(readings.position.numbers, return_inverse=True, return_counts=True)
    return Pairs(y, np.bincount(place, readings.value.numbers) / counts, tuple(readings.notes))


def _noting_repeats(readings: Readings, pairs: Pairs, averaged: bool) -> Pairs:
    if averaged:
        note = f"rows at the same distance are averaged as replicates ({len(readings.position.lines)} rows, "
        other = "" if readings.clash() else ' If they are the two sides of a jump, add repeats = "jump".'
        return _noted(pairs, f"{note}{len(pairs.x)} distances).{other}")
    jumps = pairs.x[1:][np.diff(pairs.x) == 0]
    if not len(jumps):
        return pairs
    return _noted(
        pairs,
        f"a distance given twice, as y = {jumps[0]:g} is, is read as a jump. "
        'If the rows are replicates, add repeats = "average".',
    )


def _check_is_a_kernel(readings: Readings, pairs: Pairs, averaged: bool) -> Pairs:
    """Plot numbers beside a list of lengths, or its whole parts beside its decimals, would pass for a rough table."""
    sheet, (first, second), values = readings.sheet, readings.columns, np.abs(pairs.values)
    if is_named_as_position(sheet, first) or readings.position.unit:
        return pairs
    rough = averaged or pairs.x[0] > 0
    if rough and is_named_as_position(sheet, second):
        raise not_a_table(sheet, "the distances seem to be in its second column")
    rises = values[-1] > max(values[0], values.max() / 2)
    if (rough and not (pairs.x % 1).any() and not _falls(values)) or (
        rises and sheet.may_be_one_column and sheet.header
    ):
        raise not_a_table(sheet, "its values do not fall with distance, so it may not be a table")
    if sheet.may_be_one_column and (rough or rises):
        return _noted(
            pairs, "its commas are read as splitting two columns. If they are decimal marks, add samples = 1."
        )
    return pairs


def _falls(values: Array) -> bool:
    """Whether they are flat, or fall steadily from an early peak to under half of it, as random numbers seldom do."""
    top = int(values.argmax())
    steady = top < len(values) / 2 and (np.diff(values[top:]) <= 0).all()
    return bool(np.ptp(values) == 0 or (steady and values[-1] <= values[top] / 2))


def _from_zero(pairs: Pairs, even: bool | None) -> Pairs:
    y, values = pairs.x, pairs.values
    if y[-1] <= 0:
        raise InputError("", f"it covers y from {y[0]:g} to {y[-1]:g}. Give distances from y = 0 upward.")
    if y[0] > 0:
        held = Pairs(np.r_[0.0, y], np.r_[values[0], values], pairs.notes)
        return _noted(held, f"it starts at y = {y[0]:g}, so its first value, {values[0]:g}, is held in to 0.")
    if y[0] < 0 and not even and not _is_symmetric(y, values):
        raise InputError(
            "",
            "it is not symmetric. Add even = false to read both sides, or even = true to mirror y ≥ 0.",
        )
    return pairs


def _is_symmetric(y: Array, values: Array) -> bool:
    table, between = Table(y, values), np.abs(y[1:] + y[:-1])[np.diff(y) > 0] / 2
    same_ends = abs(y[0] + y[-1]) <= _SAME_END * y[-1]
    return bool(same_ends and peak(table(between) - table(-between)) <= _SAME_VALUE * peak(values))
