"""What passes between a sweep and the processes that work for it."""

import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..core.support.errors import InputError

Work = Mapping[int, tuple[Any, ...]]


class Lost(Exception):
    """Stands in for the result of a call whose worker died."""


class Unreadable(Exception):
    """A worker could not rebuild the call that it was sent."""


def packed(call: partial[Any], dumps: Callable[[Any], bytes], key: str) -> bytes:
    """We unpack calls ourselves, since a worker that fails to do so just dies, and nobody learns why."""
    try:
        return dumps(call)
    except Exception as error:  # a user's object may raise anything
        raise InputError(
            key,
            f"a callable in the case cannot go to another process ({error}). Use a formula, or a function at the "
            "top level of a module: not a lambda, a local function, or one that holds an open file or a lock.",
        ) from None


def run_packed(call: bytes) -> Any:
    try:
        function = pickle.loads(call)
    except Exception as error:
        raise Unreadable(f"{type(error).__name__}: {error}") from None
    return function()


def not_loadable(error: Unreadable, key: str) -> InputError:
    return InputError(
        key,
        f"a worker cannot load the case ({error}). Define each callable in a module that the workers can import, "
        'and not in a notebook, at the prompt or under `if __name__ == "__main__":`.',
    )
