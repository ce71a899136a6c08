"""A sweep's error table, as CSV, Markdown, LaTeX and cells for the terminal."""

from typing import Any

from ..studies.records import Fit, Sweep, SweepRow, spelt
from .formats import csv_rows, markdown

_FORMATS = {"unknowns": "d", "error_linf": ".3e", "error_l2": ".3e", "order": ".2f", "seconds": ".2f"}
_LATEX_HEADS = {"L": "$L$", "h": "$h$", "error_linf": r"$L^\infty$ error", "error_l2": "$L^2$ error"}


def records(result: Sweep) -> list[dict[str, Any]]:
    """One a row. `status` is there only if some run failed, and the speeds if the case follows a front."""
    found = [row.parameters | _columns(row) for row in result.rows]
    failed, fronts = any(row.failure for row in result.rows), any(row.front_speed for row in result.rows)
    for record, row in zip(found, result.rows, strict=True):
        if failed:
            record["status"] = row.failure or "ok"
        if fronts:
            record["speed_left"], record["speed_right"] = row.front_speed or (None, None)
    return found


def _columns(row: SweepRow) -> dict[str, Any]:
    return {
        "L": row.L,
        "h": row.h,
        "unknowns": row.solution and row.solution.unknowns,
        "error_linf": row.error_linf,
        "error_l2": row.error_l2,
        "order": row.order,
        "reference": row.reference,
        "seconds": row.solution and row.solution.seconds,
    }


def cells(result: Sweep) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, rounded for reading."""
    rows = records(result)

    def cell(name: str, value: Any) -> str:
        return "" if value is None else value if isinstance(value, str) else format(value, _FORMATS.get(name, ".6g"))

    return list(rows[0]), [[cell(name, value) for name, value in row.items()] for row in rows]


def fit_line(fit: Fit, result: Sweep) -> str:
    group = [row for row in result.rows if (row.parameters, row.L) == (fit.parameters, fit.L)]
    place = spelt([*fit.parameters.items(), ("L", fit.L)])
    left_out = f"; {len(group) - len(fit.h)} flattened or failed left out" if len(group) > len(fit.h) else ""
    kind = "Estimated" if any(row.reference == "estimate" for row in group) else "Fitted"
    return f"{kind} order at {place}: {fit.order:.2f} (h from {fit.h[0]:g} to {fit.h[-1]:g}{left_out})"


def as_csv(result: Sweep) -> bytes:
    rows = records(result)
    return csv_rows(list(rows[0]), [list(row.values()) for row in rows])


def as_markdown(result: Sweep) -> bytes:
    header, rows = cells(result)
    lines = [f"# {markdown(result.title)}", ""] if result.title else []
    lines += ["| " + " | ".join(map(markdown, header)) + " |", "|" + " ---: |" * len(header)]
    lines += ["| " + " | ".join(map(markdown, row)) + " |" for row in rows]
    lines += ["", *(f"- {markdown(fit_line(fit, result))}" for fit in result.fits)]
    return ("\n".join(lines).rstrip() + "\n").encode()


def as_latex(result: Sweep) -> bytes:
    from .latex import latex, table

    header, rows = cells(result)
    return table(result.title, [_LATEX_HEADS.get(name) or latex(name) for name in header], rows).encode()
