"""A data file as a function: pairs of a position and a value."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..core.support.arrays import Array, run_starts
from ..core.support.errors import InputError
from .columns import (
    Choice,
    Column,
    columns_line,
    complete_rows,
    find,
    is_named_as_position,
    listing,
    name_of,
    read_columns,
    samples_line,
    unit_notes,
)
from .sheet import Sheet, read_sheet
from .text import decode

MOST_BYTES = 32 * 2**20

_ONE_NAME = re.compile(
    r"[^\W\d][^\s(\[]*( in \w+| *[(\[].*[)\]])?"
)  # a word, perhaps with a unit: a header, not a title
_INDEX_NAME = re.compile(r"|unnamed: 0|index|id", re.IGNORECASE)
_FEWEST_TO_JUDGE_ORDER = 5  # fewer values are in order too often by chance


@dataclass(frozen=True, eq=False)
class Pairs:
    """Values at sorted x, where an x given twice is a jump, and notes on how they were read."""

    x: Array
    values: Array
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Readings:
    """Two columns of a sheet, in the file's order; or reversed, if that runs downward."""

    sheet: Sheet
    columns: list[int]
    position: Column
    value: Column
    notes: list[str]

    @property
    def in_order(self) -> bool:
        return bool((np.diff(self.position.numbers) >= 0).all())

    def distinct_rows(self) -> Array:
        """Their indices by rising x, less any that only repeats the one before."""
        x, values = self.position.numbers, self.value.numbers
        rank = np.argsort(x, kind="stable")
        return np.asarray(rank[run_starts(np.c_[x, values][rank])])

    def clash(self) -> tuple[int, int] | None:
        """Two rows with different values at one x that no jump can explain."""
        rank, allowed = self.distinct_rows(), 2 if self.in_order else 1
        x = self.position.numbers[rank]
        found = np.flatnonzero(x[allowed:] == x[:-allowed])
        return (rank[found[0]], rank[found[0] + 1]) if len(found) else None

    def with_jumps(self) -> Pairs:
        x, lines = self.position.numbers, self.position.lines
        if clash := self.clash():
            one, other = clash
            raise InputError(
                "",
                f"lines {lines[one]} and {lines[other]} give different values at x = {x[one]:g}. Keep one; "
                "or for a jump, sort the file and give the left value and then the right one.",
            )
        rank = self.distinct_rows()
        return Pairs(x[rank], self.value.numbers[rank], tuple(self.notes))


@contextmanager
def about_file(name: str) -> Iterator[None]:
    """A context in which input errors name the data file. Their key is the one at fault, if that is not `file`."""
    try:
        yield
    except InputError as error:
        key, message = error.mistakes[0]
        raise InputError(key or "file", f"{name}: {message}") from None


def sheet_of(content: bytes, choices: Sequence[Choice] | None) -> Sheet:
    return read_sheet(decode(content, ""), [choice for choice in choices or () if isinstance(choice, str)])


def read_pairs(content: bytes, name: str, choices: Sequence[Choice] | None = None) -> Pairs:
    with about_file(name):
        return readings_of(sheet_of(content, choices), choices).with_jumps()


def readings_of(sheet: Sheet, choices: Sequence[Choice] | None, kernel: bool = False) -> Readings:
    """Without `choices`, the sheet must plainly be two columns with nothing missing."""
    columns = find(sheet, choices, "columns") if choices else _only_pair(sheet, kernel)
    rows, notes = complete_rows(sheet, columns) if choices else (sheet.rows, [])
    position, value = read_columns(sheet, rows, columns)
    if len(rows) < 2:
        raise InputError("", f"it has {'only one' if rows else 'no'} row of numbers, and at least two are needed.")
    if not choices:
        _check_not_a_list(sheet, position.numbers, value.numbers)
        _check_column_order(sheet, position.numbers, value.numbers)
    if np.ptp(position.numbers) == 0:
        raise InputError("", "every row has the same x, and at least two different ones are needed.")
    if (np.diff(position.numbers) <= 0).all():
        position, value = (Column(old.numbers[::-1], old.unit, old.lines[::-1]) for old in (position, value))
    return Readings(sheet, columns, position, value, notes + unit_notes([position, value]))


