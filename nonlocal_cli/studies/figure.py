"""The numbers behind each panel of a figure."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..case.case import Case, blamed_on, runs_of
from ..case.figures import FigureFile, PanelCases
from ..core.support.arrays import Array
from ..core.support.errors import InputError
from .check import check
from .evolve import evolve
from .records import Notice, Sweep, curves_of, spelt
from .remarks import input_notes
from .solve import solve
from .sweep import sweep_from

_LEAST_WHOLE_ORDER = 0.8  # a lower one is a fractional order, which rounding would turn into 0 or 1
_USUAL_ORDER = 2  # that of `quadrature` on a smooth solution: the guide where no order was fitted
_LEAST_FALL = 0.7  # of log error against log L: a slower fall is too far from 1/L to be given a guide


@dataclass(frozen=True)
class Curve:
    """`label` is the user's text, or else `fixed` names the values that set this curve apart."""

    x: Array
    y: Array
    label: str = ""
    fixed: tuple[tuple[str, float], ...] = ()

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.label, spelt(self.fixed)]))


@dataclass(frozen=True)
class Panel:
    """`against` is x for a solution, and L, h, unknowns or a parameter for errors."""

    title: str
    against: str
    curves: list[Curve]
    estimated: bool = False
    slope: float | None = None
    is_error: bool = True


@dataclass(frozen=True)
class Drawing:
    title: str
    columns: int
    panels: list[Panel]
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


def drawing_of(figure: FigureFile, on_run: Callable[[], None]) -> Drawing:
    """Warnings come from `check`, since judging every run would cost several times the figure."""
    warnings = tuple(
        Notice(notice.code, f"In panel {number}: {notice.message}")
        for number, panel in enumerate(figure.panels, 1)
        for notice in dict.fromkeys(notice for _, case in panel.cases for notice in _warnings(case, panel))
    )
    panels = [_panel(panel, on_run) for panel in figure.panels]
    cases = [case for panel in figure.panels for _, case in panel.cases]
    notes = tuple(dict.fromkeys(note for case in cases for note in input_notes(runs_of(case)[0])))
    return Drawing(figure.title, figure.columns, panels, warnings, notes)


def _warnings(case: Case, panel: PanelCases) -> tuple[Notice, ...]:
    with blamed_on(case):
        if panel.show == "solution" and runs_of(case)[0].box:
            raise InputError(
                "grid", "a panel shows curves, and this case is in the plane. `nonlocal solve` draws its map."
            )
        if panel.show == "error-vs-h" and runs_of(case)[0].h is None:
            raise InputError("grid.h", "missing. A panel of error against h needs a list of steps.")
    return check(case).warnings


def convergence_panels(result: Sweep) -> list[Panel]:
    """Error against h, against L, or both, as the sweep varies them; failing that, against a parameter."""
    rows = result.rows
    varies = {"h": len({row.requested_h for row in rows}) > 1, "L": len({row.L for row in rows}) > 1}
    axes = [name for name in varies if varies[name]] or list(rows[0].parameters)[:1] or ["L"]
    estimated = any(row.reference == "estimate" for row in rows)
    panels = [Panel("", against, error_curves(result, against), estimated) for against in axes]
    return [replace(panel, slope=_guide(result, panel)) for panel in panels]


def _guide(result: Sweep, panel: Panel) -> float | None:
    """The fitted order, rounded; against L, the fastest fall of the most accurate curve, if it falls."""
    if panel.against == "h" and result.fits:
        order = max(fit.order for fit in result.fits)
        return round(order) if order > _LEAST_WHOLE_ORDER else round(order, 1)
    best = min(panel.curves, key=lambda curve: curve.y.min(), default=None)
    if panel.against != "L" or best is None or len(best.x) < 2:
        return _USUAL_ORDER if panel.against == "h" else None
    slopes = np.diff(np.log(best.y)) / np.diff(np.log(best.x))
    return round(float(slopes.min())) if slopes.min() < -_LEAST_FALL else None


def run_count(figure: FigureFile) -> int:
    return sum(
        1 if panel.show == "solution" else len(runs_of(case)) for panel in figure.panels for _, case in panel.cases
    )


def _panel(panel: PanelCases, on_run: Callable[[], None]) -> Panel:
    if panel.show == "solution":
        return Panel(
            panel.title, "x", [c for label, case in panel.cases for c in _profiles(label, case, on_run)], is_error=False
        )
    against = panel.show.removeprefix("error-vs-")
    sweeps = [(label, sweep_from(case, {}, lambda *_: on_run(), diagnose=False)) for label, case in panel.cases]
    curves = [curve for label, result in sweeps for curve in error_curves(result, against, label)]
    estimated = any(row.reference == "estimate" for _, result in sweeps for row in result.rows)
    return Panel(panel.title, against, curves, estimated, panel.slope)


def _profiles(label: str, case: Case, on_run: Callable[[], None]) -> list[Curve]:
    solution = evolve(case).final if runs_of(case)[0].spec.time else solve(case)
    on_run()
    return [
        Curve(*curves.outline(function), f"{name} {label}".strip())
        for own, curves in ((own, curves_of(solution, own)) for own in solution.profiles)
        for name, function in ((own, curves.u), ("f", curves.forcing))
        if function
    ]


def error_curves(result: Sweep, against: str, label: str = "") -> list[Curve]:
    """One curve for each combination of the other quantities that vary."""
    groups: dict[tuple[tuple[str, float], ...], list[tuple[float, float]]] = {}
    for row in result.rows:
        if row.solution and row.error_linf:
            values = row.place
            x = row.solution.unknowns if against == "unknowns" else values.get(against)
            if row.requested_h and against != "h":
                values["h"] = row.requested_h
            values.pop(against, None)
            others = () if against == "unknowns" else tuple(values.items())
            if x is not None:
                groups.setdefault(others, []).append((x, row.error_linf))
    if len(groups) > 1 and all(len(points) == 1 for points in groups.values()):  # h follows L
        groups = {(): [points[0] for points in groups.values()]}
    varying = {name for key in groups for name, value in key if any(dict(other).get(name) != value for other in groups)}
    curves = []
    for key, points in groups.items():
        places, errors = np.array(sorted(points)).T
        curves.append(Curve(places, errors, label, tuple((name, value) for name, value in key if name in varying)))
    return curves
