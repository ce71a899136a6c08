"""Run independent calls here, in other processes, or on a Dask cluster."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, TypeVar

from ..core.support.errors import InputError
from ..core.support.threads import one_thread
from .calls import Lost, Work

T = TypeVar("T")


def run_all(
    function: Callable[..., T], work: Work, jobs: int, scheduler: str | None
) -> Generator[tuple[int, T | Lost], None, None]:
    """(index, function(*arguments)) for all the work, in the order in which it finishes. Closing it stops the rest."""
    if jobs < 1:
        raise InputError("--jobs", f"must be at least 1, not {jobs}.")
    calls = {index: partial(_on_one_thread, function, *arguments) for index, arguments in work.items()}
    if scheduler and work:
        from .cluster import on_cluster

        return on_cluster(calls, scheduler)
    if jobs > 1 and len(work) > 1:
        from .processes import in_processes

        return in_processes(calls, min(jobs, len(work)))
    return ((index, call()) for index, call in calls.items())


def _on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    """One BLAS thread a call: parallel calls do not oversubscribe the cores, and they round as serial ones do."""
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be loaded to be limited)

    with one_thread():
        return function(*arguments)
