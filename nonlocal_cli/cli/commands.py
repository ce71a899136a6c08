"""What each command does: load a case, call one study, and hand the result to report."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import TypeVar

from ..case.case import Case, resolved, runs_of
from ..case.loading import load_case
from ..core.errors import SolveError
from ..report import results, terminal
from ..report.folder import OutputFolder
from ..report.formats import json_text
from ..report.results import Contents, Style
from ..studies.records import Notice, SweepRow
from .messages import progress_bar, show, tell, warn

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """The options that the computing commands share."""

    path: Path
    out: Path | None
    overrides: list[str] | None
    no_plot: bool
    data: str
    plot: str
    quiet: bool

    @property
    def style(self) -> Style:
        return Style(str(self.data), None if self.no_plot else str(self.plot))

    @property
    def folder(self) -> Path:
        return self.out or Path("out") / self.path.stem

    def names(self, plot: str, *others: str) -> list[str]:
        return ["summary.json", "resolved.toml", *others, *([] if self.no_plot else [f"{plot}.{self.plot}"])]

    def start(self, command: str, names: list[str], *overrides: str) -> tuple[Case, OutputFolder]:
        case, folder = load_case(self.path, [*(self.overrides or ()), *overrides]), OutputFolder(self.folder, command)
        folder.require_usable(names)
        return case, folder

    def finish(
        self,
        folder: OutputFolder,
        files: Contents,
        text: str,
        notes: Sequence[str],
        warnings: Sequence[Notice],
        failure: str,
    ) -> None:
        folder.publish(files)
        if not self.quiet:
            for note in notes:
                tell(note)
            if text:
                show(text)
        warn(warnings)
        if not self.quiet:
            tell(f"Results are in {folder.path}")
            if "summary.json" in files and (earlier := folder.left_by_others()):
                tell(f"Left there by an earlier command, and not described by summary.json: {', '.join(earlier)}")
        if failure:
            raise SolveError(failure)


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

    case, folder = request.start("solve", request.names("solution", f"solution.{request.data}"))
    result, failure = _attempt(lambda: solve(case))
    files = results.resolved_files(resolved(case)) | results.solution_files(result, request.style, failure)
    request.finish(folder, files, terminal.solution_text(result), result.notes, result.warnings, failure)


def run_evolve(request: Request, animate: bool) -> None:
    from ..studies.evolve import evolve

    case, folder = request.start(
        "evolve", request.names("evolution", "history.npz", "diagnostics.csv", f"solution.{request.data}")
    )
    with progress_bar(1, request.quiet) as update:
        result, failure = _attempt(lambda: evolve(case, lambda number, done: update(done, f"pass {number}")))
    files = results.resolved_files(resolved(case)) | results.evolution_files(result, request.style, failure, animate)
    request.finish(folder, files, terminal.evolution_text(result), result.final.notes, result.final.warnings, failure)


def run_eigen(request: Request, modes: int | None) -> None:
    from ..studies.eigen import eigen

    chosen = [] if modes is None else [f"output.count={modes}"]
    case, folder = request.start("eigen", request.names("modes", f"modes.{request.data}"), *chosen)
    result, failure = _attempt(lambda: eigen(case))
    files = results.resolved_files(resolved(case)) | results.spectrum_files(result, request.style, failure)
    request.finish(folder, files, terminal.spectrum_text(result), result.notes, result.warnings, failure)


def run_sweep(request: Request, jobs: int, scheduler: str | None, resume: bool) -> None:
    from ..report.checkpoint import Checkpoint, fingerprint_of
    from ..studies.sweep import sweep_from

    names = request.names("convergence", "errors.csv", "errors.md", "errors.tex")
    case, folder = request.start("sweep", names)
    checkpoint = Checkpoint(folder.path, fingerprint_of(resolved(case, defaults=False)))
    if resume:
        checkpoint.require_unchanged()
        if checkpoint.is_finished() and folder.holds(names, f"solutions/*.{request.data}"):
            tell(f"Nothing is missing: the sweep in {folder.path} is complete.")
            return
    done, total = checkpoint.load() if resume else {}, len(runs_of(case))
    notes = [f"Resumed with {len(done)} of {total} runs already done."] if resume else []
    finished = count(len(done) + 1)
    try:
        with progress_bar(total, request.quiet) as update:

            def on_row(index: int, row: SweepRow) -> None:
                checkpoint.save(index, row)
                number = next(finished)
                update(number, f"{number} of {total} runs")

            result, failure = _attempt(lambda: sweep_from(case, done, on_row, jobs, scheduler))
        files = results.resolved_files(resolved(case)) | results.sweep_files(result, request.style, failure)
        request.finish(folder, files, terminal.sweep_text(result), notes, result.warnings, "")
    except KeyboardInterrupt:
        raise KeyboardInterrupt("The finished runs are kept: repeat the command with --resume.") from None
    checkpoint.finish(complete=not failure)
    if failure:
        raise SolveError(failure)


def run_check(path: Path, overrides: list[str], as_json: bool, quiet: bool) -> None:
    from ..studies.check import check

    result = check(load_case(path, overrides))
    if as_json:
        show(
            json_text(
                {key: value for key, value in asdict(result).items() if value is not None or key != "forcing"}
            ).rstrip()
        )
        return
    if not quiet:
        for note in result.notes:
            tell(note)
        show(terminal.diagnosis_text(result))
    elif result.well_posed is False:
        tell(result.verdict)
    warn(result.warnings)


def run_figure(request: Request, extensions: list[str]) -> None:
    from ..case.figures import load_figure, resolved_figure
    from ..studies.figure import drawing_of, run_count

    figure, name = load_figure(request.path, request.overrides or ()), request.path.stem
    extensions = [] if request.no_plot else [str(extension) for extension in extensions]
    folder = OutputFolder(request.folder, f"figure-{name}")
    folder.require_usable(f"{name}.{extension}" for extension in [request.data, *extensions])
    finished = count(1)
    with progress_bar(run_count(figure), request.quiet) as update:
        drawing = drawing_of(figure, lambda: update(next(finished), name))
    files = results.resolved_files(resolved_figure(figure), f"{name}.resolved.toml")
    request.finish(
        folder, files | results.figure_files(name, drawing, str(request.data), extensions), "", (), drawing.warnings, ""
    )
