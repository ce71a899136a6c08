"""Files that survive a power cut, under names that any locale can spell."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.support.errors import NonlocalError

Writer = Callable[[BinaryIO], object]

HIDDEN = ".nonlocal"  # holds everything in an output folder that is not a result


class WriteError(NonlocalError):
    """Results could not be saved."""


@contextmanager
def reporting_failure(folder: Path, state: str = "Earlier results are untouched.") -> Iterator[None]:
    """`state` says what a failure within the block leaves behind."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space" if full else "See that it and the folders in it are writable"
        raise WriteError(
            f"Cannot write to {folder}: {error.strerror or error}. {state} "
            f"{remedy}, or choose another folder with --out."
        ) from None


def path_in(folder: Path, name: str) -> Path:
    """A name that the locale cannot spell is stored as UTF-8, so that it is the same file under a UTF-8 locale."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        name = os.fsdecode(name.encode(errors="surrogateescape"))
    return folder / name


def write_flushed(path: Path, content: bytes | Writer) -> None:
    """Otherwise a later rename could reach the disk before the content does."""
    with path.open("wb") as file:
        file.write(content) if isinstance(content, bytes) else content(file)
        file.flush()
        _flush(file.fileno())


def flush_folder(folder: Path) -> None:
    """Make the renames in a folder last."""
    with suppress(PermissionError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush(descriptor)
        finally:
            os.close(descriptor)


def _flush(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives have no such call
            raise


def write_whole(path: Path, content: bytes | Writer) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        write_flushed(partial, content)
        partial.replace(path)
        flush_folder(path.parent)
    finally:
        partial.unlink(missing_ok=True)
