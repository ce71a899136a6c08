"""How many threads BLAS and the FFT may use. Waking others can cost more than the work, or take a neighbour's core."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_MOST_FFT_WORKERS = 4  # leaves the rest of a large machine to others
_SINGLE = ContextVar("single", default=False)
# The limit on BLAS belongs to the whole process, and only the thread that set it can restore it. A second thread
# would take the first one's limit for the host's setting, and put that back at the end.
_RIGHT_TO_LIMIT = threading.RLock()


def fft_workers() -> int:
    return 1 if _SINGLE.get() else min(os.cpu_count() or 1, _MOST_FFT_WORKERS)


@cache
def _controller(scipy_loaded: bool) -> Any:
    """scipy brings a BLAS of its own, and only a loaded one can be found."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread(spare_scipy: bool = False) -> Iterator[None]:
    """While another thread holds the limit, this one shares it, and neither waits nor changes it."""
    with ExitStack() as stack:
        stack.callback(_SINGLE.reset, _SINGLE.set(True))
        if _RIGHT_TO_LIMIT.acquire(blocking=False):
            stack.callback(_RIGHT_TO_LIMIT.release)
            controller = _controller("scipy.linalg" in sys.modules)
            paths = [library.filepath for library in controller.lib_controllers]
            chosen = controller.select(filepath=[p for p in paths if not (spare_scipy and "scipy.libs" in p)])
            stack.enter_context(chosen.limit(limits=1))
        yield
