"""Two columns of numbers from a CSV file, as spreadsheets save them. Nothing ambiguous is guessed."""

import csv
import re
from typing import NoReturn

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .text import decode

MOST_BYTES = 32 * 2**20

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_LOOKS_NUMERIC = re.compile(r"[-+(]?[.,]?[0-9][-+0-9.,eE'%) ]*|[-+]?(nan|inf|infinity)|#.*[!?A]", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""})
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}

Row = tuple[int, list[str]]  # line number and cells


def read_pairs(content: bytes, name: str, key: str) -> tuple[Array, Array]:
    """(x, value) sorted by x. In a file that is in order, an x given twice is a jump."""
    try:
        return _read(decode(content, key))
    except InputError as error:
        raise InputError(key, f"{name}: {error.mistakes[0].message}") from None


def _refuse(message: str) -> NoReturn:
    raise InputError("", message)


def _read(text: str) -> tuple[Array, Array]:
    lines = [(n, line) for n, line in enumerate(text.translate(_PLAIN).split("\n"), 1) if line.strip(' \t,;|"')]
    lines = [(n, line) for n, line in lines if not re.match(r"\s*#(?![A-Z/0]+[!?A])|sep=.$", line)]
    delimiter = _delimiter(lines)
    every = [(number, _cells(line, delimiter)) for number, line in lines]
    rows = _data_rows(every, delimiter)
    _check_separators(rows, delimiter)
    table = np.array([[float(re.sub("[dD]", "e", cell.replace(",", "."))) for cell in cells] for _, cells in rows])
    wild = ~(np.abs(table) < 1e150).all(axis=1)
    if wild.any():
        _refuse(f"line {rows[int(wild.argmax())][0]} holds a number that is too large.")
    _check_column_order(table, every[-len(rows) - 1][1] if len(every) > len(rows) else [])
    return _sorted(table[:, 0], table[:, 1], [number for number, _ in rows])


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " or '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell for cell in (cell.strip().strip("\"'").strip() for cell in cells) if cell]


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells)


def _delimiter(lines: list[tuple[int, str]]) -> str:
    """The one that makes the most lines into numbers. Ties go to those that cannot be a decimal mark."""
    sample = [line for _, line in lines[:: max(1, len(lines) // 200)]]
    counts = {d: sum(_is_data(_cells(line, d)) for line in sample) for d in _DELIMITERS}
    best = max(counts, key=lambda delimiter: counts[delimiter])
    if not counts[best]:
        for number, line in lines[-1:]:
            if any(len(cells := _cells(line, d)) > 2 and _is_data(cells[:2]) for d in _DELIMITERS):
                _refuse(f"line {number} has {len(cells)} columns. Keep only x and its value.")
        _refuse("no line holds two numbers. Give two columns, x and its value, split by commas, semicolons or tabs.")
    return best


def _data_rows(rows: list[Row], delimiter: str) -> list[Row]:
    """Text above the first numbers is a title or header. Below them, every line must be two numbers."""
    first = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells))
    # A line just above that is partly numbers is damaged data, and dropping it would change the answer.
    while first and _is_damaged(rows[first - 1][1], delimiter):
        first -= 1
    for number, cells in rows[first:]:
        if not _is_data(cells):
            odd = next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None)
            cause = f"{odd[:40]!r} is not a plain number" if odd else "a value is missing"
            _refuse(
                f"line {number}: {cause} (columns are split by {_DELIMITERS[delimiter]}). Correct or remove that line."
            )
        if len(cells) != 2:
            advice = " With decimal commas, split the columns by semicolons." if delimiter == "," else ""
            _refuse(f"line {number} has {len(cells)} columns, so it is ambiguous. Keep only x and its value.{advice}")
    if len(rows) - first < 2:
        _refuse("it has only one row of numbers, and at least two are needed.")
    return rows[first:]


def _is_damaged(cells: list[str], delimiter: str) -> bool:
    if not cells or (delimiter == " " and len(cells) > 2):
        return False
    if len(cells) == 2 and _NUMBER.fullmatch(cells[1]):
        return True
    return bool(_LOOKS_NUMERIC.fullmatch(cells[0])) and not re.fullmatch(r"\d{4}|\d+[-.]\d+[-.]\d+.*", " ".join(cells))


def _check_separators(rows: list[Row], delimiter: str) -> None:
    """Refuse a file in which a mark could be a thousands separator."""
    marked = {mark: [(n, cell) for n, cells in rows for cell in cells if mark in cell] for mark in ".,"}
    if marked["."] and marked[","]:
        (line, point), (other, comma) = marked["."][0], marked[","][0]
        _refuse(
            f"it has both {point} (line {line}) and {comma} (line {other}), so the decimal mark is ambiguous. "
            "Use one mark, and no thousands separators."
        )
    # Semicolons come from countries where the point groups thousands.
    suspect = marked["."] if delimiter == ";" else marked[","]
    if suspect and all(_GROUPED.fullmatch(cell) for _, cell in suspect):
        line, cell = suspect[0]
        _refuse(
            f"line {line}: {cell} is ambiguous, as the mark may group thousands or start the decimals. "
            f"Write {cell}0 for a decimal, or leave the separator out."
        )


def _check_column_order(table: Array, header: list[str]) -> None:
    names = [name.lower() for name in header]
    steps = np.diff(table, axis=0)
    shuffled = len(table) > 4 and steps[:, 0].min() < 0 < steps[:, 0].max() and steps[:, 1].min() > 0
    if names[:1] != ["x"] and (names[1:] == ["x"] or (shuffled and names[:1] != ["y"])):
        _refuse("its columns look swapped. Put x first; if it already is, head that column x.")


def _sorted(x: Array, values: Array, lines: list[int]) -> tuple[Array, Array]:
    if (np.diff(x) <= 0).all():
        x, values, lines = x[::-1], values[::-1], lines[::-1]
    in_order = bool((np.diff(x) >= 0).all())
    rank = np.argsort(x, kind="stable")
    x, values = x[rank], values[rank]
    repeated = np.append(False, (np.diff(x) == 0) & (np.diff(values) == 0))
    x, values, rank = x[~repeated], values[~repeated], rank[~repeated]
    clash = np.flatnonzero(x[2:] == x[:-2] if in_order else x[1:] == x[:-1])
    if len(clash):
        i = int(clash[0])
        _refuse(
            f"lines {lines[rank[i]]} and {lines[rank[i + 1]]} give different values at x = {x[i]:g}. Keep one; "
            "or for a jump, sort the file and give the left value and then the right one."
        )
    if x[0] == x[-1]:
        _refuse("every row has the same x, and at least two different ones are needed.")
    return x, values
