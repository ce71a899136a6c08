"""From the text of a data file to its header and rows of cells, as spreadsheets and scripts save them."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..core.support.errors import InputError

_DIGITS = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_UNIT = r"(?:[^\W\d_]|[°%])[\w/^.·⁻-]*"
NUMBER = re.compile(_DIGITS)
QUANTITY = re.compile(rf"(?P<number>{_DIGITS}) *(?P<unit>{_UNIT})?")
MISSING = re.compile(r"|#?n/?a|<na>|n\.[ad]\.|nd|nan|null|none|missing|[-.?—]|--", re.IGNORECASE)
_LOOKS_NUMERIC = re.compile(r"[-+(]?[.,]?[0-9][-+0-9.,eE'%) ]*|[-+]?(nan|inf|infinity)|#.*[!?A]", re.IGNORECASE)
_STRAY_NUMBER = re.compile(r"(?<![\w^-])-?\d")  # as in "about 5", but not a power in a unit
_DATE = re.compile(r"\d{4}|\d+[-.]\d+[-.]\d+.*")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?A])|sep=.$")
_DECIMAL_COMMA = re.compile(rf"[-+]?[0-9]+(?:,[0-9]+(?:[eE][-+]?[0-9]+)?)?(?: *{_UNIT})?")
_ROW_NAME = re.compile(r'"[0-9]+".*[ ,;\t](?:[-+.0-9]|NA)')  # a quoted number, and later a bare one
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""})
# In order of preference: those that cannot be a decimal mark come first. "" leaves each line whole.
DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", "": "nothing", " ": "spaces"}
_SAMPLED_ROWS = 200  # enough to outvote titles and damaged rows, whatever the size of the file


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def quantities(self) -> int:
        """How many cells are numbers, with a unit or without."""
        return sum(bool(QUANTITY.fullmatch(cell)) for cell in self.cells)

    @property
    def is_plain(self) -> bool:
        """Whether it is two or more bare numbers and nothing else."""
        return len(self.filled) > 1 and all(NUMBER.fullmatch(cell) for cell in self.filled)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of data, and the line of text that heads them. Columns count from 0, empty ones included."""

    header: Row | None
    rows: list[Row]
    delimiter: str

    @cached_property
    def used(self) -> list[int]:
        """The columns that hold anything."""
        return sorted({column for row in self.rows for column, cell in enumerate(row.cells) if cell})

    @cached_property
    def numeric(self) -> list[int]:
        return _numeric_columns(self.rows)

    @cached_property
    def width(self) -> int:
        return _usual_width(self.rows)

    @cached_property
    def names(self) -> list[str]:
        """The header's cells; or none, if they cannot be matched with the columns."""
        if self.header is None:
            return []
        cells = self.header.cells
        if (
            self.header.text.startswith('"')
            and len(cells) == self.width - 1
            and all(_ROW_NAME.match(row.text) for row in self.rows)
        ):
            return ["", *cells]  # R's `write.table` gives its row names no cell in the header
        too_few = len(cells) < min(len(row.filled) for row in _sample(self.rows))
        return [] if too_few or (self.delimiter == " " and len(cells) != self.width) else cells

    @cached_property
    def may_be_one_column(self) -> bool:
        """Whether the commas that split it could as well be decimal marks."""
        return (
            self.delimiter == ","
            and not (self.header and len(self.header.cells) > 1)
            and all(_DECIMAL_COMMA.fullmatch(text := row.text.strip()) or MISSING.fullmatch(text) for row in self.rows)
        )

    def as_one_column(self) -> "Sheet":
        header = self.header and _row(self.header.line, self.header.text, "")
        return Sheet(header, [_row(row.line, row.text, "") for row in self.rows], "")


