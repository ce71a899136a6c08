"""Nonlocal diffusion equations, ∫ (u(x) − u(x−y)) ν(y) dy = f(x). Only what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

__all__ = [
    "Branch",
    "Case",
    "Diagnosis",
    "Dispersion",
    "Evolution",
    "InputError",
    "NonlocalError",
    "Solution",
    "SolveError",
    "Spectrum",
    "Sweep",
    "__version__",
    "branch",
    "check",
    "dispersion",
    "eigen",
    "evolve",
    "load_case",
    "operator",
    "solve",
    "sweep",
]

# Names load on first use, so that `nonlocal --help` does not wait for numpy.
_HOMES = {
    "case.case": ("Case",),
    "case.loading": ("load_case",),
    "core.support.errors": ("InputError", "NonlocalError", "SolveError"),
    "studies.answers": ("Branch", "Dispersion"),
    "studies.branch": ("branch",),
    "studies.dispersion": ("dispersion",),
    "studies.operator": ("operator",),
    "studies.check": ("Diagnosis", "check"),
    "studies.eigen": ("eigen",),
    "studies.evolve": ("evolve",),
    "studies.records": ("Evolution", "Solution", "Spectrum", "Sweep"),
    "studies.solve": ("solve",),
    "studies.sweep": ("sweep",),
}

if TYPE_CHECKING:
    from .case.case import Case
    from .case.loading import load_case
    from .core.support.errors import InputError, NonlocalError, SolveError
    from .studies.answers import Branch, Dispersion
    from .studies.branch import branch
    from .studies.check import Diagnosis, check
    from .studies.dispersion import dispersion
    from .studies.eigen import eigen
    from .studies.evolve import evolve
    from .studies.operator import operator
    from .studies.records import Evolution, Solution, Spectrum, Sweep
    from .studies.solve import solve
    from .studies.sweep import sweep


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
