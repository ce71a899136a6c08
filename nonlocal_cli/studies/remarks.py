"""What the user should know about how the input was read. Every study reports these."""

import math

from ..case import schema
from ..case.case import Run, data_files
from ..case.evenness import looks_two_sided
from ..case.kernels import table_of
from .records import Notice

_MIRRORED = Notice(
    "mirrored",
    "kernel.formula looks meant for both sides of 0, but it is read only for y > 0 and mirrored, so any drift or "
    "one-sidedness is lost and this is the answer for a different kernel. If the mirror image is what you mean, "
    "add even = true under [kernel].",
)


def input_notes(run: Run) -> tuple[str, ...]:
    kernel = run.spec.kernel
    read = [(kernel.file, table_of(kernel, run))] if isinstance(kernel, schema.TableKernel) else []
    read += [(data.file, data.pairs) for data in data_files(run.spec)]
    return tuple(dict.fromkeys(f"{file.name}: {note}" for file, pairs in read for note in pairs.notes))


def input_warnings(run: Run) -> tuple[Notice, ...]:
    kernel = run.spec.kernel
    if not isinstance(kernel, schema.FormulaKernel) or kernel.even:
        return ()
    support = math.inf if kernel.support is None else run.number(kernel.support)
    return (_MIRRORED,) if looks_two_sided(kernel.formula, run.scope, support) else ()
