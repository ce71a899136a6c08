"""Change several files of a folder all together or not at all, even across a kill. The caller holds the lock.

New files are written to a stage, and then a journal that lists them. All the old files move to the stage before any
new one moves out, so the folder never shows files of two runs. Removing the journal makes the change final: a stage
that still has one is rolled back.
"""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .disk import HIDDEN, WriteError, Writer, flush_folder, path_in, reporting_failure, write_flushed, write_whole

_PREFIX = "stage-"
_JOURNAL = "journal.json"


@dataclass(frozen=True)
class _Change:
    """`digest` is of the new content, or None if the file only goes."""

    name: str
    digest: str | None


@dataclass(frozen=True)
class _Places:
    """Where one file belongs, and where its two versions wait on the stage."""

    target: Path
    old: Path
    new: Path


class Transaction:
    def __init__(self, folder: Path, stage: Path, changes: list[_Change]) -> None:
        self._folder, self._stage, self._changes = folder, stage, changes

    def write(self, name: str, content: bytes | Writer) -> Path:
        """Returns the staged file. Files appear in the order in which they are written, and go in the reverse."""
        staged = self._places(len(self._changes), name).new
        write_flushed(staged, content)
        self._changes.append(_Change(name, _digest(staged)))
        return staged

    def remove(self, name: str) -> None:
        self._changes.append(_Change(name, None))

    def commit(self) -> None:
        entries = [{"name": change.name, "digest": change.digest} for change in self._changes]
        write_whole(self._stage / _JOURNAL, json.dumps(entries).encode())
        flush_folder(self._stage.parent)
        moves = self._moves()
        for _, places in reversed(moves):
            if os.path.lexists(places.target):
                places.target.replace(places.old)
        for change, places in moves:
            if change.digest is not None:
                places.target.parent.mkdir(exist_ok=True)
                places.new.replace(places.target)
        self._close()

    def roll_back(self) -> None:
        """The moves of `commit` in reverse, so it may be cut short and repeated. A file edited since then stays."""
        moves = self._moves()
        for change, places in reversed(moves):
            placed = change.digest is not None and not places.new.exists() and places.target.is_file()
            if placed and _digest(places.target) == change.digest:
                places.target.replace(places.new)
        for _, places in moves:
            if os.path.lexists(places.old) and not os.path.lexists(places.target):
                places.target.parent.mkdir(exist_ok=True)
                places.old.replace(places.target)
        for parent in self._parents() - {self._folder}:
            with suppress(OSError):  # only an empty one goes
                parent.rmdir()
        self._close()

    def _close(self) -> None:
        for folder in (self._stage, *self._parents()):
            if folder.is_dir():
                flush_folder(folder)
        (self._stage / _JOURNAL).unlink()
        with suppress(OSError):  # it is too late to fail
            flush_folder(self._stage)

    def _parents(self) -> set[Path]:
        return {places.target.parent for _, places in self._moves()}

    def _moves(self) -> list[tuple[_Change, _Places]]:
        return [(change, self._places(number, change.name)) for number, change in enumerate(self._changes)]

    def _places(self, number: int, name: str) -> _Places:
        return _Places(path_in(self._folder, name), self._stage / f"{number}.old", self._stage / f"{number}.new")


@contextmanager
def all_or_nothing(folder: Path) -> Iterator[Transaction]:
    """The changes made within the block take effect at its end."""
    with reporting_failure(folder):
        stage = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder / HIDDEN))
        try:
            transaction = Transaction(folder, stage, [])
            yield transaction
            with _uninterrupted():
                transaction.commit()
        finally:
            with _uninterrupted():
                _clear(folder, stage)


def repair(folder: Path) -> bool:
    """Clear away what killed runs left. True if one of them had begun to replace files."""
    with _uninterrupted():
        rolled_back = [_clear(folder, stage) for stage in (folder / HIDDEN).glob(f"{_PREFIX}*")]
    return any(rolled_back)


def _clear(folder: Path, stage: Path) -> bool:
    unfinished = os.path.lexists(stage / _JOURNAL)
    if unfinished:
        state = f"Some earlier results are set aside in {stage}, and the next run in this folder puts them back."
        with reporting_failure(folder, state):
            Transaction(folder, stage, _journal(stage)).roll_back()
    shutil.rmtree(stage, ignore_errors=True)
    return unfinished


def _journal(stage: Path) -> list[_Change]:
    with suppress(ValueError, TypeError, KeyError):
        changes = [_Change(entry["name"], entry["digest"]) for entry in json.loads((stage / _JOURNAL).read_bytes())]
        if not any(Path(change.name).anchor or ".." in Path(change.name).parts for change in changes):
            return changes
    raise WriteError(f"{stage} may hold earlier results, but its list of them is damaged. Move it out of the folder.")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """The renames take a moment, so Ctrl-C would only throw away a finished run or cut its roll-back short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
