"""The finished rows of a sweep in progress, so that a kill loses at most the runs under way."""

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..core.support.errors import InputError
from ..studies.records import Notice, Probe, Solution, SweepRow
from .disk import HIDDEN, reporting_failure, write_whole
from .formats import columns_writer, json_text

_FORMAT = 1
_FINISHED = "finished"
_ARRAYS = ("x", "u", "exact")


def fingerprint_of(resolved: tuple[dict[str, Any], dict[str, bytes]]) -> str:
    """Of what the user gave. Defaults are left out, so that a release that adds a key can still resume."""
    case, inputs = {table: keys for table, keys in resolved[0].items() if keys}, resolved[1]
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in inputs.items()}
    return hashlib.sha256(
        json.dumps([case, digests, list(case.get("parameters", ()))], sort_keys=True).encode()
    ).hexdigest()[:24]


class Checkpoint:
    def __init__(self, out: Path, fingerprint: str) -> None:
        self._out = out
        self._folder = out / HIDDEN / f"sweep-{fingerprint}"

    def require_unchanged(self) -> None:
        """Refuse to resume if the folder holds only other sweeps."""
        others = [path for path in self._folder.parent.glob("sweep-*") if path.is_dir()]
        if others and self._folder not in others:
            raise InputError(
                "--resume",
                f"the case or its data files have changed since the sweep in {self._out} began. "
                "Restore them, or leave out --resume to start again.",
            )

    def is_finished(self) -> bool:
        return (self._folder / _FINISHED).exists()

    def load(self) -> dict[int, SweepRow]:
        """A row that cannot be read is simply computed again."""
        rows = {}
        for path in self._folder.glob("*.npz"):
            with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
                facts = json.loads(str(stored["facts"]))
                arrays = {name: stored.get(name) for name in _ARRAYS}
                rows[int(path.stem)] = SweepRow(**facts["row"], solution=_solution(facts["solution"] | arrays))
        return rows

    def save(self, index: int, row: SweepRow) -> None:
        """Failed rows are not kept, so that they are tried again."""
        solution = row.solution
        if solution is None or row.failure:
            return
        names = [field.name for field in fields(solution) if field.name not in (*_ARRAYS, "_curves")]
        facts = {
            "format": _FORMAT,
            "row": {name: getattr(row, name) for name in ("parameters", "L", "h", "requested_h")},
            "solution": {name: getattr(solution, name) for name in names},
        }
        arrays = {name: values for name in _ARRAYS if (values := getattr(solution, name)) is not None}
        with reporting_failure(self._out):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / _FINISHED).unlink(missing_ok=True)
            write_whole(
                self._folder / f"{index}.npz", columns_writer(arrays | {"facts": np.array(json_text(facts))}, "npz")
            )

    def marks(self) -> list[str]:
        """The files that call a sweep complete. They must go together with the results that they speak of."""
        return [mark.relative_to(self._out).as_posix() for mark in self._folder.parent.glob(f"sweep-*/{_FINISHED}")]

    def finish(self, complete: bool) -> None:
        """For when the results are published. If they are complete, only a mark is kept."""
        with reporting_failure(self._out, "The results are saved, but --resume cannot tell that they are complete."):
            for folder in self._folder.parent.glob("sweep-*"):
                with suppress(OSError):  # one that held only a mark is empty now
                    folder.rmdir()
            if complete:
                self._folder.mkdir(exist_ok=True)
                (self._folder / _FINISHED).touch()
                for row in self._folder.glob("*.npz*"):
                    with suppress(OSError):
                        row.unlink()


def _solution(values: dict[str, Any]) -> Solution:
    values["warnings"] = tuple(Notice(**notice) for notice in values["warnings"])
    values["probes"] = tuple(Probe(**probe) for probe in values["probes"])
    values["notes"], values["growth"] = tuple(values["notes"]), values["growth"] and tuple(values["growth"])
    return Solution(**values)
