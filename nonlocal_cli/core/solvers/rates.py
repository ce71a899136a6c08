"""What is asked of a linearisation's spectrum, and the answer."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..support.arrays import EMPTY, Array
from ..support.growth import instability

NEUTRAL = 1e-9  # of the largest rate: growth that counts as none
WELL_DAMPED = 0.05  # of the largest rate: a hump or a mode that is lower has no say in any sign
_SURE = 1e-3  # of a rate of growth: an error that leaves no doubt of its sign, nor of any above it
SOUND = 1e-11  # a relative error in a value that needs no remedy


@dataclass(frozen=True)
class Question:
    """`shift` lies right of the spectrum. It is None if the rates are bounded, so that plain products will do."""

    count: int
    accuracy: float
    generations: bool
    shift: float | None
    edge: complex | None  # the least stable point of the essential spectrum
    signs_only: bool = False  # whether the accuracy is needed only where growth is nearly nought
    sure: float = _SURE  # and then what share of its growth any other value may be off by
    for_modes: bool = False  # whether that holds only for the well damped, since the shapes of the others count
    checked: bool = False  # whether eigenvalues may be so sensitive to round-off that this must be measured
    places: Array | None = None  # of the unknowns, a column for each axis, if a drift may tilt the modes
    ring: tuple[int, int] | None = None  # the rows and columns of each field's unknowns, if they are periodic
    highest: float = math.inf  # the frequency above which modes belong to the grid
    humps: Array = field(default_factory=lambda: EMPTY)  # growth + i·frequency near which modes are to be expected

    @property
    def edge_growth(self) -> float:
        return -math.inf if self.edge is None else float(instability(np.array(self.edge), self.generations))


@dataclass(frozen=True)
class Rates:
    """Eigenvalues of ∂rate/∂u, the least stable first. In generations the multipliers are these plus 1."""

    values: Array
    vectors: Array
    isolated: Array
    errors: Array
    scale: float
    condition: float = math.inf  # the worst of the values, as far as the space that was searched shows it
    rising: bool = False  # whether the first turns about as fast as any that were sought, so that others may top it
    tilt: Array | float = 0.0  # the logarithm of the envelope against which the modes were measured
