"""Run calls in other processes on this machine."""

import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from .calls import Lost, Unreadable, not_loadable, packed, run_packed

T = TypeVar("T")


class _Worker:
    """A pool of one process, so that one that is killed takes only its own call with it."""

    def __init__(self, stop: Connection) -> None:
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start, (stop,))
        self._greeting = self._pool.submit(os.getpid)  # answered only by a process that got through its start

    def submit(self, call: bytes) -> Future[Any]:
        try:
            return self._pool.submit(run_packed, call)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def cause_of_death(self) -> Lost:
        if self._greeting.done() and not self._greeting.exception():
            return Lost("its process was killed, perhaps for lack of memory.")
        return Lost(
            "its process ended as it started. A script that uses `jobs` must be a file, "
            'with its work under `if __name__ == "__main__":`.'
        )

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class _Job:
    index: int
    worker: _Worker


def in_processes(calls: Mapping[int, partial[T]], jobs: int) -> Generator[tuple[int, T | Lost], None, None]:
    stop, stopper = multiprocessing.Pipe(duplex=False)
    waiting = list(calls)[::-1]
    idle: list[_Worker] = []
    running: dict[Future[T], _Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                index = waiting.pop()
                call = packed(calls[index], pickle.dumps, "jobs")
                worker = idle.pop() if idle else _Worker(stop)
                running[worker.submit(call)] = _Job(index, worker)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    job.worker.close()
                    yield job.index, job.worker.cause_of_death()
                else:
                    idle.append(job.worker)
                    yield job.index, future.result()
    except Unreadable as error:
        raise not_loadable(error, "jobs") from None
    finally:
        with stop, stopper:
            if running:
                stopper.send_bytes(b"stop")
            for worker in [*idle, *(job.worker for job in running.values())]:
                worker.close()


def _start(stop: Connection) -> None:
    """A worker ends when it is told to, or when its parent dies. Ctrl-C is for the parent to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        multiprocessing.connection.wait([stop, parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
