"""Run calls on a Dask cluster. They carry the case's data files, so workers need the package and nothing else."""

import hashlib
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from ..core.support.errors import InputError, SolveError
from .calls import Lost, Unreadable, not_loadable, packed

T = TypeVar("T")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60  # long enough for a worker to start, or for a busy scheduler to answer
_DISCONNECTED = (CancelledError, OSError)


def on_cluster(calls: Mapping[int, partial[T]], address: str) -> Generator[tuple[int, T | Lost], None, None]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("--scheduler", 'it needs Dask. Install the extra: pip install ".[cluster]".') from None
    dask: Any = distributed
    parcels = {index: packed(call, cloudpickle.dumps, "--scheduler") for index, call in calls.items()}
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            "--scheduler", f"cannot reach {address} ({error}). Check the address, as in tcp://host:8786."
        ) from None
    with client:
        try:
            yield from _results(dask, client, parcels)
        except Exception as error:
            # Dask has no one error for this: it cancels what waits, and refuses the rest with a bare Exception.
            if isinstance(error, _DISCONNECTED) or client.status != "running":
                raise SolveError(
                    f"The scheduler at {address} is gone. Start it again, and repeat the command with --resume."
                ) from None
            raise


def _results(dask: Any, client: Any, parcels: Mapping[int, bytes]) -> Generator[tuple[int, Any], None, None]:
    task = _checking_task()
    futures = {client.submit(task, parcel, pure=False): index for index, parcel in parcels.items()}
    while futures:
        try:
            finished = dask.wait(list(futures), timeout=_WORKER_SECONDS, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            if not client.nthreads(callback_timeout=_WORKER_SECONDS):
                raise SolveError("The cluster has no workers. Start some, and run again with --resume.") from None
            continue
        for future in finished:
            result = _result(future)
            future.release()
            yield futures.pop(future), result


def _result(future: Any) -> Any:
    try:
        return future.result()
    except _DISCONNECTED:
        raise
    except Unreadable as error:
        raise not_loadable(error, "--scheduler") from None
    except ImportError as error:
        raise InputError(
            "--scheduler",
            f"{error}. Install the same nonlocal-cli on every worker, restart them, "
            "and repeat the command with --resume.",
        ) from None
    except Exception as error:
        return Lost(f"the cluster lost it: {type(error).__name__}: {error}")


def _checking_task() -> Callable[[bytes], Any]:
    """A function that runs a packed call, but only on a worker with this very code.

    Local functions travel by value, so these run where the package is missing, provided that they use none of its
    names. Every call checks, since workers may join at any time.
    """
    package_name, calls_name = __name__.partition(".")[0], packed.__module__

    def installed() -> str:
        """With a digest of the source, since checkouts between two releases share a version number."""
        package = import_module(package_name)
        digests = sorted(
            hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
            for path in Path(str(package.__file__)).parent.rglob("[!.]*.py")
        )
        return f"{package.__version__} (source {hashlib.sha256(b''.join(digests)).hexdigest()[:8]})"

    wanted = installed()

    def compute_run(call: bytes) -> Any:
        worker = import_module("distributed").get_worker().address
        try:
            found = installed()
        except ImportError:
            raise ImportError(f"the worker at {worker} does not have nonlocal-cli") from None
        if found != wanted:
            raise ImportError(f"the worker at {worker} has nonlocal-cli version {found}, and this is {wanted}")
        return import_module(calls_name).run_packed(call)

    return compute_run
