"""Run independent calls here, in other processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

from ..core.errors import InputError, SolveError
from ..core.threads import one_thread

T = TypeVar("T")
Work = Mapping[int, tuple[Any, ...]]

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class Lost(Exception):
    """Stands in for the result of a call whose worker died."""


def run_all(function: Callable[..., T], work: Work, jobs: int, scheduler: str | None) -> Iterator[tuple[int, T | Lost]]:
    """(index, function(*arguments)) for all the work, in the order in which it finishes."""
    if jobs < 1:
        raise InputError("--jobs", f"must be at least 1, not {jobs}.")
    call = partial(_on_one_thread, function)
    if scheduler and work:
        return _on_cluster(call, work, scheduler)
    if jobs > 1 and len(work) > 1:
        return _in_processes(call, work, min(jobs, len(work)))
    return ((index, call(*arguments)) for index, arguments in work.items())


def _on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    """One BLAS thread a call: parallel calls do not oversubscribe the cores, and they round as serial ones do."""
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be loaded to be limited)

    with one_thread():
        return function(*arguments)


def _start_worker() -> None:
    import multiprocessing

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def follow_parent() -> None:
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _in_processes(function: Callable[..., T], work: Work, jobs: int) -> Iterator[tuple[int, T | Lost]]:
    """Each worker is a pool of its own, so that one that is killed takes only its own call with it."""
    import multiprocessing
    from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait

    try:
        pickle.dumps(next(iter(work.values())))
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "jobs", "a lambda or local function cannot go to another process. Define it in a module."
        ) from None
    new_pool = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), _start_worker)
    waiting, idle = list(work.items())[::-1], [new_pool() for _ in range(jobs)]
    running: dict[Future[T], tuple[int, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and idle:
                (index, arguments), pool = waiting.pop(), idle.pop()
                running[pool.submit(function, *arguments)] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                broken = isinstance(future.exception(), BrokenExecutor)
                idle.append(new_pool() if broken else pool)
                yield index, Lost("its process was killed, perhaps for lack of memory.") if broken else future.result()
    finally:
        for child in set(multiprocessing.active_children()) - others if running else ():
            child.terminate()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(cancel_futures=True)


def _on_cluster(function: Callable[..., T], work: Work, address: str) -> Iterator[tuple[int, T | Lost]]:
    """The arguments carry the case's data files, so workers need the package and nothing else."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler", 'it needs Dask. Install the extra: pip install ".[cluster]".') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            "--scheduler", f"cannot reach {address} ({error}). Check the address, as in tcp://host:8786."
        ) from None
    with client:
        futures = {client.submit(function, *arguments, pure=False): index for index, arguments in work.items()}
        while futures:
            try:
                finished = dask.wait(list(futures), timeout=_WORKER_SECONDS, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                if client.status != "running" or not client.nthreads():
                    raise SolveError("The cluster has no workers. Start some, and run again with --resume.") from None
                continue
            for future in finished:
                index = futures.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    result = Lost(f"the cluster lost it: {type(error).__name__}: {error}")
                future.release()
                yield index, result
