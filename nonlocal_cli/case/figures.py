"""Figure files: panels, each showing one or more cases."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from ..core.support.errors import InputError
from .case import Case, case_from, resolved
from .loading import apply_override, load_case, read_toml
from .schema import Section
from .validation import explain

Show = Literal["solution", "error-vs-L", "error-vs-h", "error-vs-unknowns"]


class CurveSection(Section):
    label: str = Field("", description="Its name in the legend.")
    case: str | dict[str, Any] | None = Field(None, description="A case file, if not the panel's.")
    set: list[str] = Field([], description="Overrides, applied after the panel's.")


class PanelSection(Section):
    show: Show = Field(description="What the panel shows.")
    case: str | dict[str, Any] | None = Field(None, description="A case file, relative to this one.")
    set: list[str] = Field([], description='Overrides, as for --set: ["grid.L=5"].')
    title: str = ""
    slope: float | None = Field(None, description="Draw a reference line of this slope.")
    curve: list[CurveSection] = Field([], description="Variants of the case, drawn together.")


class FigureSection(Section):
    title: str = ""
    columns: int | None = Field(None, ge=1, le=6, description="Panels in a row.")
    panel: list[PanelSection] = Field(min_length=1, max_length=24, description="One [[panel]] table for each.")


@dataclass(frozen=True)
class PanelCases:
    show: Show
    title: str
    slope: float | None
    cases: list[tuple[str, Case]]


@dataclass(frozen=True)
class FigureFile:
    title: str
    columns: int
    panels: list[PanelCases]


def load_figure(path: Path, overrides: Iterable[str] = ()) -> FigureFile:
    """The overrides apply to every case."""
    try:
        tables = read_toml(path)
        try:
            figure = FigureSection.model_validate(tables)
        except ValidationError as error:
            raise InputError.of(explain(fault, FigureSection) for fault in error.errors()) from None
        panels = [
            PanelCases(
                panel.show,
                panel.title,
                panel.slope,
                [
                    (c.label, _case(path, c.case or panel.case, [*panel.set, *c.set, *overrides]))
                    for c in panel.curve or [CurveSection.model_construct()]
                ],
            )
            for panel in figure.panel
        ]
    except InputError as error:
        error.source = error.source or str(path)
        raise
    return FigureFile(figure.title, figure.columns or (3 if len(panels) == 3 else min(len(panels), 2)), panels)


def _case(figure: Path, source: str | dict[str, Any] | None, overrides: list[str]) -> Case:
    if source is None:
        raise InputError("panel.case", "missing. Name a case file.")
    if isinstance(source, str):
        try:
            return load_case(figure.parent / source, overrides)
        except InputError as error:
            error.source = f"{figure}: {error.source}" + (f" with {', '.join(overrides)[:200]}" if overrides else "")
            raise
    tables = copy.deepcopy(source)
    for override in overrides:
        apply_override(tables, override)
    return case_from(tables, figure)


def resolved_figure(figure: FigureFile) -> tuple[dict[str, Any], dict[str, bytes]]:
    """A figure file with every case written out in it, and the data files that they name."""
    files: dict[str, bytes] = {}

    def tables_of(case: Case) -> dict[str, Any]:
        tables, _ = resolved(case, files)
        return tables

    panels = [
        {"show": panel.show, "title": panel.title}
        | ({} if panel.slope is None else {"slope": panel.slope})
        | {"curve": [{"label": label, "case": tables_of(case)} for label, case in panel.cases]}
        for panel in figure.panels
    ]
    return {"title": figure.title, "columns": figure.columns, "panel": panels}, files