def _only_pair(sheet: Sheet, kernel: bool) -> list[int]:
    used = sheet.used
    if sheet.may_be_one_column and any(len(row.cells) == 1 for row in sheet.rows):
        raise not_a_table(sheet, "some of its lines hold one number, so its commas may be decimal marks")
    if len(used) == len(sheet.numeric) == 2:
        return used
    if len(sheet.numeric) < 2:
        raise InputError(
            "",
            f"it has only one column of numbers, and a table needs x and its value. {listing(sheet)} "
            f"If they are observed jump lengths, a table kernel reads them with\n    {samples_line(sheet)}",
        )
    commas = (
        " With decimal commas, split the columns by semicolons." if sheet.delimiter == "," and not sheet.names else ""
    )
    lengths = f"\nor for a list of observed jump lengths,\n    {samples_line(sheet)}" if kernel else ""
    raise InputError(
        "",
        f"it has {len(used)} columns, so it is ambiguous.{commas} {listing(sheet)} "
        f"Choose the position and its value by adding, beside `file`, a line like\n    {columns_line(sheet)}{lengths}",
    )


def not_a_table(sheet: Sheet, doubt: str) -> InputError:
    """For two columns that may really be one list of numbers."""
    samples = samples_line(sheet.as_one_column()) if sheet.may_be_one_column else samples_line(sheet, sheet.used[-1])
    return InputError(
        "",
        f"{doubt}. {listing(sheet)} If it lists observed jump lengths, a table kernel reads it with\n    {samples}\n"
        f"If it gives a position and then its value, add beside `file`\n    {columns_line(sheet, sheet.used)}",
    )


def _check_not_a_list(sheet: Sheet, x: Array, values: Array) -> None:
    if sheet.may_be_one_column and _looks_like_decimals(sheet, x, values):
        raise not_a_table(sheet, "it looks like one column with decimal commas")
    position, value = sheet.used
    if name_of(sheet, value) and _INDEX_NAME.fullmatch(name_of(sheet, position)) and _counts_rows(x, values):
        raise not_a_table(sheet, "its first column looks like an index of the rows")


def _looks_like_decimals(sheet: Sheet, x: Array, values: Array) -> bool:
    if any(re.match("0[0-9]", row.cell(1)) for row in sheet.rows):
        return True
    if not sheet.header or not _ONE_NAME.fullmatch(sheet.header.cells[0]):
        return False
    # One word may still be a title, above numbers more orderly than a list of lengths would be.
    orderly = np.diff(x).min() >= 0 and (x[0] < 0 or values[-1] == 0 or np.diff(values).max() <= 0)
    return is_named_as_position(sheet.as_one_column(), 0) or not orderly


def _counts_rows(x: Array, values: Array) -> bool:
    """Whether x could be row numbers, some perhaps filtered out or reordered."""
    if (x % 1).any() or x.min() < 0 or x.max() > MOST_BYTES:
        return False
    steps = np.diff(x).astype(int)
    # With gaps, they are places if they share a larger step, or if the values fall along them.
    falling = steps.min() > 0 and np.diff(values).max() <= 0
    return bool((steps == 1).all() or (np.gcd.reduce(steps) == 1 and not falling))


def _check_column_order(sheet: Sheet, x: Array, values: Array) -> None:
    names = [name.lower() for name in sheet.header.filled] if sheet.header else []
    steps = np.diff(x)
    shuffled = len(x) >= _FEWEST_TO_JUDGE_ORDER and steps.min() < 0 < steps.max() and np.diff(values).min() > 0
    if names[:1] != ["x"] and (names[1:] == ["x"] or (shuffled and names[:1] != ["y"])):
        raise InputError(
            "",
            f"its columns look swapped. {listing(sheet)} Say which is the position by naming it first, as in\n"
            f"    {columns_line(sheet, sheet.used[::-1])}",
        )
