"""How fast the data change in time, and what that means for the steps."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from ..case.setup import ScalarSetup, Setup
from ..core.solvers.stepping import MOST_STEPS
from ..core.support.arrays import GOLDEN_SECTION, Array, peak
from ..core.support.errors import InputError
from ..core.support.legendre import gauss

_PLACES = (np.arange(64) + GOLDEN_SECTION) / 64  # shares of a length
_MOMENTS = (0.113, 0.382, 0.529, 0.786, 0.941)  # shares of the run; not round, where data vanish
_FEW_STEPS, _LOOKS = 8, 16  # a swing needs at least so many steps, and shows in so many samples
_VISIBLE = 1e-6  # relative: a smaller swing may lie within the tolerance
_SCAN, _GENTLE_DEGREE, _GENTLE_STEPS = 400, 20, 8  # data that such a polynomial fits at so many times hide no pulse


def _changing_data(setup: Setup) -> Iterator[tuple[str, Callable[[float], Array]]]:
    """Their keys, and they as functions of t at some places."""
    problem, domain = setup.problem, setup.problem.domain
    x, known = domain.spread(_PLACES), {own.exact.key: own.exact for own in setup.quantities if own.exact}
    for field in (known.get(field.key, field) for field in problem.data if field.varies_in_time):
        yield field.key, field.over_time(x)  # a manufactured source changes as `exact` does, and is dear
    for end in (end for own in problem.domains for end in own.given_ends):
        if (value := end.rule.value).varies_in_time:
            yield value.key, value.over_time(domain.beyond(end, min(problem.scales.width, domain.span) * _PLACES))
    if isinstance(setup, ScalarSetup) and (reaction := setup.problem.equation.reaction):
        yield "equation.reaction", partial(reaction, np.full(len(x), GOLDEN_SECTION * (peak(setup.start(x)) or 1.0)), x)


def require_few_steps(setup: Setup) -> None:
    """Refuse a run whose data swing so often that the steps allowed could not follow them."""
    duration = setup.problem.time.duration
    window = _FEW_STEPS * duration / MOST_STEPS * gauss(_LOOKS)[0]
    for key, function in _changing_data(setup):
        if all(_swings(_sampled(function, share * duration + window)) for share in _MOMENTS):
            raise InputError(
                "time.end",
                f"{key} changes so often up to t = {duration:g} that over {MOST_STEPS:,} steps would be needed, "
                "which is the limit. Stop earlier.",
            )


def longest_step(setup: Setup) -> float:
    """The problem's own, or a longer one if the data are seen to change gently all through."""
    time = setup.problem.time
    if not time.duration / _SCAN < time.longest_step < time.duration / _GENTLE_STEPS or time.events:
        return time.longest_step
    shares = (np.arange(_SCAN) + GOLDEN_SECTION) / _SCAN
    basis = np.linalg.qr(chebyshev.chebvander(2 * shares - 1, _GENTLE_DEGREE))[0]
    histories = (_sampled(function, time.duration * shares) for _, function in _changing_data(setup))
    gentle = all(peak(values - basis @ (basis.T @ values)) < _VISIBLE * peak(values) for values in histories)
    return time.duration / _GENTLE_STEPS if gentle else time.longest_step


def _sampled(function: Callable[[float], Array], times: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num([function(t) for t in times.tolist()]))


def _swings(values: Array) -> bool:
    """Whether any column turns back more than once."""
    changes = np.diff(values, axis=0)
    directions = np.where(np.abs(changes) > _VISIBLE * peak(values), np.sign(changes), 0)
    return any(np.count_nonzero(np.diff(column[column != 0])) > 1 for column in directions.T)
