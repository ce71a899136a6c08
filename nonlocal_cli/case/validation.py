"""From raw tables to a valid schema, or to a list of every mistake in them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ..core.support.errors import InputError, Mistake
from .box import box_of
from .conflicts import conflicts, is_planar, missing, table_in
from .files import map_file
from .formula.program import FormulaError, closest, offer
from .maps import Raster
from .schema import Mixed, NeumannSide, Spec, Unknown
from .scopes import scopes_of
from .values import Context, KeyFault, Scope

_CHOICES = ("type", "method", "stepper", "repeats", "per")
_MOST_PARAMETERS = 200
_DEEPEST = 5  # fields.u.boundary.left.value
_EXPECTED = {"bool_type": "true or false", "string_type": "text in quotes", "list_type": "a list"}
# pydantic's codes for a table with a wrong or absent `type`, and for any other value where a table belongs.
_BAD_TYPE = ("union_tag_invalid", "union_tag_not_found")
_NOT_A_TABLE = ("dict_type", "model_type", "model_attributes_type", *_BAD_TYPE)


def validate(tables: Mapping[str, Any], folder: Path) -> tuple[Spec, list[Scope]]:
    raw = _tidied(tables, 0)
    parameters, grid = table_in(raw, "parameters"), table_in(raw, "grid")
    if len(parameters) > _MOST_PARAMETERS:
        raise InputError("parameters", f"there are {len(parameters):,}, and the limit is {_MOST_PARAMETERS}.")
    plane = is_planar(grid)
    scopes = scopes_of(parameters, grid | _box_of_map(raw, folder))
    mistakes: list[Mistake] = []
    try:
        data, fields, kernels = ([*table_in(raw, name)] for name in ("data", "fields", "kernels"))
        spec = Spec.model_validate(
            raw, context=Context([*dict.fromkeys(["L", *parameters])], scopes, folder, data, fields, kernels, plane)
        )
    except ValidationError as error:
        mistakes = [explain(fault, Spec) for fault in error.errors(include_url=False)]
        # A key that is only misspelt is not missing as well.
        mistakes = [m for m in mistakes if not _is_offered(m, mistakes)]
    if "fields" in raw:  # then the fault in such a table is that it is there at all
        mistakes = [m for m in mistakes if m.key.partition(".")[0] not in ("kernel", "equation")]
    reported = {mistake.key for mistake in mistakes}
    mistakes += [m for m in conflicts(raw, scopes, reported) if m.key not in reported and not _is_offered(m, mistakes)]
    if mistakes:
        raise InputError.of(mistakes)
    for scope in scopes if plane else ():
        box_of(spec, scope)
    return spec, scopes


def _box_of_map(raw: dict[str, Any], folder: Path) -> dict[str, Any]:
    """L is needed before the map is validated. Whatever is wrong with the map is reported then."""
    with suppress(ValueError):
        if "like" in (grid := table_in(raw, "grid")):
            raster = map_file(table_in(table_in(raw, "data"), str(grid["like"])), folder).pairs
            return dict(zip("xy", raster.sides, strict=True)) if isinstance(raster, Raster) else {}
    return {}


def _is_offered(mistake: Mistake, mistakes: list[Mistake]) -> bool:
    table, _, key = mistake.key.rpartition(".")
    return mistake.missing and any(m.key.startswith(table) and m.meant == key for m in mistakes)


def _tidied(table: Mapping[str, Any], depth: int) -> dict[str, Any]:
    """Type names in any letter case, with spaces or underscores for hyphens. None is a key left out."""
    tidy = {str(key): value for key, value in table.items() if value is not None}
    for key, value in tidy.items():
        if isinstance(value, Mapping) and depth < _DEEPEST:
            tidy[key] = dict(value) if key == "parameters" else _tidied(value, depth + 1)
        elif key in _CHOICES and isinstance(value, str):
            tidy[key] = re.sub(r"[\s_–−]+", "-", value.strip().lower())
    return tidy


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The sections that a field may hold."""
    if get_origin(annotation) in (Union, UnionType, Annotated, list, dict):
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
    named = False
    for part in map(str, fault["loc"]):
        if named:  # the user's own name for one of these tables
            path.append(part)
            named = False
            continue
        if len(options) > 1:  # pydantic puts the chosen type in the path
            options = [option for option in options if type_name(option) == part]
            continue
        if part.isdigit() and options:
            path[-1] += f"[{int(part) + 1}]"
            continue
        model = options[0] if options else model
        path.append(part)
        options = models_in(model.model_fields[part].annotation) if part in model.model_fields else []
        named = part in model.model_fields and get_origin(model.model_fields[part].annotation) is dict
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
        return missing(key, advice)
    if kind in _BAD_TYPE and isinstance(fault["input"], dict):
        return _unknown_choice(f"{key}.type", fault["input"].get("type"), [type_name(m) for m in options])
    if kind == "literal_error":
        return _unknown_choice(key, fault["input"], _choices_in(model.model_fields[path[-1]].annotation))
    expected = f"a table, as in [{key}]" if kind in _NOT_A_TABLE else _EXPECTED.get(kind)
    return Mistake(key, f"expected {expected}, not {repr(fault['input'])[:40]}." if expected else f"{fault['msg']}.")


def _unknown_choice(key: str, given: Any, choices: list[str]) -> Mistake:
    advice = f"Choose from: {', '.join(choices)}."
    if given is None:
        return missing(key, advice)
    meant = closest(str(given), choices)
    start = f"unknown value {repr(given)[:40]}. {offer(meant)}".strip()
    return Mistake(key, f"{start} {advice}", meant=meant)


def _unknown_key(key: str, name: str, model: type[BaseModel]) -> Mistake:
    """`name` is the last part of `key`."""
    homes = [
        table
        for table, field in Spec.model_fields.items()
        if any(name in option.model_fields for option in models_in(field.annotation))
        and (table not in ("fields", "kernels") or name in ("rate", "next"))
        and model not in models_in(field.annotation)
    ]
    if name == "allow_growth" and model in (Mixed, NeumannSide):
        return Mistake(key, "a `mixed` boundary has no such key. For a growing u, give its `neumann` side a `slope`.")
    meant = "" if homes else closest(name, list(model.model_fields))
    advice = f"It belongs under [{homes[0].replace('fields', 'fields.NAME')}]." if homes else offer(meant)
    if model is Unknown and homes[:1] == ["equation"]:
        advice = "Write it as a term of `rate`."
    start = f"type '{type_name(model)}' has no such key." if type_name(model) else "unknown key."
    return Mistake(key, f"{start} {advice}".strip() + f" Valid keys: {', '.join(model.model_fields)}.", meant=meant)
