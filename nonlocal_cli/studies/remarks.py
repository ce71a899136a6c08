"""What the user should know about how the input was read. Every study reports these."""

from ..case.case import Run
from .records import Notice


def input_notes(run: Run) -> tuple[str, ...]:
    return ()


def input_warnings(run: Run) -> tuple[Notice, ...]:
    return ()
