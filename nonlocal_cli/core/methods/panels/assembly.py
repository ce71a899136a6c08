"""What the matrices on successive meshes share: their blocks, and a limit on their size."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from ...kernels.kernel import Kernel
from ...support.errors import SolveError
from ..method import MOST_ENTRIES
from .blocks import Blocks


class TooLarge(SolveError):
    """The mesh or its matrix would pass the size that is allowed."""


@dataclass
class Assembly:
    kernel_width: float
    most_entries: int = MOST_ENTRIES
    requests: list[tuple[Hashable, ...]] = field(default_factory=list)  # for forms, so far
    skipped: list[Callable[[], object]] = field(default_factory=list)  # those whose blocks it has not got
    _blocks: dict[tuple[object, ...], Blocks] = field(default_factory=dict)

    def blocks(self, kernel: Kernel, order: int) -> Blocks:
        return self._blocks.setdefault((order, kernel.shape, kernel.factor, kernel.reach), Blocks(kernel, order))

    def require_room(self, entries: int) -> None:
        if entries > self.most_entries:
            raise TooLarge(f"the matrix would have {entries:,} entries, and the limit is {self.most_entries:,}")
