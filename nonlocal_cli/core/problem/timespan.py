"""The time over which data may change."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..support.arrays import EMPTY, Array, merged

_SHARES = (0.236, 0.618, 0.854)  # of the duration; not round, where periodic data vanish
_SAMPLED_EVENTS = 12  # later ones most likely repeat these


@dataclass(frozen=True)
class TimeSpan:
    """From 0 to `duration`, which is 0 for a steady problem."""

    duration: float = 0.0
    events: tuple[float, ...] = ()  # times at which the data switch, or may hide a short pulse
    longest_step: float = math.inf  # a longer one might pass over a pulse that no event announces
    crossings: Callable[[Array], Array] = field(default=lambda x: EMPTY, compare=False)  # when jumps pass points

    @property
    def samples(self) -> Array:
        """Times at which to look at changing data: spread over the run, and on and between the events."""
        cuts = merged([0, self.duration], self.events[:_SAMPLED_EVENTS])
        return merged(self.duration * np.array(_SHARES), cuts, (cuts[1:] + cuts[:-1]) / 2)


STEADY = TimeSpan()
