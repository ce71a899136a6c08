"""Mistakes that involve more than one key."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.support.errors import Mistake
from .formula.program import CONSTANTS, KEYWORDS
from .scopes import as_list, key_of
from .values import LENGTH, MANUFACTURED, Scope

_RESERVED = {"x", "y", "t", "u", "L", MANUFACTURED, *CONSTANTS, *KEYWORDS}
_COLUMNS = {"h", "unknowns", "error_linf", "error_l2", "order", "reference", "seconds", "status"}
_MOST_NAMED = {"data": 100, "fields": 16, "kernels": 32}  # an implicit step costs the cube of the number of fields
_ARRAY_OPTIONS = ("file", "allow_pickle")  # numpy cannot save arrays under these names


def missing(key: str, advice: str) -> Mistake:
    return Mistake(key, f"missing. {advice}", missing=True)


def table_in(raw: Mapping[str, Any], name: str) -> dict[str, Any]:
    table = raw.get(name)
    return table if isinstance(table, dict) else {}


def conflicts(raw: dict[str, Any], scopes: list[Scope], reported: set[str]) -> Iterator[Mistake]:
    equation, boundary, grid, solver, time = (
        table_in(raw, name) for name in ("equation", "boundary", "grid", "solver", "time")
    )
    fields, is_model = _tables(raw, "fields"), "fields" in raw or "kernels" in raw
    yield from _parameter_conflicts(table_in(raw, "parameters"), scopes, reported, _RESERVED - {"u" * is_model})
    yield from _name_conflicts(raw, is_model)
    yield from _model_conflicts(raw) if is_model else ()
    if "kernel" not in raw and not is_model:
        yield missing("kernel", "Add a [kernel] table.")
    if "boundary" not in raw and not (fields and all("boundary" in field for field in fields.values())):
        yield missing("boundary", "Add a [boundary] table.")
    for key, kernel in {"kernel": table_in(raw, "kernel"), **_tables(raw, "kernels")}.items():
        if "amplitudes" in kernel and "rates" in kernel:
            amplitudes, rates = len(as_list(kernel["amplitudes"])), len(as_list(kernel["rates"]))
            if amplitudes != rates or not amplitudes:
                yield Mistake(
                    f"{key}.rates", f"there are {rates} rates for {amplitudes} amplitudes. Give one for each."
                )
    if isinstance(raw.get("grid"), dict):
        boundary = next((table_in(field, "boundary") or boundary for field in fields.values()), boundary)
        yield from _domain_conflicts(grid, boundary, scopes)
    sources = [
        equation.get("forcing"),
        *(t.get("flux") for t in (boundary, table_in(boundary, "left"), table_in(boundary, "right"))),
    ]
    if (
        not is_model
        and "exact" not in equation
        and any(isinstance(s, str) and s.strip().lower() == MANUFACTURED for s in sources)
    ):
        yield missing("equation.exact", "A manufactured forcing is computed from it.")
    if solver.get("method") == "quadrature" and "h" not in grid:
        yield missing("grid.h", "`quadrature` needs a step, for example h = 0.05.")
    if "degree" in solver and not (solver.get("method") == "spectral" and "h" in grid):
        yield Mistake(
            "solver.degree", 'only fixed panels have a degree. Set method = "spectral" and grid.h, or remove it.'
        )
    if time and not is_model and "initial" not in time and "exact" not in equation:
        yield missing("time.initial", "Give u at t = 0.")
    if time.get("stepper") == "rk4" and "dt" not in time:
        yield missing("time.dt", "`rk4` needs a step.")
    if time.get("stepper", "adaptive") == "adaptive" and "dt" in time:
        yield Mistake("time.dt", 'only stepper = "rk4" takes a step. Set that, or remove dt.')


def _parameter_conflicts(
    parameters: dict[str, Any], scopes: list[Scope], reported: set[str], reserved: set[str]
) -> Iterator[Mistake]:
    explained = any(key.startswith(("parameters", "grid")) for key in reported)
    for name, value in parameters.items():
        if name in reserved or (name in _COLUMNS and isinstance(value, list)):
            yield Mistake(f"parameters.{name}", "this name already has a meaning. Choose another.")
        elif not str(name).isidentifier():
            yield Mistake(f"parameters.{name}", "formulas cannot use this name. Use letters, digits and underscores.")
        elif not explained and any(name not in scope for scope in scopes):
            yield Mistake(key_of(name), "it has no value. Check for definitions that depend on each other in a circle.")


def _domain_conflicts(grid: dict[str, Any], boundary: dict[str, Any], scopes: list[Scope]) -> Iterator[Mistake]:
    if "interval" not in grid:
        if "L" not in grid:
            yield missing("grid.L", "Give the half-length of the domain, or `interval = [a, b]`.")
        elif any("L" not in scope for scope in scopes) and all(len(scope) >= len(scopes[0]) for scope in scopes):
            yield Mistake("grid.L", "it has no value. Check the parameters that it uses, and that none depends on L.")
    elif "L" in grid:
        yield Mistake("grid.interval", "give either `L` or `interval`, not both.")
    elif boundary.get("type") in ("real-line", "neumann", "mixed"):
        yield Mistake("grid.interval", f"a {boundary['type']} boundary is centred on 0. Give `L` instead.")
    elif not all(LENGTH.above < scope.get("L", math.nan) < LENGTH.below for scope in scopes):
        yield Mistake("grid.interval", "expected [a, b] with a < b, in terms that do not use L.")


def _tables(raw: Mapping[str, Any], name: str) -> dict[str, dict[str, Any]]:
    """Those of a table of tables, by their whole keys."""
    return {f"{name}.{own}": table_in(table_in(raw, name), own) for own in table_in(raw, name)}


def _name_conflicts(raw: dict[str, Any], is_model: bool) -> Iterator[Mistake]:
    taken = {*_RESERVED - {"u" * is_model}, *table_in(raw, "parameters")}
    for table, most in _MOST_NAMED.items():
        names = table_in(raw, table)
        if len(names) > most:
            yield Mistake(table, f"there are {len(names)}, and the limit is {most}.")
        for name in names:
            in_results = table == "fields" and (name in _ARRAY_OPTIONS or name.startswith(("exact_", "error_")))
            if not name.isidentifier():
                yield Mistake(f"{table}.{name}", "formulas cannot use this name. Use letters, digits and underscores.")
            elif in_results or name in (KEYWORDS if table == "kernels" else taken):
                yield Mistake(f"{table}.{name}", "this name already has a meaning. Choose another.")
        taken |= names.keys()


def _model_conflicts(raw: dict[str, Any]) -> Iterator[Mistake]:
    fields, time = _tables(raw, "fields"), table_in(raw, "time")
    if not fields:
        yield missing("fields", "A case with [kernels.NAME] is a model: add [fields.u] with its `rate`.")
    if "kernel" in raw:
        yield Mistake("kernel", "a model names its kernels. Write [kernels.K], and use conv(K, u) or disperse(K, u).")
    if "equation" in raw:
        yield Mistake("equation", "a model has its equations under [fields.NAME]. Write these terms in `rate` there.")
    if "initial" in time:
        yield Mistake("time.initial", "in a model each field has its own. Move it under [fields.NAME].")
    generations = any("next" in field for field in fields.values())
    if generations and time.get("stepper") == "rk4":
        yield Mistake("time.stepper", "generations are not stepped in time. Remove it, and `dt`.")
    for key, field in fields.items():
        if "rate" not in field and "next" not in field:
            yield missing(f"{key}.rate", "Give the field's time derivative, or `next` for its next generation.")
        elif generations and "rate" in field:
            yield Mistake(f"{key}.rate", "every field has either a `rate` or a `next`, and all the same one.")
        if time and "initial" not in field and "exact" not in field and "initial" not in time:
            yield missing(f"{key}.initial", "Give its value at t = 0.")
        if "exact" not in field and any(other.get("manufactured") for other in fields.values()):
            yield missing(f"{key}.exact", "A manufactured source is computed from that of every field.")
