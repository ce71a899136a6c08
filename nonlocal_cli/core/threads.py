"""Keep BLAS to one thread, where waking others costs more than the work or other processes need the cores."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _controller(scipy_loaded: bool) -> Any:
    """scipy brings a BLAS of its own, and only a loaded one can be found."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread(spare_scipy: bool = False) -> AbstractContextManager[Any]:
    controller = _controller("scipy.linalg" in sys.modules)
    paths = [library.filepath for library in controller.lib_controllers]
    chosen = [path for path in paths if not (spare_scipy and "scipy.libs" in path)]
    limiter: AbstractContextManager[Any] = controller.select(filepath=chosen).limit(limits=1)
    return limiter
