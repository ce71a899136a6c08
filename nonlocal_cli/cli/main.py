"""The `nonlocal` command. Each command imports its work when it runs, so that --help is instant."""

import atexit
import gc
import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from .messages import guarded

app = typer.Typer(
    help="Solve nonlocal diffusion equations: u_t + L u + c u = f + r(u), with L u(x) = ∫ (u(x) − u(x−y)) ν(y) dy.\n\n"
    "Start with `nonlocal init`, then `nonlocal solve dirichlet.toml`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class DataFormat(StrEnum):
    csv = "csv"
    npz = "npz"
    nc = "nc"
    tif = "tif"


class TableFormat(StrEnum):
    csv = "csv"
    npz = "npz"


class StatesFormat(StrEnum):
    npz = "npz"
    nc = "nc"


class PlotFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"nonlocal {__version__}")
        raise typer.Exit


CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
Out = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="DIR", help="Where results go.  [default: out/<case name>]")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a key. Repeatable.")
]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Write no plots.")]
Data = Annotated[
    DataFormat | None,
    typer.Option("--format", help="The format of solutions.  [default: csv; in the plane, npz]", case_sensitive=False),
]
Table = Annotated[TableFormat, typer.Option("--format", help="The format of the curves.", case_sensitive=False)]
States = Annotated[StatesFormat, typer.Option("--format", help="The format of the states.", case_sensitive=False)]
Plot = Annotated[PlotFormat, typer.Option("--plot-format", help="The format of plots.", case_sensitive=False)]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Version = Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")]


@app.callback()
def _options(version: Version = False) -> None:
    pass


@app.command()
def solve(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    no_plot: NoPlot = False,
    data: Data = None,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Solve one steady problem.

    Of a list it takes the smallest h, the largest L and a parameter's first value.
    """
    with guarded():
        from .commands import run_solve
        from .request import Request

        run_solve(Request(case, out, overrides, no_plot, data, plot, quiet))


@app.command()
def sweep(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="How many runs at once.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Compute only what an earlier attempt left.")] = False,
    no_plot: NoPlot = False,
    data: Data = None,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Tabulate errors and orders over every L, h and listed parameter."""
    with guarded():
        from .commands import run_sweep
        from .request import Request

        run_sweep(Request(case, out, overrides, no_plot, data, plot, quiet), jobs, scheduler, resume)


@app.command()
def evolve(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    animate: Annotated[bool, typer.Option("--animate", help="Also write evolution.gif.")] = False,
    no_plot: NoPlot = False,
    data: Data = None,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Evolve in time, as the [time] table says."""
    with guarded():
        from .commands import run_evolve
        from .request import Request

        run_evolve(Request(case, out, overrides, no_plot, data, plot, quiet), animate)


@app.command()
def eigen(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    count: Annotated[int | None, typer.Option(min=1, max=200, help="How many eigenvalues.  [default: 5]")] = None,
    no_plot: NoPlot = False,
    data: Data = None,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Find the lowest eigenvalues and modes of L + c, or the stability of a model's steady state.

    With a list of L it also tabulates the principal eigenvalue, and finds the critical patch size.
    """
    with guarded():
        from .commands import run_eigen
        from .request import Request

        run_eigen(Request(case, out, overrides, no_plot, data, plot, quiet), count)


@app.command()
def dispersion(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    no_plot: NoPlot = False,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Find which waves grow on a uniform state, and how fast a front spreads."""
    with guarded():
        from .commands import run_dispersion
        from .request import Request

        run_dispersion(Request(case, out, overrides, no_plot, None, plot, quiet))


@app.command()
def branch(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    no_plot: NoPlot = False,
    data: States = StatesFormat.npz,
    plot: Plot = PlotFormat.png,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Follow steady states as a parameter moves, as the [branch] table says."""
    with guarded():
        from .commands import run_branch
        from .request import Request

        run_branch(Request(case, out, overrides, no_plot, data, plot, quiet))


@app.command()
def check(
    case: CaseFile,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Say whether a case is valid and well posed, without solving it."""
    with guarded():
        from .commands import run_check

        run_check(case, overrides or [], as_json, quiet)


@app.command()
def figure(
    file: Annotated[Path, typer.Argument(metavar="FIGURE", help="The figure file.", show_default=False)],
    out: Out = None,
    overrides: Overrides = None,
    no_plot: NoPlot = False,
    data: Table = TableFormat.csv,
    plots: Annotated[
        list[PlotFormat] | None,
        typer.Option("--plot-format", help="Repeatable.  [default: png and pdf]", case_sensitive=False),
    ] = None,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Draw a multi-panel figure from a file that names cases."""
    with guarded():
        from .commands import run_figure
        from .request import Request

        run_figure(Request(file, out, overrides, no_plot, data, "png", quiet), [*(plots or ("png", "pdf"))])


@app.command()
def init(
    example: Annotated[str, typer.Argument(metavar="[EXAMPLE]", help="Which example.")] = "dirichlet",
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where to write it.")] = Path(),
    list_them: Annotated[bool, typer.Option("--list", help="Name the examples.")] = False,
    quiet: Quiet = False,
    version: Version = False,
) -> None:
    """Write a commented example case. It never overwrites."""
    with guarded():
        from .examples import list_examples, write_example

        list_examples() if list_them else write_example(example, out, quiet)


def main() -> None:
    # Most of a short run is imports, whose objects the collector would scan again and again, and once more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows cannot encode ∫
            stream.reconfigure(errors="replace")
    app(prog_name="nonlocal")
