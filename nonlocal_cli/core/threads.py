"""How many threads BLAS and the FFT may use. Waking others can cost more than the work, or take a neighbour's core."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_SINGLE = ContextVar("single", default=False)


def fft_workers() -> int:
    return 1 if _SINGLE.get() else min(os.cpu_count() or 1, 4)


@cache
def _controller(scipy_loaded: bool) -> Any:
    """scipy brings a BLAS of its own, and only a loaded one can be found."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread(spare_scipy: bool = False) -> Iterator[None]:
    controller = _controller("scipy.linalg" in sys.modules)
    paths = [library.filepath for library in controller.lib_controllers]
    token = _SINGLE.set(True)
    try:
        with controller.select(filepath=[p for p in paths if not (spare_scipy and "scipy.libs" in p)]).limit(limits=1):
            yield
    finally:
        _SINGLE.reset(token)
