"""The files of a dispersion relation and of a branch."""

import math
from typing import Any

from ..studies.answers import Branch, Dispersion
from .formats import columns_writer, csv_rows, json_text
from .results import Contents, Style, gridded, listed_warnings, summary_of


def dispersion_files(result: Dispersion, style: Style) -> Contents:
    fastest: dict[str, Any] = {"k": result.fastest.k, "growth": result.fastest.growth}
    summary = summary_of(None) | {
        "title": result.title,
        "parameters": result.parameters,
        "seconds": result.seconds,
        "warnings": listed_warnings(result.warnings),
        "notes": result.notes,
        "state": result.state,
        "fastest": fastest,
        "wavelength": 2 * math.pi / result.fastest.k if 0 < result.fastest.k < math.inf else None,
        "frequency": result.fastest.frequency,
        "angle": result.fastest.angle,
        "stable": result.stable,
        "spreading_speed": result.spreading_speed._asdict(),
    }
    columns = {"k": result.k, "growth": result.growth, "frequency": result.frequency}
    files: Contents = {"dispersion.csv": columns_writer(columns, "csv")}
    if style.plot:
        from . import diagrams, plots

        files[f"dispersion.{style.plot}"] = plots.writer(diagrams.draw_dispersion, result, style.plot)
    return files | {"summary.json": json_text(summary).encode()}


def branch_files(result: Branch, style: Style, failure: str) -> Contents:
    header, columns = [result.parameter], [result.values]
    for name, course in result.courses.items():
        header += [f"max_{name}", f"min_{name}", f"mass_{name}"]
        columns += [course.maximum, course.minimum, course.mass]
    states = gridded(result, result.fields, **{result.parameter: result.values})
    files: Contents = {
        "branch.csv": csv_rows([*header, "stable"], list(zip(*columns, map(int, result.stable), strict=True))),
        **{f"states.{extension}": states.writer(extension) for extension in style.histories},
    }
    if style.plot:
        from . import diagrams, plots

        files[f"branch.{style.plot}"] = plots.writer(diagrams.draw_branch, result, style.plot)
    summary = summary_of(result, failure) | {"parameter": result.parameter, "states": len(result.values)}
    summary |= {"points": [point._asdict() for point in result.points], "ending": result.ending}
    return files | {"summary.json": json_text(summary).encode()}
