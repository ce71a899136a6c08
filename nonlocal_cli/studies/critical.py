"""The critical size of a patch: the L at which the principal eigenvalue changes sign."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..case.build import set_up
from ..case.case import Run
from ..core.support.arrays import EPS, Array, peak

_ZERO = 1e-12  # of the largest in the table: an eigenvalue that round-off alone gives a sign
_TIGHTEST = 1e-14  # round-off in the eigenvalue allows no better root
_WIDEST = 100  # times L: an eigenvalue that falls by less than its error over this has no trustworthy root
_SECANT = 0.05  # of L: wide enough to span many cells, as the eigenvalue on a grid steps with each new one


class Measured(NamedTuple):
    value: float
    error: float | None


def critical_length(runs: list[Run], principal: Array, eigenvalue: Callable[[Run, bool], Measured]) -> Measured | None:
    """The first crossing in the table. `eigenvalue(run, with_error)` gives the principal one."""
    from scipy.optimize import brentq

    crossings = np.flatnonzero(principal[:-1] * principal[1:] < -((_ZERO * peak(principal)) ** 2))
    if not len(crossings) or runs[0].on_lattice or not any(own.given_ends for own in set_up(runs[0]).problem.domains):
        return None
    low, high = runs[crossings[0]], runs[crossings[0] + 1]
    if low.scope | {"L": 0} != high.scope | {"L": 0}:  # parameters that follow L
        return None
    bracket = low.scope["L"], high.scope["L"]

    def at(L: float, with_error: bool = False) -> Measured:
        h = low.h and high.h and float(np.interp(L, bracket, [low.h, high.h]))
        return eigenvalue(Run(low.spec, low.scope | {"L": L}, h), with_error)

    tolerance = max(low.tolerance, _TIGHTEST)
    root = float(brentq(lambda L: at(L).value, *bracket, xtol=EPS * bracket[0], rtol=tolerance))
    value, error = at(root, with_error=True)
    if error is None:
        return Measured(root, None)
    # The eigenvalue flattens as L grows, so the secant is taken outward, and across the whole error.
    width = _SECANT * root
    while width < _WIDEST * root:
        fall = abs(at(root + width).value - value)
        if fall > abs(value) + error:
            return Measured(root, (abs(value) + error) * width / fall + tolerance * root)
        width *= 2
    return Measured(root, None)
