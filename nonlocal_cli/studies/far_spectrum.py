"""On the whole line, waves far from any bump feel only the state out there. Their rates are a continuous spectrum."""

import math
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ..core.kernels.transforms import LatticeTransform, LineTransform
from ..core.kernels.two_sided import TwoSided
from ..core.model.peaks import rates_of_waves
from ..core.problem.lattice import LatticeProblem
from ..core.problem.problem import Problem, ScalarProblem
from ..core.support.arrays import GOLDEN_SECTION, Array, Function
from ..core.support.errors import InputError
from ..core.support.growth import instability

if TYPE_CHECKING:
    from ..core.model.model import Model

_FAR = 1e9, 1e3, 10, 1  # times an end's place: the farthest at which no formula overflows stands for infinity
_LOOKS = 1 + GOLDEN_SECTION * np.arange(3) / 3
_IN_A_DOMAIN, _IN_A_KERNEL = (1e-2, 1e4), 20  # radians, between which waves are sampled
_RATIO, _ZOOMS, _ZOOM_POINTS = 1.1, 5, 17  # which leave the height of a summit right to 1e-11
_ROUNDOFF = 1e-12  # of a wave's frequency: growth that does not make it the least stable
_SETTLED = 1e-3  # relative: the most that a rate may still change out there


def far_edge(problem: Problem, rows: Array, span: float) -> complex:
    """Its least stable point. `rows` are the fields at the nodes of a space that is cut off far out."""
    edges = []
    for end in problem.domain.open_ends:
        x = _far_points(problem, end.direction * max(abs(end.place), span))
        state = np.repeat(rows[:, [end.nearest]], len(x), axis=1)
        rates = _uniform_growth(problem, state, x)
        if np.ptp(rates) > _SETTLED * max(np.abs(rates).max(), float(problem.scales.strength(span))) and (
            not (np.diff(rates) < 0).all() or rates[0] > 0
        ):
            raise InputError(
                "boundary.type",
                "the coefficients do not settle far away, so nothing tells whether a state on the whole line is "
                "stable. Use `periodic`, or a long `dirichlet` or `no-flux` domain.",
            )
        edges.append(_least_stable_wave(problem, span, _waves(problem, state[:, :1], x[:1], float(rates[0]))))
    return edges[int(np.argmax(instability(np.array(edges), problem.in_generations)))]


def _waves(problem: Problem, state: Array, x: Array, uniform: float) -> Function:
    """From wavenumbers to a row of rates for each. `uniform` is the growth at k = 0."""
    if not isinstance(problem, ScalarProblem):
        return partial(rates_of_waves, cast("Model", problem), state, x)
    kernel = problem.equation.kernel
    if kernel.nonnegative:  # it damps every other wave
        return lambda k: np.where(k == 0, uniform, -np.inf)[:, None] + 0j
    transform = (
        LatticeTransform(problem.bonds)
        if isinstance(problem, LatticeProblem)
        else LineTransform(TwoSided(kernel, kernel))
    )
    return lambda k: uniform - transform.symbol(k, np.zeros(1)).T + 0j


def _least_stable_wave(problem: Problem, span: float, rates_at: Function) -> complex:
    widths = [kernel.width for kernel in problem.scales.kernels]
    shortest = (
        max([_IN_A_DOMAIN[1] / span] + [_IN_A_KERNEL / own for own in widths])
        if problem.domain.is_interval
        else math.pi
    )
    first, last = (math.log(own, _RATIO) for own in (_IN_A_DOMAIN[0] / span, shortest))
    k = np.r_[0.0, _RATIO ** np.arange(round(first), last), shortest]  # the same from step to step, for their symbols
    for zoom in range(_ZOOMS + 1):
        rates = rates_at(k)
        noise = 0.0 if zoom else _ROUNDOFF * np.abs(rates.imag).max(axis=1, keepdims=True)
        at, which = np.unravel_index(np.argmax(instability(rates, problem.in_generations) - noise), rates.shape)
        if not zoom and at in (0, len(k) - 1):
            break
        k = np.linspace(k[max(at - 1, 0)], k[min(at + 1, len(k) - 1)], _ZOOM_POINTS)
    return complex(rates[at, which].real, abs(rates[at, which].imag))


def _far_points(problem: Problem, end: float) -> Array:
    data = [problem.equation.absorption] if isinstance(problem, ScalarProblem) else cast("Model", problem).data
    for times in _FAR:
        x = np.rint(end * times * _LOOKS) if not problem.domain.is_interval else end * times * _LOOKS
        with suppress(InputError), np.errstate(all="ignore"):
            if all(np.isfinite(field(x)).all() for field in data):
                break
    return np.asarray(x)


def _uniform_growth(problem: Problem, state: Array, x: Array) -> Array:
    if isinstance(problem, ScalarProblem):
        equation = problem.equation
        with np.errstate(all="ignore"):
            growth = equation.growth(state[0], x, 0.0) if equation.reaction else 0.0
        return np.asarray(np.nan_to_num(growth - equation.absorption(x), nan=-np.inf))
    rates = rates_of_waves(cast("Model", problem), state, x, np.zeros(1)).reshape(len(x), -1)
    return np.asarray(instability(rates, problem.in_generations).max(axis=1))
