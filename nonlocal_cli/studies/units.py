"""Each field in a unit near its own size, so that one tolerance holds for all."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.methods.method import Outcome, T
from ..core.support.arrays import Array, peak
from ..core.support.errors import SolveError

_MISJUDGED = 30  # between two fields, in size over unit: the margins of the solvers cover less
_GONE = 1e-13  # of its unit: a field that is only round-off
_STILL_FALLING = 1e-3  # likewise, once the unit was its size: it has died out, and what was found is only what is left


def sizes_of(profiles: Array, fields: int) -> Array:
    return np.array([peak(profiles[index::fields]) for index in range(fields)])


class Units:
    """They are first those of the start, and then those of the last outcome."""

    def __init__(self) -> None:
        self._units: Array | None = None

    def measured(self, start: Array, compute: Callable[[Array], Outcome[T]]) -> Outcome[T]:
        """`compute(units)` gives a row of roughness for each field, and its round-off for the largest unit."""
        count = len(start)
        if count == 1:
            outcome = compute(np.ones(1))
            return replace(outcome, roughness=outcome.roughness[0])
        first = sizes_of(start, count)
        units = np.where(first > 0, first, first.max() or 1.0) if self._units is None else self._units
        outcome = compute(units)
        ratios = sizes_of(outcome.profiles, count) / units
        alive = ratios > _GONE * ratios.max()
        if alive.any() and ratios.max() > _MISJUDGED * ratios[alive].min():
            fitted, before = units * np.where(alive, ratios, ratios.max()), alive
            alive = ratios * _MISJUDGED > ratios.max()
            with suppress(SolveError):  # if round-off is all there is of a field, no solver converges on it
                outcome = compute(fitted)
                alive = before & (sizes_of(outcome.profiles, count) > _STILL_FALLING * fitted)
        sizes = sizes_of(outcome.profiles, count)
        self._units = np.where(alive & (sizes > 0), sizes, units * (ratios.max() or 1.0))
        emphasis = np.where(alive & (sizes > 0), sizes.max() / self._units, 1.0)
        return replace(outcome, roughness=(outcome.roughness * emphasis[:, None]).max(axis=0), emphasis=emphasis)
