"""One process at a time in a folder. The system frees the lock when its process dies."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Not filelock, which takes five times as long to import. This lock also never passes to a child process.
from fasteners import InterProcessLock

from .disk import HIDDEN

# A run that fails removes the empty folders that it made, perhaps just as we enter them. That cannot go on for long.
_MOST_ATTEMPTS_TO_OPEN = 20


@contextmanager
def locked(folder: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """Wait for the folder's turn. Afterwards the lock's file is gone, as are any empty folders made for it."""
    path = folder / HIDDEN / "lock"
    missing = [parent for parent in path.parents if not os.path.lexists(parent)]
    try:
        with _held(path, folder, tell):
            try:
                yield
            finally:
                with suppress(OSError):  # Windows keeps a file that is open
                    path.unlink()
    finally:
        for parent in missing:
            with suppress(OSError):
                parent.rmdir()


@contextmanager
def _held(path: Path, folder: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """The last holder removes the file, so a lock counts only if its file is still the one at `path`."""
    told = False
    while True:
        with ExitStack() as stack:
            # It stays open to the end, since closing any handle on the file would free the lock.
            file = stack.enter_context(_opened(path))
            lock = InterProcessLock(path)
            try:
                if not lock.acquire(blocking=False):
                    if not told:
                        tell(f"Waiting for another nonlocal command to finish with {folder}.")
                    told = True
                    lock.acquire()
                stack.callback(lock.release)
            except FileNotFoundError:
                continue
            except threading.ThreadError:
                tell(f"The drive of {folder} has no locks. Run only one command at a time in this folder.")
            if _is_at(file, path):
                yield
                return


def _opened(path: Path) -> BinaryIO:
    def attempt() -> BinaryIO:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("ab")

    for _ in range(_MOST_ATTEMPTS_TO_OPEN - 1):
        with suppress(FileNotFoundError, FileExistsError):
            return attempt()
    return attempt()


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
