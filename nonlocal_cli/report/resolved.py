"""The case that repeats a run, and the copies of its data files."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import tomli_w

from .disk import Writer, path_in
from .folder import OutputFolder

RESOLVED = "resolved.toml"


def resolved_files(
    resolved: tuple[dict[str, Any], dict[str, bytes]], folder: OutputFolder, name: str = RESOLVED
) -> dict[str, bytes | Writer]:
    """A copy takes another name where its own belongs to the user, or to a file that another result depends on."""
    tables, inputs = resolved
    replaceable = folder.ours() - _needed_by_others(folder, name) if inputs else set()
    places: dict[str, str] = {}
    for wanted, content in inputs.items():
        taken = {*inputs, *places.values()} - {wanted}
        places[wanted] = next(
            place
            for place in _alternatives(wanted)
            if place not in taken
            and (place in replaceable or folder.has(place, content) or not os.path.lexists(path_in(folder.path, place)))
        )
    copies = {places[wanted]: content for wanted, content in inputs.items()}
    return {**copies, name: tomli_w.dumps(_redirected(tables, places)).encode(errors="replace")}


def _alternatives(name: str) -> Iterator[str]:
    """inputs/k.csv, inputs/2-k.csv, inputs/3-k.csv, …"""
    parent, _, base = name.rpartition("/")
    yield name
    yield from (f"{parent}/{number}-{base}" for number in count(2))


def _needed_by_others(folder: OutputFolder, name: str) -> set[str]:
    """Each figure in a folder has a resolved file of its own, which this run does not replace."""
    needed: set[str] = set()
    for other in folder.ours() - {name}:
        if other.endswith(RESOLVED):
            with suppress(OSError, ValueError):
                needed.update(_files_named(tomllib.loads(path_in(folder.path, other).read_text("utf-8"))))
    return needed


def _files_named(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        if isinstance(value.get("file"), str):
            yield value["file"]
        value = list(value.values())
    if isinstance(value, list):
        for entry in value:
            yield from _files_named(entry)


def _redirected(value: Any, places: dict[str, str], key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _redirected(entry, places, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [_redirected(entry, places) for entry in value]
    return places.get(value, value) if key == "file" else value
