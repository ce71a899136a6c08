"""Which files each result becomes. `plots` is imported only where one is wanted, since it loads matplotlib."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..core.support.arrays import Array
from ..studies.records import Evolution, Fit, Notice, Outline, Solution, Spectrum, Sweep, SweepRow
from . import tables
from .disk import Writer
from .formats import columns_writer, csv_rows, json_text
from .grids import Gridded

if TYPE_CHECKING:
    from ..studies.answers import Branch
    from ..studies.figure import Drawing

FORMAT = 1
# File systems allow 255 bytes in a name, and a letter may take four.
_MOST_LETTERS_IN_STEM = 100
_MOST_BYTES_IN_STEM = 250

Contents = dict[str, bytes | Writer]


@dataclass(frozen=True)
class Style:
    """File extensions: `plot` is None for no plots."""

    data: str = "csv"
    plot: str | None = "png"

    @property
    def histories(self) -> list[str]:
        return ["npz", "nc"] if self.data == "nc" else ["npz"]


def summary_of(result: Outline | None, failure: str = "") -> dict[str, Any]:
    """Users' scripts read these keys, so they are spelt out. All are there even if a failed run left no result."""
    solution = result if isinstance(result, Solution) else None
    summary: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "title": result and result.title,
        "method": result and result.method,
        "parameters": result and result.parameters,
        "L": result and result.L,
        "h": result and result.h,
        "unknowns": result and result.unknowns,
        "iterations": result and result.iterations,
        "residual": result and result.residual,
        "seconds": result and result.seconds,
        "error_estimate": result and result.error_estimate,
        "warnings": result and listed_warnings(result.warnings),
        "notes": result and result.notes,
        "error_linf": solution and solution.error_linf,
        "error_l2": solution and solution.error_l2,
        "probes": _probes(solution),
        "failure": failure or None,
        "integrals": solution and solution.integrals,
    }
    if solution and solution.growth:
        summary["a1"], summary["a2"] = solution.growth
    return summary


def listed_warnings(notices: tuple[Notice, ...]) -> list[dict[str, str]]:
    return [{"code": notice.code, "message": notice.message} for notice in notices]


def _probes(solution: Solution | None) -> list[dict[str, float]]:
    return (
        [
            {key: place for key, place in probe._asdict().items() if key != "u"}
            | {name: profile.probes[index] for name, profile in solution.profiles.items()}
            for index, probe in enumerate(solution.probes)
        ]
        if solution
        else []
    )


def _orders(fits: tuple[Fit, ...]) -> list[dict[str, Any]]:
    return [{"parameters": fit.parameters, "L": fit.L, "order": fit.order, "h": fit.h} for fit in fits]


def gridded(result: "Solution | Spectrum | Branch", arrays: dict[str, Array], **first: Array) -> Gridded:
    axes = first | ({} if result.y is None else {"y": result.y}) | {"x": result.x}
    return Gridded(axes, arrays, result.reference_system, result.title, result.h)


def _columns(solution: Solution) -> Gridded:
    columns = solution.fields
    for name, (values, exact, _, _) in solution.profiles.items():
        if exact is not None:
            columns |= _of_field(solution, name, exact=exact, error=values - exact)
    return gridded(solution, columns)


def _of_field(solution: Solution, name: str, **columns: Array) -> dict[str, Array]:
    return {f"{key}_{name}" if solution.is_model else key: column for key, column in columns.items()}


def solution_files(result: Solution, style: Style, failure: str) -> Contents:
    files: Contents = {f"solution.{style.data}": _columns(result).writer(style.data)}
    if style.plot:
        from . import plots

        files[f"solution.{style.plot}"] = plots.writer(plots.draw_solution, result, style.plot)
    return files | {"summary.json": json_text(summary_of(result, failure)).encode()}


def evolution_files(result: Evolution, style: Style, failure: str, animate: bool) -> Contents:
    diagnostics = {"t": result.t}
    for name, course in result.courses.items():
        diagnostics |= _of_field(result.final, name, mass=course.mass, min=course.minimum, max=course.maximum)
    summary = summary_of(result.final, failure) | {"time": result.t[-1], "steps": result.steps}
    if result.front:
        diagnostics |= {"front_left": result.front.left, "front_right": result.front.right}
        summary["front_speed"] = result.front.speed._asdict()
    history = gridded(result.final, result.fields, t=result.t)
    files: Contents = {
        **{f"history.{extension}": history.writer(extension) for extension in style.histories},
        f"solution.{style.data}": _columns(result.final).writer(style.data),
        "diagnostics.csv": columns_writer(diagnostics, "csv"),
    }
    if style.plot:
        from . import plots

        files[f"evolution.{style.plot}"] = plots.writer(plots.draw_evolution, result, style.plot)
    if animate:
        from .animation import save_animation

        files["evolution.gif"] = partial(save_animation, result)
    return files | {"summary.json": json_text(summary).encode()}


