"""Which files each result becomes."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import tomli_w

from .. import __version__
from ..core.arrays import Array
from ..studies.records import Evolution, Outline, Solution, Spectrum, Sweep, SweepRow
from . import tables
from .folder import Writer
from .formats import columns_writer, csv_rows, json_text

if TYPE_CHECKING:
    from ..studies.figure import Drawing

FORMAT = 1

Contents = dict[str, bytes | Writer]


@dataclass(frozen=True)
class Style:
    """File extensions: `plot` is None for no plots."""

    data: str = "csv"
    plot: str | None = "png"


def resolved_files(resolved: tuple[dict[str, Any], dict[str, bytes]], name: str = "resolved.toml") -> Contents:
    case, inputs = resolved
    return {**inputs, name: tomli_w.dumps(case).encode(errors="replace")}


def summary_of(result: Outline | None, failure: str = "") -> dict[str, Any]:
    names = [field.name for field in fields(Outline)] + ["error_linf", "error_l2"]
    summary = {"format": FORMAT, "version": __version__} | {name: getattr(result, name, None) for name in names}
    summary |= {"probes": getattr(result, "probes", ()), "failure": failure or None}
    if isinstance(result, Solution) and result.growth:
        summary |= dict(zip(("a1", "a2"), result.growth, strict=True))
    return summary


def _columns(solution: Solution) -> dict[str, Array]:
    known = {} if solution.exact is None else {"exact": solution.exact, "error": solution.u - solution.exact}
    return {"x": solution.x, "u": solution.u} | known


def _plots(style: Style, result: Any, **drawings: str) -> Contents:
    """File stem → the function in `plots` that draws it. matplotlib loads only if one is written."""

    def writer(name: str) -> Writer:
        def write(file: BinaryIO) -> None:
            from . import plots

            plots.save(getattr(plots, name), result, file, str(style.plot))

        return write

    return {f"{stem}.{style.plot}": writer(name) for stem, name in drawings.items() if style.plot}


def solution_files(result: Solution, style: Style, failure: str) -> Contents:
    return {
        f"solution.{style.data}": columns_writer(_columns(result), style.data),
        **_plots(style, result, solution="draw_solution"),
        "summary.json": json_text(summary_of(result, failure)).encode(),
    }


def evolution_files(result: Evolution, style: Style, failure: str, animate: bool) -> Contents:
    diagnostics = {"t": result.t, "mass": result.mass, "min": result.minimum, "max": result.maximum}
    summary = summary_of(result.final, failure) | {"time": result.t[-1], "steps": result.steps}

    def write_animation(file: BinaryIO) -> None:
        from .animation import save_animation

        save_animation(result, file)

    return {
        "history.npz": columns_writer({"t": result.t, "x": result.x, "u": result.u}, "npz"),
        f"solution.{style.data}": columns_writer(_columns(result.final), style.data),
        "diagnostics.csv": columns_writer(diagnostics, "csv"),
        **_plots(style, result, evolution="draw_evolution"),
        **({"evolution.gif": write_animation} if animate else {}),
        "summary.json": json_text(summary).encode(),
    }


def spectrum_files(result: Spectrum, style: Style, failure: str) -> Contents:
    modes = {"x": result.x} | {f"mode_{k}": mode for k, mode in enumerate(result.modes, 1)}
    files: Contents = {
        f"modes.{style.data}": columns_writer(modes, style.data),
        **_plots(style, result, modes="draw_modes"),
    }
    summary = summary_of(result, failure)
    summary |= {name: getattr(result, name) for name in ("eigenvalues", "isolated", "essential_edge")}
    if len(result.lengths):
        files["principal.csv"] = columns_writer({"L": result.lengths, "eigenvalue": result.principal}, "csv")
        files |= _plots(style, result, principal="draw_principal")
        principal = [{"L": L, "eigenvalue": value} for L, value in zip(result.lengths, result.principal, strict=True)]
        summary |= {"principal": principal, "critical_L": result.critical_L}
    return files | {"summary.json": json_text(summary).encode()}


def sweep_files(result: Sweep, style: Style, failure: str) -> Contents:
    names = [
        f"solutions/{_stem(number, row)}.{style.data}" if row.solution else None
        for number, row in enumerate(result.rows, 1)
    ]
    files: Contents = {
        name: columns_writer(_columns(row.solution), style.data)
        for name, row in zip(names, result.rows, strict=True)
        if name and row.solution
    }
    solved = [row for row in result.rows if row.solution]
    leading = [row for row in solved if row.parameters == solved[0].parameters]
    runs = [
        record | {"file": name, "probes": row.solution.probes if row.solution else ()}
        for record, name, row in zip(tables.records(result), names, result.rows, strict=True)
    ]
    summary = summary_of(leading[-1].solution if leading else None, failure)
    summary |= {"seconds": result.seconds, "warnings": result.warnings, "orders": result.fits, "runs": runs}
    return files | {
        "errors.csv": tables.as_csv(result),
        "errors.md": tables.as_markdown(result),
        "errors.tex": tables.as_latex(result),
        **_plots(style, result, convergence="draw_convergence"),
        "summary.json": json_text(summary).encode(),
    }


def _stem(number: int, row: SweepRow) -> str:
    return "_".join([f"{number:03}", *(f"{name}={value:g}" for name, value in row.place.items())])[:100]


def figure_files(name: str, drawing: "Drawing", data: str, extensions: list[str]) -> Contents:
    rows = [
        (letter, panel.title, curve.name, panel.against, x, y)
        for letter, panel in zip("abcdefghijklmnopqrstuvwx", drawing.panels, strict=False)
        for curve in panel.curves
        for x, y in zip(curve.x, curve.y, strict=True)
        if not np.isnan(y)
    ]
    header = ("panel", "title", "curve", "against", "x", "y")
    columns = {key: np.array(column) for key, column in zip(header, zip(*rows, strict=True), strict=False)}
    files: Contents = {f"{name}.{data}": csv_rows(header, rows) if data == "csv" else columns_writer(columns, data)}
    for extension in extensions:
        files |= _plots(Style(plot=extension), drawing, **{name: "draw_figure"})
    return files
