"""Chosen columns of a sheet as numbers, and advice on choosing them. Nothing ambiguous is guessed."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.support.arrays import Array
from ..core.support.errors import InputError
from .formula.program import nearest
from .sheet import DELIMITERS, MISSING, QUANTITY, Row, Sheet, folded

Choice = str | int  # a column's header, or its number from 1

_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_POSITION = re.compile(r"dist|length|jump|radius|position|^[xyrd](?![a-z])", re.IGNORECASE)
_AMOUNT = re.compile(r"count|dens|freq|prob|value|seeds", re.IGNORECASE)
_PLAIN_DIGITS = str.maketrans(",dD", ".ee")
_LARGEST = 1e150  # its square is still a float
_MOST_LISTED = 40  # columns in one message


@dataclass(frozen=True, eq=False)
class Column:
    """The numbers of one column, the unit written beside them, and the lines that they came from."""

    numbers: Array
    unit: str
    lines: list[int]


def label(sheet: Sheet, column: int) -> Choice:
    """How a case file chooses this column: by its name if that is its alone."""
    name = name_of(sheet, column)
    return name if name and [folded(other) for other in sheet.names].count(folded(name)) == 1 else column + 1


def name_of(sheet: Sheet, column: int) -> str:
    return sheet.names[column] if column < len(sheet.names) else ""


def is_named_as_position(sheet: Sheet, column: int) -> bool:
    return bool(_POSITION.search(name_of(sheet, column)))


def listing(sheet: Sheet) -> str:
    entries = [
        f"{column + 1} {_written(name) if (name := name_of(sheet, column)) else '(no name)'}" for column in sheet.used
    ]
    return f"Its columns are {', '.join(entries[:_MOST_LISTED])}{' …' * (len(entries) > _MOST_LISTED)}."


def columns_line(sheet: Sheet, pair: Sequence[int] = ()) -> str:
    """The line that chooses this pair of columns, or the likeliest pair."""
    if not pair:
        position = _likely_position(sheet)
        others = [column for column in sheet.numeric if column != position] or [position + 1]
        amounts = [column for column in others if _AMOUNT.search(name_of(sheet, column))]
        pair = position, (amounts or [column for column in others if column > position] or others)[0]
    return f"columns = {_written([label(sheet, column) for column in pair])}"


def samples_line(sheet: Sheet, column: int | None = None) -> str:
    return f"samples = {_written(label(sheet, _likely_position(sheet) if column is None else column))}"


def _likely_position(sheet: Sheet) -> int:
    named = [column for column in sheet.numeric if not sheet.names or name_of(sheet, column)] or sheet.used
    return next((column for column in named if is_named_as_position(sheet, column)), named[0])


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def find(sheet: Sheet, choices: Sequence[Choice], key: str) -> list[int]:
    found = [_find(sheet, choice, key) for choice in choices]
    if len(set(found)) < len(found):
        raise InputError(key, f"the same column is chosen twice. {listing(sheet)} Choose two different ones.")
    _require_aligned(sheet)
    return found


def _find(sheet: Sheet, choice: Choice, key: str) -> int:
    if isinstance(choice, int):
        if choice - 1 not in sheet.used:
            raise InputError(key, f"there is nothing in column {choice}. {listing(sheet)} Choose from those.")
        return choice - 1
    matches = [column for column, name in enumerate(sheet.names) if name == choice]
    matches = matches or [column for column, name in enumerate(sheet.names) if folded(name) == folded(choice)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        fault = f"{len(matches)} columns are named {_written(choice)}."
    elif sheet.header and not sheet.names:
        fault = f"line {sheet.header.line} does not have one name for each column. {_splitting(sheet)}"
    else:
        fault = f"no column is named {_written(choice)}. {nearest(choice, sheet.names)}".strip()
    raise InputError(key, f"{fault} {listing(sheet)} Choose by name, or by number without quotes.")


def _splitting(sheet: Sheet) -> str:
    advice = " With decimal commas, split them by semicolons." if sheet.delimiter == "," else ""
    return f"Columns are split by {DELIMITERS[sheet.delimiter]}.{advice}"


def _require_aligned(sheet: Sheet) -> None:
    """A cell too many or too few moves all those after it. Only remarks at the end of a row may be left out."""
    most = max(sheet.width, len(sheet.names))
    fewest = most if sheet.delimiter == " " else min(most, max(sheet.numeric, default=0) + 1)
    named = len(sheet.names) or most
    for row in sheet.rows:
        if not fewest <= len(row.cells) <= most or any(row.cells[named:]):
            raise InputError(
                "",
                f"line {row.line} has {len(row.cells)} columns and not {named}, so its cells may be out of place. "
                f"{_splitting(sheet)} Correct or remove that line.",
            )


def complete_rows(sheet: Sheet, columns: Sequence[int]) -> tuple[list[Row], list[str]]:
    """The rows that have a value in each of these columns, and a note on the others."""
    gaps = {row.line for row in sheet.rows if any(MISSING.fullmatch(row.cell(column)) for column in columns)}
    note = f"{len(gaps)} of its {len(sheet.rows)} rows lack a value and are left out, not counted as 0"
    notes = [f"{note} (the first is line {min(gaps)})."] if gaps else []
    return [row for row in sheet.rows if row.line not in gaps], notes


def read_columns(sheet: Sheet, rows: list[Row], columns: Sequence[int]) -> list[Column]:
    found = [[_quantity(sheet, row, column) for column in columns] for row in rows]
    lines = [row.line for row in rows]
    _check_separators(
        [(line, cell["number"]) for line, cells in zip(lines, found, strict=True) for cell in cells], sheet.delimiter
    )
    return [_column([cells[index] for cells in found], lines) for index in range(len(columns))]


def unit_notes(columns: Sequence[Column]) -> list[str]:
    units = " and ".join(f"'{unit}'" for unit in dict.fromkeys(column.unit for column in columns) if unit)
    return (
        [f"its numbers are in {units} and are not converted, so the case must be in the same units."] if units else []
    )


def _quantity(sheet: Sheet, row: Row, column: int) -> re.Match[str]:
    cell = row.cell(column)
    if match := QUANTITY.fullmatch(cell):
        return match
    cause = f"{cell[:40]!r} is not a plain number" if cell else "a value is missing"
    if column not in sheet.numeric and len(sheet.used) > 2:
        advice = f"Column {column + 1} is mostly text. {listing(sheet)} Choose another."
    else:
        split = f"Columns are split by {DELIMITERS[sheet.delimiter]}. " if sheet.delimiter else ""
        advice = f"{split}Correct or remove that line."
    raise InputError("", f"line {row.line}: {cause}. {advice}")


def _column(cells: list[re.Match[str]], lines: list[int]) -> Column:
    numbers = np.array([float(cell["number"].translate(_PLAIN_DIGITS)) for cell in cells])
    wild = np.flatnonzero(~(np.abs(numbers) < _LARGEST))
    if len(wild):
        raise InputError("", f"line {lines[wild[0]]} holds a number that is too large.")
    first_with: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if cell["unit"] or numbers[index]:  # a bare 0 is the same in any unit
            first_with.setdefault(cell["unit"] or "", index)
    if len(first_with) > 1:
        one, other = (f"{cells[index][0][:40]!r} (line {lines[index]})" for index in list(first_with.values())[:2])
        raise InputError("", f"it mixes units: {one} and {other}. Write the whole column in one unit.")
    return Column(numbers, next(iter(first_with), ""), lines)


def _check_separators(numbers: list[tuple[int, str]], delimiter: str) -> None:
    """Refuse a file in which a mark could be a thousands separator."""
    marked = {mark: [(line, number) for line, number in numbers if mark in number] for mark in ".,"}
    if marked["."] and marked[","]:
        (line, point), (other, comma) = marked["."][0], marked[","][0]
        raise InputError(
            "",
            f"it has both {point} (line {line}) and {comma} (line {other}), so the decimal mark is ambiguous. "
            "Use one mark, and no thousands separators.",
        )
    # Semicolons come from countries where the point groups thousands.
    suspect = marked["."] if delimiter == ";" else marked[","]
    if suspect and all(_GROUPED.fullmatch(number) for _, number in suspect):
        line, number = suspect[0]
        raise InputError(
            "",
            f"line {line}: {number} is ambiguous, as the mark may group thousands or start the decimals. "
            f"Write {number}0 for a decimal, or leave the separator out.",
        )
