"""Read the files that a case names. A fault is a `ValueError`, to which validation adds the key."""

import numbers
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.support.errors import InputError
from . import maps
from .columns import Choice
from .datafile import MOST_BYTES, Pairs, read_pairs
from .formula.program import nearest
from .maps import Raster
from .text import read_bytes

Scalar = int | float | str  # a number, or a formula for one

_FILE_KEYS, _MAP_KEYS = ["file", "columns", "beyond"], ["file", "band", "beyond"]


@dataclass(frozen=True)
class InputFile:
    """A file as it was when the case was read."""

    name: str
    content: bytes = field(repr=False)
    sidecars: tuple[tuple[str, bytes], ...] = field(default=(), repr=False)  # of a map, by their suffixes


@dataclass(frozen=True)
class DataFile:
    """A function from a file, parsed once for all runs. `beyond` is its value where it has no data."""

    file: InputFile
    columns: list[Choice] | None
    beyond: Scalar | None
    pairs: Pairs | Raster = field(repr=False, compare=False)
    band: int | None = None


def table_file(table: dict[str, Any], folder: Path, beyond: Scalar | None) -> DataFile:
    for key in table.keys() - set(_FILE_KEYS):
        raise ValueError(
            f"unknown key '{key}'. {nearest(str(key), _FILE_KEYS)} It takes `file`, `columns` and `beyond`."
        )
    file = read_file(table.get("file"), folder, MOST_BYTES)
    if maps.is_map(file.content):
        raise ValueError(f'{file.name} is a map, which needs a grid in the plane, such as grid = {{ like = "NAME" }}.')
    columns = column_choices(table["columns"]) if "columns" in table else None
    try:
        return DataFile(file, columns, beyond, read_pairs(file.content, file.name, columns))
    except InputError as error:
        raise ValueError(error.mistakes[0].message) from None


def map_file(table: dict[str, Any], folder: Path, beyond: Scalar | None = None) -> DataFile:
    for key in table.keys() - set(_MAP_KEYS):
        raise ValueError(
            f"unknown key '{key}'. {nearest(str(key), _MAP_KEYS)} A map takes `file`, `band` and `beyond`."
        )
    file, band = read_file(table.get("file"), folder, maps.MOST_BYTES, maps.SIDECARS), table.get("band")
    if band is not None and (type(band) is not int or band < 1):
        raise ValueError(f"a band is chosen by its number from 1, not {repr(band)[:40]}.")
    try:
        return DataFile(file, None, beyond, maps.read_map(file.content, file.sidecars, band), band)
    except InputError as error:
        raise ValueError(f"{file.name}: {error.mistakes[0].message}") from None


def read_file(name: Any, folder: Path, most: int, sidecars: tuple[str, ...] = ()) -> InputFile:
    if not isinstance(name, str | Path):
        raise ValueError('expected a file name in quotes, as in file = "data.csv".')
    path = folder / name
    try:
        if not path.exists():  # a case written on Windows
            path = folder / str(name).replace("\\", "/")
        content = read_bytes(path, most, "file")
        beside = {
            own: path.with_suffix(spelt)
            for own in sidecars
            for spelt in (own.upper(), own)
            if path.with_suffix(spelt).is_file()
        }
        return InputFile(
            path.name, content, tuple((own, read_bytes(at, MOST_BYTES, "file")) for own, at in beside.items())
        )
    except InputError as error:
        raise ValueError(error.mistakes[0].message) from None
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}.") from None


def column_choice(value: Any) -> Choice:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0:
        return int(value)
    raise ValueError(f"a column is chosen by its header in quotes, or by its number from 1, not {repr(value)[:40]}.")


def column_choices(value: Any) -> list[Choice]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('expected two columns, the position and its value: columns = ["distance", "count"] or [1, 3].')
    return [column_choice(entry) for entry in value]
