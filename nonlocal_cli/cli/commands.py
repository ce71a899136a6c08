"""What each command does: load a case, call one study, and hand the result to report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import TypeVar

from ..case.case import resolved, runs_of
from ..case.loading import load_case
from ..core.support.errors import SolveError
from ..report import results, terminal
from ..report.disk import WriteError
from ..report.folder import OutputFolder
from ..report.formats import json_text
from ..report.resolved import RESOLVED, resolved_files
from ..studies.records import SweepRow
from .messages import hide_dask_tracebacks, progress_bar, show, status_lines, tell
from .request import Remarks, Request, say

T = TypeVar("T")

_ONLY_IF_KNOWN = ("forcing", "kernels", "fields")


def _attempt(study: Callable[[], T]) -> tuple[T, str]:
    """The result, or the best that a failed study reached and why it failed."""
    try:
        return study(), ""
    except SolveError as error:
        if error.result is None:
            raise
        return error.result, str(error)


def run_solve(request: Request) -> None:
    from ..studies.solve import solve

    request, case = request.loaded()
    with request.reserved("solve", request.names("solution", f"solution.{request.data}")) as folder:
        with status_lines(request.quiet) as status:
            result, failure = _attempt(lambda: solve(case, status))
        folder.publish(resolved_files(resolved(case), folder) | results.solution_files(result, request.style, failure))
    request.announce(folder, Remarks(terminal.solution_text(result), result.notes, result.warnings, failure))


def run_evolve(request: Request, animate: bool) -> None:
    from ..studies.evolve import evolve

    request, case = request.loaded()
    names = request.names(
        "evolution",
        *(f"history.{own}" for own in request.style.histories),
        "diagnostics.csv",
        f"solution.{request.data}",
    )
    with request.reserved("evolve", [*names, "evolution.gif"] if animate else names) as folder:
        with progress_bar(1, request.quiet) as update:
            result, failure = _attempt(lambda: evolve(case, lambda number, done: update(done, f"pass {number}")))
        files = results.evolution_files(result, request.style, failure, animate)
        folder.publish(resolved_files(resolved(case), folder) | files)
    final = result.final
    request.announce(folder, Remarks(terminal.evolution_text(result), final.notes, final.warnings, failure))


def run_eigen(request: Request, modes: int | None) -> None:
    from ..studies.eigen import eigen

    request, case = request.loaded(*([] if modes is None else [f"output.count={modes}"]))
    with request.reserved("eigen", request.names("modes", f"modes.{request.data}")) as folder:
        with status_lines(request.quiet) as status:
            result, failure = _attempt(lambda: eigen(case, status=status))
        folder.publish(resolved_files(resolved(case), folder) | results.spectrum_files(result, request.style, failure))
    request.announce(folder, Remarks(terminal.spectrum_text(result), result.notes, result.warnings, failure))


def run_dispersion(request: Request) -> None:
    from ..report.questions import dispersion_files
    from ..studies.dispersion import dispersion

    request, case = request.loaded()
    with request.reserved("dispersion", request.names("dispersion", "dispersion.csv")) as folder:
        result = dispersion(case)
        folder.publish(resolved_files(resolved(case), folder) | dispersion_files(result, request.style))
    request.announce(folder, Remarks(terminal.dispersion_text(result), result.notes, result.warnings))


def run_branch(request: Request) -> None:
    from ..report.questions import branch_files
    from ..studies.branch import branch

    request, case = request.loaded()
    with request.reserved(
        "branch", request.names("branch", "branch.csv", *(f"states.{own}" for own in request.style.histories))
    ) as folder:
        with status_lines(request.quiet) as status:
            result, failure = _attempt(lambda: branch(case, status))
        folder.publish(resolved_files(resolved(case), folder) | branch_files(result, request.style, failure))
    request.announce(folder, Remarks(terminal.branch_text(result), result.notes, result.warnings, failure))


def run_sweep(request: Request, jobs: int, scheduler: str | None, resume: bool) -> None:
    from ..report.checkpoint import Checkpoint, fingerprint_of
    from ..studies.sweep import notes_of, sweep_from

    if scheduler:
        hide_dask_tracebacks()
    request, case = request.loaded()
    names = request.names("convergence", "errors.csv", "errors.md", "errors.tex")
    with request.reserved("sweep", names) as folder:
        checkpoint = Checkpoint(folder.path, fingerprint_of(resolved(case, defaults=False)))
        if resume:
            checkpoint.require_unchanged()
            if checkpoint.is_finished() and folder.holds(names, f"solutions/*.{request.data}"):
                tell(f"Nothing is missing: the sweep in {folder.path} is complete.")
                return
        done, total = checkpoint.load() if resume else {}, len(runs_of(case))
        finished = count(len(done) + 1)
        with _resumable():
            with progress_bar(total, request.quiet) as update:

                def on_row(index: int, row: SweepRow) -> None:
                    checkpoint.save(index, row)
                    number = next(finished)
                    update(number, f"{number} of {total} runs")

                result, failure = _attempt(lambda: sweep_from(case, done, on_row, jobs, scheduler))
            files = resolved_files(resolved(case), folder) | results.sweep_files(result, request.style, failure)
            folder.publish(files, obsolete=checkpoint.marks())
        try:
            checkpoint.finish(complete=not failure)
        except WriteError as error:  # the results are saved, and their warnings still matter
            failure = failure or str(error)
    notes = [f"Resumed with {len(done)} of {total} runs already done."] if resume else []
    request.announce(folder, Remarks(terminal.sweep_text(result), notes + notes_of(result), result.warnings, failure))


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt("The finished runs are kept: repeat the command with --resume.") from None
    except WriteError as error:
        raise WriteError(f"{error} In this folder, --resume takes up the runs that were saved.") from None


def run_check(path: Path, overrides: list[str], as_json: bool, quiet: bool) -> None:
    from ..studies.check import check

    result = check(load_case(path, overrides))
    if as_json:
        show(
            json_text(
                {key: value for key, value in asdict(result).items() if value is not None or key not in _ONLY_IF_KNOWN}
            ).rstrip()
        )
        return
    if quiet and result.well_posed is False:
        tell(result.verdict)
    say(Remarks(terminal.diagnosis_text(result), result.notes, result.warnings), quiet)


def run_figure(request: Request, extensions: list[str]) -> None:
    from ..case.figures import load_figure, resolved_figure
    from ..studies.figure import drawing_of, run_count

    figure, name = load_figure(request.path, request.overrides or ()), request.path.stem
    extensions = [] if request.no_plot else [str(extension) for extension in extensions]
    folder = OutputFolder(request.folder, f"figure-{name}", tell)
    folder.require_usable(f"{name}.{extension}" for extension in [request.data, RESOLVED, *extensions])
    # Figures share a folder, and keep nothing in it while they compute. So they take turns only to write.
    finished = count(1)
    with progress_bar(run_count(figure), request.quiet) as update:
        drawing = drawing_of(figure, lambda: update(next(finished), name))
    files = results.figure_files(name, drawing, str(request.data), extensions)
    with folder.locked():
        folder.publish(resolved_files(resolved_figure(figure), folder, f"{name}.{RESOLVED}") | files)
    request.announce(folder, Remarks("", drawing.notes, drawing.warnings), summarised=False)
