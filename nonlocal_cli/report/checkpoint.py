"""The finished rows of a sweep in progress, so that a kill loses at most the runs under way.

The keys spelt out here are the format: they stay as they are when a record's field is renamed. Every release ignores
further keys beside "row" and "solution". Any other change needs a new format number.
"""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.support.arrays import Array
from ..core.support.errors import InputError
from ..studies.records import Notice, PlaneProbe, Probe, Profile, Sides, Solution, SweepRow
from .disk import HIDDEN, reporting_failure, write_whole
from .formats import columns_writer, json_text

_FORMAT = 1
_FINISHED = "finished"
# Rows without the key "estimator" date from the first, whose estimates on a fixed grid could be far too small.
_ESTIMATOR = 2
_EARLY_ESTIMATES = (
    "Some resumed runs come from an earlier release, whose error estimates on a fixed grid could be far too small. "
    "To compute them again, leave out --resume."
)


def fingerprint_of(resolved: tuple[dict[str, Any], dict[str, bytes]]) -> str:
    """Of what the user gave. Defaults are left out, so that a release that adds a key can still resume."""
    tables, inputs = resolved
    case = {table: keys for table, keys in tables.items() if keys}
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
        """A damaged row is simply computed again. One in a later format is refused, since it is good work."""
        rows = {}
        for path in self._folder.glob("*.npz"):
            with (
                suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile),
                np.load(path) as stored,
            ):
                facts = json.loads(str(stored["facts"]))
                if facts["format"] == _FORMAT:
                    rows[int(path.stem)] = _row_from(facts, stored)
                elif facts["format"] > _FORMAT:
                    raise InputError(
                        "--resume",
                        f"the sweep in {self._out} was saved by a later release, in format {facts['format']}, and this "
                        f"one reads format {_FORMAT}. Upgrade nonlocal, or leave out --resume to start again.",
                    )
        return rows

    def save(self, index: int, row: SweepRow) -> None:
        """Failed rows are not kept, so that they are tried again."""
        solution = row.solution
        if solution is None or row.failure:
            return
        arrays = _arrays_of(solution) | {"facts": np.array(json_text(_facts_of(row, solution)))}
        with reporting_failure(self._out):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / _FINISHED).unlink(missing_ok=True)
            write_whole(self._folder / f"{index}.npz", columns_writer(arrays, "npz"))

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


def _arrays_of(solution: Solution) -> dict[str, Array]:
    """Those of the first field keep the plain names."""
    arrays = {"x": solution.x} | ({} if solution.y is None else {"y": solution.y})
    for index, profile in enumerate(solution.profiles.values()):
        arrays[_key("u", index)] = profile.values
        if profile.exact is not None:
            arrays[_key("exact", index)] = profile.exact
    return arrays


def _key(name: str, index: int) -> str:
    return f"{name}_{index}" if index else name


def _facts_of(row: SweepRow, solution: Solution) -> dict[str, Any]:
    return {
        "format": _FORMAT,
        "estimator": _ESTIMATOR,
        "row": {"parameters": row.parameters, "L": row.L, "h": row.h, "requested_h": row.requested_h},
        "model": solution.is_model,
        **({"reference_system": solution.reference_system} if solution.reference_system else {}),
        **({"front_speed": row.front_speed._asdict()} if row.front_speed else {}),
        "fields": [
            {"name": name, "probes": own.probes, "integral": own.integral} for name, own in solution.profiles.items()
        ],
        "solution": {
            "title": solution.title,
            "method": solution.method,
            "parameters": solution.parameters,
            "L": solution.L,
            "h": solution.h,
            "unknowns": solution.unknowns,
            "iterations": solution.iterations,
            "residual": solution.residual,
            "seconds": solution.seconds,
            "error_estimate": solution.error_estimate,
            "warnings": [{"code": notice.code, "message": notice.message} for notice in solution.warnings],
            "notes": solution.notes,
            "error_linf": solution.error_linf,
            "error_l2": solution.error_l2,
            "error_estimate_l2": solution.error_estimate_l2,
            "probes": [probe._asdict() for probe in solution.probes],
            "growth": solution.growth,
            "time": solution.time,
        },
    }


def _row_from(facts: dict[str, Any], arrays: Mapping[str, Array]) -> SweepRow:
    row, solution = facts["row"], _solution_from(facts["solution"], arrays)
    fields = facts.get("fields", [])
    profiles = {
        own["name"]: Profile(arrays[_key("u", i)], arrays.get(_key("exact", i)), tuple(own["probes"]), own["integral"])
        for i, own in enumerate(fields)
    }
    solution = replace(
        solution,
        profiles=profiles,
        is_model=facts.get("model", False),
        reference_system=facts.get("reference_system", ""),
    )
    shows_estimate = solution.exact is None and solution.error_estimate is not None
    if "estimator" not in facts and row["requested_h"] is not None and shows_estimate:
        solution = replace(solution, notes=(*solution.notes, _EARLY_ESTIMATES))
    return SweepRow(
        parameters=row["parameters"],
        L=row["L"],
        h=row["h"],
        requested_h=row["requested_h"],
        solution=solution,
        front_speed=Sides(**facts["front_speed"]) if "front_speed" in facts else None,
    )


def _solution_from(facts: dict[str, Any], arrays: Mapping[str, Array]) -> Solution:
    return Solution(
        x=arrays["x"],
        y=arrays.get("y"),
        u=arrays["u"],
        exact=arrays.get("exact"),
        title=facts["title"],
        method=facts["method"],
        parameters=facts["parameters"],
        L=facts["L"],
        h=facts["h"],
        unknowns=facts["unknowns"],
        iterations=facts["iterations"],
        residual=facts["residual"],
        seconds=facts["seconds"],
        error_estimate=facts["error_estimate"],
        warnings=tuple(Notice(code=notice["code"], message=notice["message"]) for notice in facts["warnings"]),
        notes=tuple(facts["notes"]),
        error_linf=facts["error_linf"],
        error_l2=facts["error_l2"],
        error_estimate_l2=facts["error_estimate_l2"],
        probes=tuple((PlaneProbe if "y" in probe else Probe)(**probe) for probe in facts["probes"]),
        growth=facts["growth"] and tuple(facts["growth"]),
        time=facts["time"],
    )