def read_sheet(text: str, names: Collection[str] = ()) -> Sheet:
    """The header is the nearest line above the numbers that has the `names`, or else just the nearest."""
    lines = [
        Row(number, line, [])
        for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    delimiter = _delimiter(lines)
    rows = [_row(line.line, line.text, delimiter) for line in lines]
    if delimiter == "\t" and _is_aligned_by_hand(rows):
        rows = [row._replace(cells=row.filled) for row in rows]
    first = _first_data_row(rows, delimiter)
    wanted = {folded(name) for name in names}

    def has_names(row: Row) -> bool:
        return bool(wanted) and wanted <= {folded(cell) for cell in row.cells}

    if first + 1 < len(rows) and has_names(rows[first]) and not any(map(has_names, rows[:first])):
        first += 1  # names with numbers in them look like data
    above = rows[:first][::-1]
    headers = [row for row in above if has_names(row)] or above
    return Sheet(headers[0] if headers else None, rows[first:], delimiter)


def folded(name: str) -> str:
    """A column's name, whatever its letter case and spacing."""
    return " ".join(name.translate(_PLAIN).casefold().split())


def _sample(rows: Sequence[Row]) -> Sequence[Row]:
    return rows[:: max(1, len(rows) // _SAMPLED_ROWS)]


def _row(line: int, text: str, delimiter: str) -> Row:
    if not delimiter:
        cells = [text]
    elif delimiter == " ":
        cells = re.findall(r'"[^"]*"(?!\S)|\S+', text)
        cells = cells if len(cells) > 1 else text.split()
    elif '"' not in text:
        cells = text.split(delimiter)
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    return Row(line, text, [cell.strip().strip("\"'").strip() for cell in cells])


def _delimiter(lines: Sequence[Row]) -> str:
    """The one that makes the most lines into nothing but numbers; or, among text, sets a number apart on the most."""
    split = {d: [_row(line.line, line.text, d) for line in (*_sample(lines), *lines[-1:])] for d in DELIMITERS}
    best = max(split, key=lambda d: sum(row.is_plain for row in split[d]))
    if lines and split[best][-1].is_plain:
        return best

    def votes(delimiter: str) -> int:
        rows = [row for row in split[delimiter] if row.quantities and (len(row.cells) > 1 or not delimiter)]
        return len(rows) + sum(row.quantities == len(row.filled) > 1 for row in rows)

    best = max(DELIMITERS, key=votes)
    if not votes(best):
        raise _no_numbers()
    return best


def _no_numbers() -> InputError:
    return InputError(
        "", "no line holds two numbers. Give two columns, x and its value, split by commas, semicolons or tabs."
    )


def _is_aligned_by_hand(rows: list[Row]) -> bool:
    """Whether runs of tabs only line up the columns. A program writes as many tabs on each row as on any other."""
    numbers = [row for row in rows if row.quantities == len(row.filled) > 1]
    if len({len(row.cells) for row in numbers}) < 2:
        return False
    header = [row for row in rows if row.line < numbers[0].line][-1:]
    counts = {len(row.filled) for row in numbers}
    return len(counts) == 1 and all(len(row.filled) <= min(counts) for row in header)


def _usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in _sample(rows)[::-1]).most_common(1)[0][0]


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Those in which at least half of what is given is numbers."""
    balance: dict[int, int] = {}
    for row in _sample(rows):
        for column, cell in enumerate(row.cells):
            if not MISSING.fullmatch(cell):
                balance[column] = balance.get(column, 0) + (1 if QUANTITY.fullmatch(cell) else -1)
    return sorted(column for column, lead in balance.items() if lead >= 0)


def _first_data_row(rows: list[Row], delimiter: str) -> int:
    """Text above the first numbers is a title or header."""
    body = _typical_rows(rows)
    numeric, width = _numeric_columns(body), _usual_width(body)
    pair = all(row.is_plain and len(row.filled) == 2 for row in body)

    def is_data(row: Row) -> bool:
        if pair:
            return row.is_plain
        given = [cell for column in numeric if not MISSING.fullmatch(cell := row.cell(column))]
        return len(given) >= min(2, len(numeric)) and all(QUANTITY.fullmatch(cell) for cell in given)

    def is_damaged(index: int) -> bool:
        row, cells = rows[index], [rows[index].cell(column) for column in numeric]
        if pair:
            in_place = (delimiter != " " or len(row.cells) == width) and all(map(QUANTITY.fullmatch, cells))
            return in_place or _is_damaged_pair(row.filled, delimiter)
        if width == len(numeric) == 2 and _is_damaged_pair(row.filled, delimiter):
            return True
        if len(row.cells) != width or _DATE.fullmatch(" ".join(row.filled)):
            return False
        if all(MISSING.fullmatch(cell) or QUANTITY.fullmatch(cell) or _LOOKS_NUMERIC.fullmatch(cell) for cell in cells):
            return any(cells) or len(row.filled) > 1
        # Names may be numbers, such as years, but then no other header stands above them.
        headed = index > 0 and len(rows[index - 1].filled) >= max(len(row.filled), min(2, width))
        return headed and any(_STRAY_NUMBER.search(cell) for cell in cells)

    first = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if first is None or not numeric:
        raise _no_numbers()
    # A line just above that is partly numbers is damaged data, and dropping it would change the answer.
    while first and is_damaged(first - 1):
        first -= 1
    unnamed = ["", *map(str, range(width - 1))]  # what pandas writes above columns that have no names
    return first + (rows[first].cells == unnamed and 0 in numeric and first + 1 < len(rows))


def _typical_rows(rows: list[Row]) -> list[Row]:
    """The lower half of the rows that hold numbers, which titles do not reach."""
    found = [row for row in (*_sample(rows[:-1]), rows[-1]) if row.quantities]
    if rows[-1].is_plain:
        found = [row for row in found if row.quantities > 1]
    return found[len(found) // 2 :]


def _is_damaged_pair(cells: list[str], delimiter: str) -> bool:
    if not cells or (delimiter == " " and len(cells) > 2):
        return False
    if len(cells) == 2 and NUMBER.fullmatch(cells[1]):
        return True
    return bool(_LOOKS_NUMERIC.fullmatch(cells[0])) and not _DATE.fullmatch(" ".join(cells))
