"""Mistakes that involve more than one key."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.support.errors import Mistake
from .formula.program import CONSTANTS, KEYWORDS, nearest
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
    reserved = _RESERVED - {"u" * is_model} | (
        {"speed_left", "speed_right"} if "front" in table_in(raw, "output") else set()
    )
    yield from _parameter_conflicts(table_in(raw, "parameters"), scopes, reported, reserved)
    yield from _name_conflicts(raw, is_model)
    yield from _model_conflicts(raw) if is_model else ()
    if "kernel" not in raw and not is_model:
        yield missing("kernel", "Add a [kernel] table.")
    if "boundary" not in raw and not (fields and all("boundary" in field for field in fields.values())):
        yield missing("boundary", "Add a [boundary] table.")
    for key, kernel in _kernels(raw).items():
        if "amplitudes" in kernel and "rates" in kernel:
            amplitudes, rates = len(as_list(kernel["amplitudes"])), len(as_list(kernel["rates"]))
            if amplitudes != rates or not amplitudes:
                yield Mistake(
                    f"{key}.rates", f"there are {rates} rates for {amplitudes} amplitudes. Give one for each."
                )
    yield from _plane_conflicts(raw, scopes) if is_planar(grid) else _line_conflicts(raw)
    if isinstance(raw.get("grid"), dict) and not is_planar(grid):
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
    yield from (
        _lattice_conflicts(raw)
        if (lattice := any(own.get("type") == "lattice" for own in _kernels(raw).values()))
        else ()
    )
    yield from _branch_conflicts(raw)
    if not lattice and solver.get("method") == "quadrature" and "h" not in grid and not is_planar(grid):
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


def is_planar(grid: Mapping[str, Any]) -> bool:
    return bool(grid.keys() & {"x", "y", "like"})


def _boundaries(raw: dict[str, Any]) -> dict[str, dict[str, Any]]:
    own = {f"{key}.boundary": table_in(field, "boundary") for key, field in _tables(raw, "fields").items()}
    return {"boundary": table_in(raw, "boundary"), **own}


def _kernels(raw: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {"kernel": table_in(raw, "kernel"), **_tables(raw, "kernels")}


def _lattice_conflicts(raw: dict[str, Any]) -> Iterator[Mistake]:
    for key, kernel in ((key, kernel) for key, kernel in _kernels(raw).items() if kernel):
        if is_planar(table_in(raw, "grid")) and kernel.get("type") == "lattice":
            yield Mistake(f"{key}.type", "a lattice has one dimension. Give grid.L, or another kernel.")
        elif kernel.get("type") != "lattice":
            yield Mistake(
                f"{key}.type", "another kernel is a lattice, and so all must be. Give this one as its `formula`."
            )
        elif "weights" in kernel and "formula" in kernel:
            yield Mistake(f"{key}.formula", "give either `weights` or a `formula`, not both.")
        elif "formula" not in kernel and not as_list(kernel.get("weights", [])):
            yield missing(f"{key}.weights", "Give [w₁, w₂, …], or a `formula` in y.")
        elif "weights" in kernel and kernel.get("even") is False:
            yield Mistake(f"{key}.even", "`weights` are mirrored. For two different sides, give a `formula`.")
    for table, key in (("grid", "h"), ("solver", "method"), ("solver", "degree")):
        if key in table_in(raw, table):
            yield Mistake(f"{table}.{key}", "a lattice has its own sites, and so no step or method. Remove it.")


def _branch_conflicts(raw: dict[str, Any]) -> Iterator[Mistake]:
    name, names = (
        table_in(raw, "branch").get("parameter"),
        [*table_in(raw, "parameters"), "L"],
    )
    if isinstance(name, str) and name not in names:
        advice = nearest(name, names) or "Define it under [parameters], with the value at which to start."
        yield Mistake("branch.parameter", f"there is no parameter '{name[:40]}'. {advice}")


def _line_conflicts(raw: dict[str, Any]) -> Iterator[Mistake]:
    keys = [f"{key}.per" for key, kernel in _kernels(raw).items() if "per" in kernel]
    keys += [f"{key}.type" for key, boundary in _boundaries(raw).items() if boundary.get("type") == "whole-plane"]
    for key in keys + ["grid.region"] * ("region" in table_in(raw, "grid")):
        yield Mistake(key, "this is for the plane. Give grid.x and grid.y, or remove it.")


def _plane_conflicts(raw: dict[str, Any], scopes: list[Scope]) -> Iterator[Mistake]:
    grid = table_in(raw, "grid")
    for name in "xy":
        if "like" in grid and name in grid:
            yield Mistake(f"grid.{name}", "`like` gives the box. To take a part of the map, remove `like`.")
        elif "like" not in grid and name not in grid:
            yield missing(f"grid.{name}", "A box has two sides. For one dimension, give `interval` instead.")
    if "like" in grid and grid["like"] not in list(table_in(raw, "data")):
        yield Mistake("grid.like", 'it must name a map. Add [data.NAME] with file = "map.tif", and give that NAME.')
    sized = "L" in grid and re.search(r"\bL\b", str([grid.get(key) for key in ("x", "y", "region")]))
    for key in grid.keys() & {"L", "interval", "breakpoints"} - {"L" if sized else ""}:
        if grid[key] != []:
            yield Mistake(f"grid.{key}", "this is for one dimension, and `x`, `y` or `like` make the plane. Remove it.")
    if (
        "like" not in grid
        and grid.keys() >= {"x", "y"}
        and any("L" not in scope for scope in scopes)
        and "L" not in grid
        and re.search(r"\bL\b", str([grid["x"], grid["y"]]))
    ):
        yield missing("grid.L", "The sides use it.")
    for key, boundary in _boundaries(raw).items():
        if boundary.get("type") in ("real-line", "neumann", "mixed"):
            yield Mistake(f"{key}.type", "in the plane, choose from: dirichlet, no-flux, periodic, whole-plane.")
    for key, kernel in _kernels(raw).items():
        if kernel.get("even") is False and kernel.get("type") == "table":
            yield Mistake(
                f"{key}.even", "in the plane a table is a function of the distance. For a drift, use `shift`."
            )
        if kernel.get("even") is True and kernel.get("type") == "formula":
            yield Mistake(f"{key}.even", "in the plane nothing is mirrored. Remove it, and write the formula in `r`.")
        if "samples" in kernel and kernel.get("per") == "area":
            yield Mistake(f"{key}.per", "`samples` are distances. Remove this key.")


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
