"""How much memory a run may count on."""

import math
import os
import sys
from contextlib import suppress

_SHARE = 0.8  # of the machine's, which has other things to hold
_ASSUMED = 16e9  # bytes, where the system does not tell


def usable_memory() -> float:
    """In bytes."""
    if sys.platform == "win32":
        return _SHARE * _ASSUMED
    import resource

    limit, installed = resource.getrlimit(resource.RLIMIT_AS)[0], _ASSUMED
    with suppress(ValueError, OSError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _SHARE * min(installed, limit if limit > 0 else math.inf)
