"""Which files in an output folder are ours, so that a run never replaces one that is not."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from pathlib import Path

from ..core.support.errors import InputError
from . import lock
from .disk import HIDDEN, Writer, path_in, reporting_failure
from .transaction import all_or_nothing, repair

Files = Mapping[str, bytes | Writer]
Ledger = dict[str, list[int]]  # the size and time of each file, as it was written

_INPUTS = "inputs/"


class OutputFolder:
    """A ledger in the folder lists the files that each `owner`, a command or a figure, wrote there."""

    def __init__(self, path: Path, owner: str, tell: Callable[[str], None] = lambda message: None) -> None:
        self.path, self._ledger, self._tell = path, f"{HIDDEN}/{owner}.json", tell
        self._locked = False

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out, and first undo what a killed one left half done. Blocks may nest."""
        if self._locked:
            yield
            return
        with ExitStack() as stack:
            with _refusing(self.path):
                stack.enter_context(lock.locked(self.path, self._tell))
            if repair(self.path):
                self._tell(f"A run in {self.path} stopped while it was saving. The results before it are restored.")
            self._locked = True
            try:
                yield
            finally:
                self._locked = False

    def require_usable(self, names: Iterable[str]) -> None:
        """Refuse now what would fail after the computation."""
        with self.locked():
            with _refusing(self.path):
                self._require_ours(names)
            earlier = {self._at(name).parent for name in self._written() if not name.startswith(_INPUTS)}
            for folder in filter(Path.is_dir, {self.path, self.path / HIDDEN, *earlier}):
                with _refusing(folder):
                    tempfile.TemporaryFile(dir=folder).close()

    def holds(self, names: Iterable[str], data: str) -> bool:
        """Whether this owner's last results are all as written, and include these names and the pattern `data`."""
        written = self._written()
        present = all(
            self._at(name).is_file() if name.startswith(_INPUTS) else self._is_unchanged(name, stamp)
            for name, stamp in written.items()
        )
        return present and set(names) <= written.keys() and any(fnmatch(name, data) for name in written)

    def ours(self) -> set[str]:
        """The names of the files that any owner wrote."""
        return {name for ledger in self._ledgers() for name in ledger}

    def left_by_others(self) -> list[str]:
        """The main files of other commands, whose summary this owner replaces."""
        names = [name for ledger in self._ledgers() if "summary.json" in ledger for name in ledger if "/" not in name]
        written = self._written()
        return [name for name in dict.fromkeys(names) if name not in written and self._at(name).exists()]

    def publish(self, files: Files, obsolete: Iterable[str] = ()) -> None:
        """All the files appear, in order, and the `obsolete` ones go; or else nothing changes."""
        with self.locked(), reporting_failure(self.path):
            files = {name: content for name, content in files.items() if not self._is_input_in_place(name, content)}
            self._require_ours(files)
            earlier = {name: stamp for name, stamp in self._written().items() if name not in files}
            # Copies of data files are never removed, so they stay ours for as long as they are there.
            ledger = {
                name: stamp for name, stamp in earlier.items() if name.startswith(_INPUTS) and self._at(name).exists()
            }
            with all_or_nothing(self.path) as transaction:
                for name in (*obsolete, *self._stale(earlier)):
                    transaction.remove(name)
                for name, content in files.items():
                    ledger[name] = _stamp(transaction.write(name, content))
                transaction.write(self._ledger, json.dumps(ledger).encode())

    def has(self, name: str, content: bytes) -> bool:
        target = self._at(name)
        return target.is_file() and target.stat().st_size == len(content) and target.read_bytes() == content

    def _is_input_in_place(self, name: str, content: bytes | Writer) -> bool:
        """Such a file is left alone, whoever put it there: it may be the user's original."""
        return name.startswith(_INPUTS) and isinstance(content, bytes) and self.has(name, content)

    def _require_ours(self, names: Iterable[str]) -> None:
        names = list(names)
        # A command's results take the place of another's, with their summary. A figure's stand beside them.
        kept = set() if "summary.json" in names else {name for name in self.ours() if not name.startswith(_INPUTS)}
        ours, others = set(map(self._at, self.ours())), set(map(self._at, kept - self._written().keys()))
        for target in map(self._at, names):
            if target in others and target.exists():
                raise InputError("--out", f"{target} is another result. Rename the figure, or choose another folder.")
            blocked = target.is_dir() or (os.path.lexists(target.parent) and not target.parent.is_dir())
            if blocked or (os.path.lexists(target) and target not in ours):
                raise InputError(
                    "--out",
                    f"{target} is in the way, and nonlocal did not write it. Move it, or choose another folder.",
                )

    def _stale(self, earlier: Ledger) -> Iterator[str]:
        """Results of this owner's last run would not match the new summary. One that the user has changed stays."""
        for name, stamp in earlier.items():
            within = self._at(name).resolve().is_relative_to(self.path.resolve())
            if within and not name.startswith(_INPUTS) and self._is_unchanged(name, stamp):
                yield name

    def _is_unchanged(self, name: str, stamp: list[int]) -> bool:
        return self._at(name).is_file() and _stamp(self._at(name)) == stamp

    def _at(self, name: str) -> Path:
        return path_in(self.path, name)

    def _written(self) -> Ledger:
        return _read(self._at(self._ledger))

    def _ledgers(self) -> list[Ledger]:
        return [_read(path) for path in sorted((self.path / HIDDEN).glob("*.json"))]


@contextmanager
def _refusing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError("--out", f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _read(ledger: Path) -> Ledger:
    try:
        entries = json.loads(ledger.read_bytes())
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}
