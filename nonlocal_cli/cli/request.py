"""What the computing commands share: their options, their output folder, and how they report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ..case.case import Case, runs_of
from ..case.loading import load_case
from ..case.maps import rasterio_module
from ..core.support.errors import InputError, SolveError
from ..report.folder import OutputFolder
from ..report.resolved import RESOLVED
from ..report.results import Style
from ..studies.records import Notice
from .messages import show, tell, warn


@dataclass(frozen=True)
class Remarks:
    """What a command has to say. `text` is for standard output."""

    text: str
    notes: Sequence[str]
    warnings: Sequence[Notice]
    failure: str = ""


@dataclass(frozen=True)
class Request:
    """The options that the computing commands share."""

    path: Path
    out: Path | None
    overrides: list[str] | None
    no_plot: bool
    data: str | None  # None until the case has chosen its default
    plot: str
    quiet: bool

    @property
    def style(self) -> Style:
        return Style(str(self.data), None if self.no_plot else str(self.plot))

    @property
    def folder(self) -> Path:
        return self.out or Path("out") / self.path.stem

    def names(self, plot: str, *others: str) -> list[str]:
        return ["summary.json", RESOLVED, *others, *([] if self.no_plot else [f"{plot}.{self.plot}"])]

    def loaded(self, *overrides: str) -> tuple["Request", Case]:
        """The case, and this request with a format that suits it."""
        case = load_case(self.path, [*(self.overrides or ()), *overrides])
        plane = runs_of(case)[0].box is not None
        if self.data == "tif" and not plane:
            raise InputError("--format", "a GeoTIFF is a map, and this case is on the line. Choose csv, npz or nc.")
        if self.data == "tif":
            rasterio_module("--format")
        return replace(self, data=self.data or ("npz" if plane else "csv")), case

    @contextmanager
    def reserved(self, command: str, names: list[str]) -> Iterator[OutputFolder]:
        """The output folder, fit for these files and closed to other commands."""
        folder = OutputFolder(self.folder, command, tell)
        with folder.locked():
            folder.require_usable(names)
            yield folder

    def announce(self, folder: OutputFolder, remarks: Remarks, summarised: bool = True) -> None:
        """Say what was found, once it is saved."""
        say(remarks, self.quiet)
        if not self.quiet:
            tell(f"Results are in {folder.path}")
            if summarised and (earlier := folder.left_by_others()):
                tell(f"Left there by an earlier command, and not described by summary.json: {', '.join(earlier)}")
        if remarks.failure:
            raise SolveError(remarks.failure)


def say(remarks: Remarks, quiet: bool) -> None:
    try:
        if not quiet:
            for note in remarks.notes:
                tell(note)
            if remarks.text:
                show(remarks.text)
    finally:  # whatever became of standard output
        warn(remarks.warnings)
