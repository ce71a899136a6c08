"""Numbers and text in each file format. Numbers keep full precision, and users' text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..core.support.arrays import Array
from .disk import Writer


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text).encode(errors="replace").decode()


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$#&~])", r"\\\1", one_line(text))


def strict(value: Any) -> Any:
    """Plain JSON data, with null for what is not finite."""
    if hasattr(value, "_asdict"):
        return strict(value._asdict())
    if isinstance(value, dict):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(strict(value), indent=2, allow_nan=False) + "\n"


def csv_rows(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
            return "'" + one_line(value) if value.lstrip().startswith(("=", "+", "-", "@")) else one_line(value)
        return strict(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in (header, *rows))
    return text.getvalue().encode()


def columns_writer(columns: Mapping[str, Array], extension: str) -> Writer:
    def write_csv(file: BinaryIO) -> None:
        file.write((",".join(columns) + "\n").encode())
        for start in range(0, len(next(iter(columns.values()))), 65536):
            cells = (map(repr, column[start : start + 65536].tolist()) for column in columns.values())
            file.write(("\n".join(map(",".join, zip(*cells, strict=True))) + "\n").encode())

    arrays: dict[str, Any] = dict(columns)
    return write_csv if extension == "csv" else lambda file: np.savez(file, **arrays)


def short_number(value: complex, digits: int) -> str:
    """With no imaginary part if that would not show among the digits."""
    shown = abs(value.imag) > 10.0**-digits * abs(value)
    return f"{value.real:.{digits}g}" + f" {'-' if value.imag < 0 else '+'} {abs(value.imag):.{digits}g}i" * bool(shown)
