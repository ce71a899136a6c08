"""What the two kinds of spectrum share: that of L + c, and that about a steady state."""

from typing import NamedTuple

from ..case.case import Run
from ..core.problem.domain import Domain
from ..core.solvers.lanczos import basis_size
from ..core.support.errors import InputError
from .planning import MOST_KEPT_VALUES
from .records import Spectrum


class Found(NamedTuple):
    spectrum: Spectrum
    shortfall: str
    interrupted: bool


def require_bounded(domain: Domain) -> None:
    if domain.unbounded:
        raise InputError(
            "boundary.type",
            "on an unbounded domain the spectrum is continuous. Use `dirichlet`, `no-flux` or `periodic`; or for a "
            "uniform state, `nonlocal dispersion`.",
        )


def require_room(run: Run, span: float, count: int, fields: int = 1) -> None:
    unknowns, most = run.method.unknowns(span), MOST_KEPT_VALUES // basis_size(count) // fields
    if unknowns is not None and unknowns <= count and not run.on_lattice:
        raise InputError(
            "grid.h", f"{unknowns:,} unknowns are too few for {count} modes. Take a smaller h, or fewer modes."
        )
    if unknowns is not None and unknowns > most:
        raise InputError(
            "grid.L" if run.on_lattice else "grid.h",
            f"it makes {unknowns:,} unknowns, and {count} modes allow {most:,}. Take a larger h, or fewer modes.",
        )
    if count * run.method.reported_points(span, run.points) > MOST_KEPT_VALUES:
        raise InputError(
            "output.points",
            f"{count} modes of {run.points:,} points pass the limit of {MOST_KEPT_VALUES:,} values. "
            f"Take at most {MOST_KEPT_VALUES // count:,} points, or fewer modes.",
        )
