"""What the user should know about how the input was read. Every study reports these."""

from ..case import schema
from ..case.case import Run, data_files
from ..case.kernels import table_of
from .records import Notice


def input_notes(run: Run) -> tuple[str, ...]:
    kernel = run.spec.kernel
    read = [(kernel.file, table_of(kernel, run))] if isinstance(kernel, schema.TableKernel) else []
    read += [(data.file, data.pairs) for data in data_files(run.spec)]
    return tuple(dict.fromkeys(f"{file.name}: {note}" for file, pairs in read for note in pairs.notes))


def input_warnings(run: Run) -> tuple[Notice, ...]:
    return ()
