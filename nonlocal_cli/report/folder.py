"""Write a run's files whole or not at all, and never over a file that is not ours."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError, NonlocalError

Writer = Callable[[BinaryIO], object]
Files = Mapping[str, bytes | Writer]

LEDGER = ".nonlocal"


class WriteError(NonlocalError):
    """Results could not be saved."""


@contextmanager
def reporting_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"Cannot write to {folder}: {error.strerror or error}. Earlier results are untouched. "
            "Free some space, or choose another folder with --out."
        ) from None


class OutputFolder:
    """A ledger in the folder lists the files that each `owner`, a command or a figure, wrote there."""

    def __init__(self, path: Path, owner: str) -> None:
        self.path, self._ledger = path, path / LEDGER / f"{owner}.json"

    def require_usable(self, names: Iterable[str]) -> None:
        """Refuse now what would fail after the computation."""
        try:
            existing = next(folder for folder in (self.path, *self.path.absolute().parents) if folder.exists())
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise InputError(
                "--out", f"cannot write to {self.path}: {error.strerror}. Choose another folder."
            ) from None
        self._require_ours(names)

    def holds(self, names: Iterable[str], data: str) -> bool:
        """Whether this owner's last files are all still as written, and include these names and the pattern `data`."""
        written = _read(self._ledger)
        present = all((self.path / name).is_file() and _stamp(self.path / name) == written[name] for name in written)
        return present and set(names) <= written.keys() and any(fnmatch(name, data) for name in written)

    def left_by_others(self) -> list[str]:
        """The main files of other commands, whose summary this owner replaces."""
        others = [_read(ledger) for ledger in sorted(self._ledger.parent.glob("*.json")) if ledger != self._ledger]
        names = [name for written in others if "summary.json" in written for name in written if "/" not in name]
        return [
            name for name in dict.fromkeys(names) if name not in _read(self._ledger) and (self.path / name).exists()
        ]

    def _require_ours(self, names: Iterable[str]) -> None:
        ours = {name for ledger in self._ledger.parent.glob("*.json") for name in _read(ledger)}
        for name in names:
            target = self.path / name
            blocked = target.is_dir() or (os.path.lexists(target.parent) and not target.parent.is_dir())
            if blocked or (os.path.lexists(target) and name not in ours):
                raise InputError(
                    "--out",
                    f"{target} is in the way, and nonlocal did not write it. Move it, or choose another folder.",
                )

    def publish(self, files: Files) -> None:
        """Everything is written aside first and then renamed into place, in order."""
        files = {name: content for name, content in files.items() if not self._already_holds(name, content)}
        with reporting_failure(self.path):
            self._require_ours(files)
            created = [folder for folder in (self._ledger.parent, self.path) if not folder.exists()]
            self._ledger.parent.mkdir(parents=True, exist_ok=True)
            stage = Path(tempfile.mkdtemp(prefix="stage-", dir=self._ledger.parent))
            try:
                stamps = {name: _stage(stage / str(i), content) for i, (name, content) in enumerate(files.items())}
                before = _read(self._ledger)
                _stage(stage / "both", json.dumps(before | stamps).encode())
                _stage(stage / "new", json.dumps(stamps).encode())
                for name in files:
                    (self.path / name).parent.mkdir(exist_ok=True)
                with _uninterrupted():
                    (stage / "both").replace(self._ledger)
                    for i, name in enumerate(files):
                        (stage / str(i)).replace(self.path / name)
                    self._remove_stale({name: stamp for name, stamp in before.items() if name not in files})
                    (stage / "new").replace(self._ledger)
            finally:
                shutil.rmtree(stage, ignore_errors=True)
                for folder in created:
                    with suppress(OSError):
                        folder.rmdir()

    def _already_holds(self, name: str, content: bytes | Writer) -> bool:
        """An input file that is already in place is left alone, whoever put it there."""
        target = self.path / name
        return name.startswith("inputs/") and target.is_file() and target.read_bytes() == content

    def _remove_stale(self, earlier: dict[str, list[int]]) -> None:
        """Files of this owner's last run would not match the new summary. One that the user has changed stays."""
        for name, stamp in earlier.items():
            target = self.path / name
            within = target.resolve().is_relative_to(self.path.resolve()) and not name.startswith("inputs/")
            if within and target.is_file() and _stamp(target) == stamp:
                target.unlink()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C between two renames would leave half of each run."""
    import signal
    import threading

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _stage(path: Path, content: bytes | Writer) -> list[int]:
    with path.open("wb") as file:
        file.write(content) if isinstance(content, bytes) else content(file)
    return _stamp(path)


def write_whole(path: Path, content: bytes | Writer) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        _stage(partial, content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _read(ledger: Path) -> dict[str, list[int]]:
    try:
        entries = json.loads(ledger.read_bytes())
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}
