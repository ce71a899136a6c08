"""Messages and progress on standard error, results on standard output, and exit statuses."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

import typer

from ..core.support.errors import InputError, NonlocalError

PATIENCE = 2.0  # seconds of silence, after which a user starts to wonder


def _write(stream: TextIO, text: str) -> None:
    """As plain text: no markup is read, and no control character is obeyed."""
    safe = "".join(c if c == "\n" or c.isprintable() else " " for c in text)
    try:
        print(safe, file=stream, flush=True)
    except BrokenPipeError:
        _discard(stream)


def _discard(stream: TextIO) -> None:
    """A reader that has had enough, as `head` does, must not stop the run or what it says on the other stream."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show(text: str) -> None:
    _write(sys.stdout, text)


def tell(text: str) -> None:
    _write(sys.stderr, text)


def warn(warnings: Iterable[tuple[str, str]]) -> None:
    for code, message in warnings:
        tell(f"warning ({code}): {message}")


@contextmanager
def guarded() -> Iterator[None]:
    """Turn every failure into one message and an exit status. NONLOCAL_TRACEBACK=1 shows the traceback instead."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("NONLOCAL_TRACEBACK"):
            raise
        tell(f"error: {_explanation(error)}")
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


def hide_dask_tracebacks() -> None:
    """Dask logs one when it loses its scheduler, which would bury our own message."""
    import logging

    if not os.environ.get("NONLOCAL_TRACEBACK"):
        logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)


def _explanation(error: BaseException) -> str:
    if isinstance(error, NonlocalError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return f"Interrupted. {error}".strip()
    if isinstance(error, OSError):
        return f"The system refused: {error}."
    if isinstance(error, MemoryError):
        return "Out of memory. Take a larger grid.h, or ask for fewer output.points, time.saves or modes."
    return f"Unexpected {type(error).__name__}: {error}. This is a bug; NONLOCAL_TRACEBACK=1 shows where."


@contextmanager
def status_lines(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Yields update(text). A short run stays silent, and a long one says now and then what it is doing."""
    started, latest, done = time.monotonic(), ["starting"], threading.Event()

    def speak() -> None:
        while not done.wait(PATIENCE):
            tell(f"{time.monotonic() - started:.0f} s: {latest[0]}. Ctrl-C keeps the best result so far.")

    speaker = threading.Thread(target=speak, daemon=True)
    if not quiet:
        speaker.start()
    try:
        yield partial(latest.__setitem__, 0)
    finally:
        done.set()
        if not quiet:
            speaker.join()


@contextmanager
def progress_bar(total: float, quiet: bool) -> Iterator[Callable[[float, str], None]]:
    """Yields update(completed, description)."""
    if quiet:
        yield lambda completed, description: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class LastingConsole(Console):
        def on_broken_pipe(self) -> None:
            """Rich would exit here, before the results are saved."""
            _discard(sys.stderr)

    console = LastingConsole(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=console.is_terminal) as progress:
        task = progress.add_task("starting", total=total)
        try:
            yield lambda completed, description: progress.update(task, completed=completed, description=description)
        except BaseException:
            progress.remove_task(task)  # leave the error message to stand alone
            raise
