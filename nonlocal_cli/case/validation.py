"""From raw tables to a valid schema, or to a list of every mistake in them."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ..core.support.errors import InputError, Mistake
from .formula.parser import CONSTANTS, KEYWORDS, FormulaError, closest, offer
from .schema import Mixed, NeumannSide, Spec
from .scopes import as_list, key_of, scopes_of
from .values import LENGTH, MANUFACTURED, Context, KeyFault, Scope

_RESERVED = {"x", "y", "t", "u", "L", MANUFACTURED, *CONSTANTS, *KEYWORDS}
_COLUMNS = {"h", "unknowns", "error_linf", "error_l2", "order", "reference", "seconds", "status"}
_CHOICES = ("type", "method", "stepper", "repeats")
_MOST_PARAMETERS = 200
_EXPECTED = {"bool_type": "true or false", "string_type": "text in quotes", "list_type": "a list"}
# pydantic's codes for a table with a wrong or absent `type`, and for any other value where a table belongs.
_BAD_TYPE = ("union_tag_invalid", "union_tag_not_found")
_NOT_A_TABLE = ("dict_type", "model_type", "model_attributes_type", *_BAD_TYPE)


def validate(tables: Mapping[str, Any], folder: Path) -> tuple[Spec, list[Scope]]:
    raw = _tidied(tables, 0)
    parameters, grid = _table(raw, "parameters"), _table(raw, "grid")
    if len(parameters) > _MOST_PARAMETERS:
        raise InputError("parameters", f"there are {len(parameters):,}, and the limit is {_MOST_PARAMETERS}.")
    scopes = scopes_of(parameters, grid)
    mistakes: list[Mistake] = []
    try:
        spec = Spec.model_validate(raw, context=Context([*dict.fromkeys(["L", *parameters])], scopes, folder))
    except ValidationError as error:
        mistakes = [explain(fault, Spec) for fault in error.errors(include_url=False)]
        # A key that is only misspelt is not missing as well.
        mistakes = [m for m in mistakes if not _is_offered(m, mistakes)]
    reported = {mistake.key for mistake in mistakes}
    mistakes += [m for m in _conflicts(raw, scopes, reported) if m.key not in reported and not _is_offered(m, mistakes)]
    if mistakes:
        raise InputError.of(mistakes)
    return spec, scopes


def _is_offered(mistake: Mistake, mistakes: list[Mistake]) -> bool:
    table, _, key = mistake.key.rpartition(".")
    return mistake.missing and any(m.key.startswith(table) and m.meant == key for m in mistakes)


def _missing(key: str, advice: str) -> Mistake:
    return Mistake(key, f"missing. {advice}", missing=True)


def _table(raw: Mapping[str, Any], name: str) -> dict[str, Any]:
    table = raw.get(name)
    return table if isinstance(table, dict) else {}


def _tidied(table: Mapping[str, Any], depth: int) -> dict[str, Any]:
    """Type names in any letter case, with spaces or underscores for hyphens. None is a key left out."""
    tidy = {str(key): value for key, value in table.items() if value is not None}
    for key, value in tidy.items():
        if isinstance(value, Mapping) and depth < 3:
            tidy[key] = dict(value) if key == "parameters" else _tidied(value, depth + 1)
        elif key in _CHOICES and isinstance(value, str):
            tidy[key] = re.sub(r"[\s_–−]+", "-", value.strip().lower())
    return tidy


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The sections that a field may hold."""
    if get_origin(annotation) in (Union, UnionType, Annotated, list):
        return [model for part in get_args(annotation) for model in models_in(part)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []


def _choices_in(annotation: Any) -> list[str]:
    """The words that a field may hold."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices_in(part)]


def type_name(model: type[BaseModel]) -> str:
    return str(get_args(model.model_fields["type"].annotation)[0]) if "type" in model.model_fields else ""


def explain(fault: Any, model: type[BaseModel]) -> Mistake:
    """One of pydantic's errors for this model, in the user's terms."""
    options: list[type[BaseModel]] = []
    path: list[str] = []
    for part in map(str, fault["loc"]):
        if len(options) > 1:  # pydantic puts the chosen type in the path
            options = [option for option in options if type_name(option) == part]
            continue
        if part.isdigit() and options:
            path[-1] += f"[{int(part) + 1}]"
            continue
        model = options[0] if options else model
        path.append(part)
        options = models_in(model.model_fields[part].annotation) if part in model.model_fields else []
    key, kind = ".".join(path), fault["type"]
    if kind == "value_error":
        error = fault["ctx"]["error"]
        if isinstance(error, FormulaError):
            return Mistake(key, str(error), undefined=error.undefined, meant=error.meant)
        return Mistake(f"{key}.{error.key}" if isinstance(error, KeyFault) else key, str(error))
    if kind == "extra_forbidden":
        return _unknown_key(key, path[-1], model)
    if kind == "missing":
        advice = (
            f"Add a [{key}] table."
            if options and len(path) == 1
            else f"Add it. {model.model_fields[path[-1]].description}"
        )
        return _missing(key, advice)
    if kind in _BAD_TYPE and isinstance(fault["input"], dict):
        return _unknown_choice(f"{key}.type", fault["input"].get("type"), [type_name(m) for m in options])
    if kind == "literal_error":
        return _unknown_choice(key, fault["input"], _choices_in(model.model_fields[path[-1]].annotation))
    expected = f"a table, as in [{key}]" if kind in _NOT_A_TABLE else _EXPECTED.get(kind)
    return Mistake(key, f"expected {expected}, not {repr(fault['input'])[:40]}." if expected else f"{fault['msg']}.")


def _unknown_choice(key: str, given: Any, choices: list[str]) -> Mistake:
    advice = f"Choose from: {', '.join(choices)}."
    if given is None:
        return _missing(key, advice)
    meant = closest(str(given), choices)
    start = f"unknown value {repr(given)[:40]}. {offer(meant)}".strip()
    return Mistake(key, f"{start} {advice}", meant=meant)


def _unknown_key(key: str, name: str, model: type[BaseModel]) -> Mistake:
    """`name` is the last part of `key`."""
    homes = [
        table
        for table, field in Spec.model_fields.items()
        if any(name in option.model_fields for option in models_in(field.annotation))
        and model not in models_in(field.annotation)
    ]
    if name == "allow_growth" and model in (Mixed, NeumannSide):
        return Mistake(key, "a `mixed` boundary has no such key. For a growing u, give its `neumann` side a `slope`.")
    meant = "" if homes else closest(name, list(model.model_fields))
    advice = f"It belongs under [{homes[0]}]." if homes else offer(meant)
    start = f"type '{type_name(model)}' has no such key." if type_name(model) else "unknown key."
    return Mistake(key, f"{start} {advice}".strip() + f" Valid keys: {', '.join(model.model_fields)}.", meant=meant)


def _conflicts(raw: dict[str, Any], scopes: list[Scope], reported: set[str]) -> Iterator[Mistake]:
    """Mistakes that involve more than one key."""
    kernel, equation, boundary, grid, solver, time = (
        _table(raw, name) for name in ("kernel", "equation", "boundary", "grid", "solver", "time")
    )
    yield from _parameter_conflicts(_table(raw, "parameters"), scopes, reported)
    if "amplitudes" in kernel and "rates" in kernel:
        amplitudes, rates = len(as_list(kernel["amplitudes"])), len(as_list(kernel["rates"]))
        if amplitudes != rates or not amplitudes:
            yield Mistake("kernel.rates", f"there are {rates} rates for {amplitudes} amplitudes. Give one for each.")
    if isinstance(raw.get("grid"), dict):
        yield from _domain_conflicts(grid, boundary, scopes)
    sources = [
        equation.get("forcing"),
        *(t.get("flux") for t in (boundary, _table(boundary, "left"), _table(boundary, "right"))),
    ]
    if "exact" not in equation and any(isinstance(s, str) and s.strip().lower() == MANUFACTURED for s in sources):
        yield _missing("equation.exact", "A manufactured forcing is computed from it.")
    if solver.get("method") == "quadrature" and "h" not in grid:
        yield _missing("grid.h", "`quadrature` needs a step, for example h = 0.05.")
    if "degree" in solver and not (solver.get("method") == "spectral" and "h" in grid):
        yield Mistake(
            "solver.degree", 'only fixed panels have a degree. Set method = "spectral" and grid.h, or remove it.'
        )
    if time and "initial" not in time and "exact" not in equation:
        yield _missing("time.initial", "Give u at t = 0.")
    if time.get("stepper") == "rk4" and "dt" not in time:
        yield _missing("time.dt", "`rk4` needs a step.")
    if time.get("stepper", "adaptive") == "adaptive" and "dt" in time:
        yield Mistake("time.dt", 'only stepper = "rk4" takes a step. Set that, or remove dt.')


def _parameter_conflicts(parameters: dict[str, Any], scopes: list[Scope], reported: set[str]) -> Iterator[Mistake]:
    explained = any(key.startswith(("parameters", "grid")) for key in reported)
    for name, value in parameters.items():
        if name in _RESERVED or (name in _COLUMNS and isinstance(value, list)):
            yield Mistake(f"parameters.{name}", "this name already has a meaning. Choose another.")
        elif not str(name).isidentifier():
            yield Mistake(f"parameters.{name}", "formulas cannot use this name. Use letters, digits and underscores.")
        elif not explained and any(name not in scope for scope in scopes):
            yield Mistake(key_of(name), "it has no value. Check for definitions that depend on each other in a circle.")


def _domain_conflicts(grid: dict[str, Any], boundary: dict[str, Any], scopes: list[Scope]) -> Iterator[Mistake]:
    if "interval" not in grid:
        if "L" not in grid:
            yield _missing("grid.L", "Give the half-length of the domain, or `interval = [a, b]`.")
        elif any("L" not in scope for scope in scopes) and all(len(scope) >= len(scopes[0]) for scope in scopes):
            yield Mistake("grid.L", "it has no value. Check the parameters that it uses, and that none depends on L.")
    elif "L" in grid:
        yield Mistake("grid.interval", "give either `L` or `interval`, not both.")
    elif boundary.get("type") in ("real-line", "neumann", "mixed"):
        yield Mistake("grid.interval", f"a {boundary['type']} boundary is centred on 0. Give `L` instead.")
    elif not all(LENGTH.above < scope.get("L", math.nan) < LENGTH.below for scope in scopes):
        yield Mistake("grid.interval", "expected [a, b] with a < b, in terms that do not use L.")
