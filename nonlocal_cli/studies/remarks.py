"""What the user should know about how the input was read. Every study reports these."""

import math
from collections.abc import Iterable

from ..case import schema
from ..case.box import keyed_files
from ..case.case import Run
from ..case.evenness import looks_two_sided
from ..case.kernels import table_of
from ..case.shorthand import alias_of, respelt
from .records import Notice


def input_notes(run: Run) -> tuple[str, ...]:
    tables = [kernel for kernel in run.kernels.values() if isinstance(kernel, schema.TableKernel)]
    read = [(kernel.file, table_of(kernel, run).notes) for kernel in tables]
    read += [(data.file, data.pairs.notes) for _, data in keyed_files(run.spec)]
    return tuple(dict.fromkeys(f"{file.name}: {note}" for file, notes in read for note in notes))


def input_warnings(run: Run) -> tuple[Notice, ...]:
    return tuple(_mirrored(key) for key, kernel in run.kernels.items() if _is_mirrored_unasked(kernel, run))


def _is_mirrored_unasked(kernel: schema.AnyKernel, run: Run) -> bool:
    if not isinstance(kernel, schema.FormulaKernel | schema.LatticeKernel) or kernel.even is not None or run.box:
        return False
    return looks_two_sided(
        kernel.formula or 0.0, run.scope, math.inf if kernel.support is None else run.number(kernel.support)
    )


def _mirrored(key: str) -> Notice:
    return Notice(
        "mirrored",
        f"{key}.formula looks meant for both sides of 0, but it is read only for y > 0 and mirrored, so any drift or "
        f"one-sidedness is lost and this is the answer for a different kernel. Under [{key}], add even = false to "
        "read both sides, or even = true if the mirror image is what you mean.",
    )


def in_users_terms(run: Run, notices: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(Notice(code, respelt(message, alias_of(run))) for code, message in notices)
