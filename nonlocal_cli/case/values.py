"""The kinds of value in a case file, as pydantic types that check formulas while they validate."""

import copy
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from ..core.support.errors import InputError
from .columns import Choice
from .datafile import MOST_BYTES
from .files import DataFile, InputFile, Scalar, column_choice, column_choices, map_file, read_file, table_file
from .formula.accurate import evaluate_number
from .formula.parser import parse
from .formula.program import CONVOLUTIONS, nearest

Scope = dict[str, float]
MANUFACTURED = "manufactured"
MOST_LIST_ENTRIES = 10_000


@dataclass(frozen=True)
class Context:
    """What validation needs to know: the names that formulas may use, their values, and where files are."""

    names: list[str]
    scopes: list[Scope]
    folder: Path
    data: list[str] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)
    kernels: list[str] = field(default_factory=list)
    plane: bool = False


class KeyFault(ValueError):
    """Raised while a whole table is validated, about one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


Source = float | str | Callable[..., Any] | DataFile


def number_of(value: Scalar, scope: Scope, key: str = "") -> float:
    return evaluate_number(parse(value), scope, key) if isinstance(value, str) else float(value)


def _scalar(value: Any, expected: str) -> Scalar:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        shown = {dict: "a table", list: "a list", bool: str(value).lower()}.get(type(value), repr(value)[:40])
        sweeping = " To sweep it, list the values under [parameters] and use that name here."
        advice = sweeping if type(value) is list else ""
        raise ValueError(f"expected {expected}, not {shown}.{advice}")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise ValueError("expected a finite number below 1e300.")
    return int(value) if isinstance(value, numbers.Integral) and abs(int(value)) < 2**53 else float(value)


@dataclass(frozen=True)
class Range:
    """Validates a number, or a formula for one, between open bounds."""

    above: float = -math.inf
    below: float = math.inf
    words: str = ""
    whole: bool = False

    def check(self, value: Any, info: ValidationInfo) -> Scalar:
        context: Context = info.context  # type: ignore[assignment]
        scalar = _scalar(value, "a number, or a formula in quotes")
        names = parse(scalar).names if isinstance(scalar, str) else {}
        if isinstance(scalar, str):
            parse(scalar).check_names(context.names)
        known = [scope for scope in context.scopes if names.keys() <= scope.keys()] if names else [{}]
        for values in {tuple(scope[name] for name in names) for scope in known}:
            try:
                number = number_of(scalar, dict(zip(names, values, strict=True)))
            except InputError as error:
                raise ValueError(error.mistakes[0].message) from None
            if not self.above < number < self.below or (self.whole and number % 1):
                raise ValueError(f"must be {self.words}, not {number:g}.")
        return scalar

    def check_list(self, value: Any, info: ValidationInfo) -> list[Scalar]:
        entries = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) == 1 else [value]
        if len(entries) > MOST_LIST_ENTRIES:
            raise ValueError(f"the list has {len(entries):,} entries, and the limit is {MOST_LIST_ENTRIES:,}.")
        return [self.check(entry, info) for entry in entries]

    def check_axis(self, value: Any, info: ValidationInfo) -> Scalar | list[Scalar]:
        if not isinstance(value, list | tuple | range | np.ndarray):
            return self.check(value, info)
        if not len(value):
            raise ValueError("the list is empty. Give at least one value.")
        return self.check_list(value, info)


@dataclass(frozen=True)
class FunctionOf:
    """Validates a formula in the `variables`, a number, a callable, and where allowed a data file or a keyword."""

    variables: str
    files: bool = False
    keyword: bool = False

    def check(self, value: Any, info: ValidationInfo) -> Source:
        context: Context = info.context  # type: ignore[assignment]
        if callable(value):
            return value  # type: ignore[no-any-return]
        if isinstance(value, dict) and self.files:
            return _data_file(value, info)
        scalar = _scalar(value, "a formula in quotes, or a number")
        if isinstance(scalar, str):
            if self.keyword and scalar.strip().lower() == MANUFACTURED:
                return MANUFACTURED
            if self.files and scalar.lower().endswith((".csv", ".txt", ".tsv", ".asc", ".tif", ".tiff")):
                raise ValueError(f'to read a file, write {{ file = "{scalar}" }}.')
            data = context.data if "x" in self.variables else []
            variables = (
                {"y": "rxy"}.get(self.variables, self.variables.replace("x", "xy")) if context.plane else self.variables
            )
            parse(scalar).check_names([*variables, *context.names, *data, *([MANUFACTURED] if self.keyword else [])])
            if MANUFACTURED in parse(scalar).names:
                raise ValueError('"manufactured" stands alone; it cannot be part of a formula.')
        return scalar


def _equation(value: Any, info: ValidationInfo) -> str:
    """The right-hand side for one field of a model."""
    context: Context = info.context  # type: ignore[assignment]
    names = [*context.fields, *("xyt" if context.plane else "xt"), *context.names, *context.data]
    if callable(value):
        from .formula.tracing import traced

        value = traced(value, [*names, *context.kernels])
    text = str(_scalar(value, "a formula in quotes"))
    program = parse(text)
    for step in program.steps:
        if step.operation in CONVOLUTIONS and step.text not in context.kernels:
            advice = nearest(step.text, context.kernels) or f"Define it under [kernels.{step.text}]."
            advice = (
                f"The kernel comes first: {step.operation}(K, {step.text})." if step.text in context.fields else advice
            )
            listed = f" Kernels here: {', '.join(context.kernels)}." if context.kernels else ""
            raise program.error_at(step.position, f"unknown kernel '{step.text}'. {advice}{listed}")
        if step.operation in ("dy", "dyy") and not context.plane:
            raise program.error_at(
                step.position, "the domain has one dimension, x. Use dx or dxx, or give grid.x and grid.y."
            )
    for name in program.names.keys() & set(context.kernels) - set(names):
        raise program.error_at(
            program.names[name], f"{name} is a kernel. Write conv({name}, e) or disperse({name}, e)."
        )
    program.check_names(names, operators=True)
    return text


def _data(value: Any, info: ValidationInfo) -> Source:
    if not callable(value) and not isinstance(value, dict):
        raise ValueError('expected a table, with file = "data.csv" in it.')
    return _data_file(value, info) if isinstance(value, dict) else value


def _data_file(table: dict[str, Any], info: ValidationInfo) -> DataFile:
    context: Context = info.context  # type: ignore[assignment]
    beyond = ANY.check(table["beyond"], info) if "beyond" in table else None
    return (map_file if context.plane else table_file)(table, context.folder, beyond)


def _file(name: Any, info: ValidationInfo) -> InputFile:
    context: Context = info.context  # type: ignore[assignment]
    return read_file(name, context.folder, MOST_BYTES)


def _pair(value: Any, info: ValidationInfo, spelt: str) -> list[Scalar]:
    if not (isinstance(value, list | tuple | np.ndarray) and len(value) == 2):
        raise ValueError(f"expected {spelt}, not {repr(value)[:40]}.")
    return ANY.check_list(value, info)


def _side(value: Any, info: ValidationInfo) -> list[Scalar]:
    return _pair(value, info, "the two ends, as in [-1, 1]")


def _shift(value: Any, info: ValidationInfo) -> Scalar | list[Scalar]:
    context: Context = info.context  # type: ignore[assignment]
    return _pair(value, info, "[dx, dy] in the plane") if context.plane else ANY.check(value, info)


def _probes(value: Any, info: ValidationInfo) -> list[Scalar] | list[list[Scalar]]:
    context: Context = info.context  # type: ignore[assignment]
    if not context.plane:
        return ANY.check_list(value, info)
    points = value if isinstance(value, list | tuple | np.ndarray) else [value]
    if len(points) > MOST_LIST_ENTRIES:
        raise ValueError(f"the list has {len(points):,} entries, and the limit is {MOST_LIST_ENTRIES:,}.")
    return [_pair(point, info, "each point as [x, y], within a list: [[0, 0], [1, 0.5]]") for point in points]


ANY = Range()
POSITIVE = Range(0, words="positive")
# Beyond these, powers of a length overflow.
LENGTH = Range(1e-20, 1e20, "positive (above 1e-20 and below 1e20)")

_NUMBER: dict[str, Any] = {"type": ["number", "string"]}
_COLUMN: dict[str, Any] = {"type": ["string", "integer"], "minimum": 1}
_COLUMNS = {"type": "array", "items": _COLUMN, "minItems": 2, "maxItems": 2}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
_FILE = {
    "type": "object",
    "properties": {
        "file": {"type": "string"},
        "columns": _COLUMNS,
        "band": {"type": "integer", "minimum": 1},
        "beyond": _NUMBER,
    },
    "required": ["file"],
    "additionalProperties": False,
}


@dataclass(frozen=True, eq=False)
class _Described:
    """Like pydantic's `WithJsonSchema`, which in older versions leaks one key's default into the next."""

    schema: dict[str, Any]

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> dict[str, Any]:
        return copy.deepcopy(self.schema)


_AS_NUMBER = _Described(_NUMBER)
_AS_LIST = _Described({"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}]})
_AS_DATA = _Described({"anyOf": [_NUMBER, _FILE]})


def ranged(above: float, below: float, words: str, whole: bool = False) -> PlainValidator:
    return PlainValidator(Range(above, below, words, whole).check, json_schema_input_type=Scalar)


Number = Annotated[Scalar, PlainValidator(ANY.check), _AS_NUMBER]
Positive = Annotated[Scalar, PlainValidator(POSITIVE.check), _AS_NUMBER]
Length = Annotated[Scalar, PlainValidator(LENGTH.check), _AS_NUMBER]
Numbers = Annotated[list[Scalar], PlainValidator(ANY.check_list), _AS_LIST]
Rates = Annotated[list[Scalar], PlainValidator(LENGTH.check_list), _AS_LIST]
Axis = Annotated[Scalar | list[Scalar], PlainValidator(ANY.check_axis), _AS_LIST]
LengthAxis = Annotated[Scalar | list[Scalar], PlainValidator(LENGTH.check_axis), _AS_LIST]
Ends = Annotated[list[Scalar], PlainValidator(_side), _Described(_PAIR)]
Shift = Annotated[Scalar | list[Scalar], PlainValidator(_shift), _Described({"anyOf": [_NUMBER, _PAIR]})]
Places = Annotated[
    list[Scalar] | list[list[Scalar]],
    PlainValidator(_probes),
    _Described({"anyOf": [_NUMBER, {"type": "array", "items": {"anyOf": [_NUMBER, _PAIR]}}]}),
]
File = Annotated[InputFile, PlainValidator(_file), _Described({"type": "string"})]
OneColumn = Annotated[Choice, PlainValidator(column_choice), _Described(_COLUMN)]
TwoColumns = Annotated[list[Choice], PlainValidator(column_choices), _Described(_COLUMNS)]
Rule = Annotated[str, PlainValidator(_equation), _AS_NUMBER]
NamedData = Annotated[Source, PlainValidator(_data), _Described(_FILE)]
InY = Annotated[Source, PlainValidator(FunctionOf("y").check), _AS_NUMBER]
Profile = Annotated[Source, PlainValidator(FunctionOf("x").check), _AS_NUMBER]
InX = Annotated[Source, PlainValidator(FunctionOf("x", files=True).check), _AS_DATA]
InXT = Annotated[Source, PlainValidator(FunctionOf("xt", files=True).check), _AS_DATA]
Forcing = Annotated[Source, PlainValidator(FunctionOf("xt", files=True, keyword=True).check), _AS_DATA]
InUXT = Annotated[Source, PlainValidator(FunctionOf("uxt").check), _AS_NUMBER]
