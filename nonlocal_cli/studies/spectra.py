"""What the two kinds of spectrum share: that of L + c, and that about a steady state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..case.case import Run
from ..core.methods.method import Plan
from ..core.problem.domain import Domain
from ..core.problem.problem import Problem
from ..core.support.arrays import EPS, Array, merged, without_near_twins
from ..core.support.errors import InputError
from .comparison import Effort
from .planning import MOST_KEPT_VALUES
from .records import Notice, Spectrum

EFFORT = Effort(cheap_unknowns=2000, loosest=1e-7)  # eigenvalues need only half as many digits of the modes
MODE_NOISE = 100 * EPS  # relative; that of a mode grows as it nears the edge
# Shares of the domain. The rate falls linearly toward a wall, which makes sharper peaks than a smooth well does.
_TOWARD_WALL, _TOWARD_WELL = 0.25 ** np.arange(2, 16), 0.25 ** np.arange(2, 11)
_MODES_A_PANEL = 4  # half-waves that a first panel can hold
_PAST_HUMP = 1.5  # times the wavenumber of the last summit in growth
_DIPS, _MOST_FOR_DIPS = 12, 512  # modes to a kernel's width that take in the dips of its symbol, as far as is cheap


class Found(NamedTuple):
    spectrum: Spectrum
    shortfall: str
    interrupted: bool


def for_modes(problem: Problem, plan: Plan, count: int, last_hump: float = math.inf) -> Plan:
    """A first space that holds the waves that may be the least stable. None lies far past the `last_hump`."""
    span, plane = problem.domain.span, problem.domain.in_plane
    waves = 2 * math.sqrt(count) if plane else count
    dips = max((_DIPS * span / kernel.width / (1 + plane) for kernel in problem.scales.kernels), default=0)
    return replace(
        plan,
        widest=min(plan.widest, (1 + 2 * plane) * span * _MODES_A_PANEL / (waves + _MODES_A_PANEL)),
        fewest_modes=math.ceil(
            max(plan.fewest_modes, 2 * waves, min(dips, _MOST_FOR_DIPS, _PAST_HUMP * last_hump * span / np.pi))
        ),
        between_samples=False,
    )


def graded_toward(places: Array, domain: Domain) -> Array:
    """Edges for panels. A mode just off the edge is sharply peaked at the place where the edge is reached."""
    offsets = domain.span * (_TOWARD_WALL if domain.walls else _TOWARD_WELL)
    edges = merged(places[:, None] - offsets, places[:, None] + offsets)
    return without_near_twins(edges, _TOWARD_WALL[-1] / 10 * domain.span)


def not_isolated(isolated: Array, edge: str, if_none: str) -> list[Notice]:
    """`edge` says where the essential spectrum is, and `if_none` what to do if no value is isolated."""
    if isolated.all():
        return []
    first = int(np.argmin(isolated)) + 1
    message = (
        f"From number {first} on, values are not isolated from the essential spectrum, {edge}. They cannot be told "
        f"from that edge, and their modes depend on the grid. {f'Use --count {first - 1}.' if first > 1 else if_none}"
    )
    return [Notice("not-isolated", message)]


def require_bounded(domain: Domain) -> None:
    if domain.unbounded:
        raise InputError(
            "boundary.type",
            "`eigen` needs a bounded domain. The modes of a bump or a well are those of a long `dirichlet`, `no-flux` "
            "or `periodic` one. For the continuous spectrum of a uniform state, use `nonlocal dispersion`.",
        )


def require_room(run: Run, span: float, count: int, vectors: int) -> None:
    """The solver keeps so many `vectors` of one field."""
    unknowns, most = run.method.unknowns(span), MOST_KEPT_VALUES // vectors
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