def _modes(result: Spectrum, as_one: bool) -> Gridded:
    """The first field's real parts, then those of any others, then any imaginary parts."""
    suffixes = {f"_{name}" * bool(index): own for index, (name, own) in enumerate(result.field_modes.items())}
    parts = {"": result.modes} | {suffix: own.real for suffix, own in suffixes.items()}
    parts |= {f"{suffix}_imag": own.imag for suffix, own in suffixes.items() if np.nan_to_num(own.imag).any()}
    if as_one:
        numbers = 1 + np.arange(len(result.modes), dtype=np.int32)
        return gridded(result, {f"modes{suffix}": own for suffix, own in parts.items()}, mode=numbers)
    return gridded(
        result, {f"mode_{k}{suffix}": mode for suffix, own in parts.items() for k, mode in enumerate(own, 1)}
    )


def spectrum_files(result: Spectrum, style: Style, failure: str) -> Contents:
    as_one = style.data == "nc" or (style.data == "npz" and result.y is not None)
    files: Contents = {f"modes.{style.data}": _modes(result, as_one).writer(style.data)}
    if result.state:
        files[f"state.{style.data}"] = gridded(result, result.state).writer(style.data)
    summary = summary_of(result, failure)
    summary |= {"eigenvalues": result.eigenvalues, "isolated": result.isolated, "essential_edge": result.essential_edge}
    for key, values in {"growth_rates": result.growth_rates, "multipliers": result.multipliers}.items():
        if values is not None:
            summary |= {key: [{"re": own.real, "im": own.imag} for own in values], "stable": result.stable}
    if len(result.lengths):
        header = ("L", "eigenvalue", "error_estimate")
        rows = list(zip(result.lengths, result.principal, result.principal_errors, strict=True))
        files["principal.csv"] = csv_rows(header, rows)
        summary["principal"] = [dict(zip(header, row, strict=True)) for row in rows]
        summary |= {"critical_L": result.critical_L, "critical_L_error": result.critical_L_error}
    if style.plot:
        from . import plots

        files[f"modes.{style.plot}"] = plots.writer(plots.draw_modes, result, style.plot)
        if len(result.lengths):
            files[f"principal.{style.plot}"] = plots.writer(plots.draw_principal, result, style.plot)
    return files | {"summary.json": json_text(summary).encode()}


def sweep_files(result: Sweep, style: Style, failure: str) -> Contents:
    names = [
        f"solutions/{_stem(number, row)}.{style.data}" if row.solution else None
        for number, row in enumerate(result.rows, 1)
    ]
    files: Contents = {
        name: _columns(row.solution).writer(style.data)
        for name, row in zip(names, result.rows, strict=True)
        if name and row.solution
    }
    solved = [row for row in result.rows if row.solution]
    leading = [row for row in solved if row.parameters == solved[0].parameters]
    runs = [
        record | {"file": name, "probes": _probes(row.solution), "integrals": row.solution and row.solution.integrals}
        for record, name, row in zip(tables.records(result), names, result.rows, strict=True)
    ]
    summary = summary_of(leading[-1].solution if leading else None, failure)
    summary |= {
        "seconds": result.seconds,
        "warnings": listed_warnings(result.warnings),
        "orders": _orders(result.fits),
        "runs": runs,
    }
    files |= {
        "errors.csv": tables.as_csv(result),
        "errors.md": tables.as_markdown(result),
        "errors.tex": tables.as_latex(result),
    }
    if style.plot:
        from . import plots

        files[f"convergence.{style.plot}"] = plots.writer(plots.draw_convergence, result, style.plot)
    return files | {"summary.json": json_text(summary).encode()}


def _stem(number: int, row: SweepRow) -> str:
    stem = "_".join([f"{number:03}", *(f"{name}={value:g}" for name, value in row.place.items())])
    return stem[:_MOST_LETTERS_IN_STEM].encode()[:_MOST_BYTES_IN_STEM].decode(errors="ignore")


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
        from . import plots

        files[f"{name}.{extension}"] = plots.writer(plots.draw_figure, drawing, extension)
    return files
