"""Data beyond one end of the domain, on panels that reach as far as the kernel can feel them."""

import math
from dataclasses import dataclass

import numpy as np

from ..functions.fields import Accuracy, Field
from ..functions.piecewise import DATA_ORDER
from ..kernels.kernel import Kernel
from ..kernels.survey import BARELY_CONVERGENT
from ..support.arrays import Array, inside, merged, peak, pieces
from ..support.errors import InputError
from ..support.legendre import coefficients_of, gauss

HORIZON = 2.0**52  # in domain lengths; from there the whole domain looks like one point
PRODUCT_NODES = 20  # Gauss nodes for ν times data, on a piece where both are resolved
_TAPER_STEEPNESS = 12  # erfc(6) is below round-off, so the step meets 0 and 1 smoothly
_TAPER_PANELS = 32  # resolve that step
_FOLLOWED_FAR = 2.0**20  # first panels: data that were dropped sooner had died, and leave no remainder
_BASELINE = 4  # octaves over which the data's growth is measured


def taper(s: Array) -> Array:
    """A smooth step from 1 at s ≤ 0 to 0 at s ≥ 1. Oscillations cut off by it leave no trace in an integral."""
    values = np.asarray(s <= 0, float)
    between = (s > 0) & (s < 1)
    # Importing scipy for its erfc would take longer than a small solve.
    values[between] = [math.erfc(z) / 2 for z in (_TAPER_STEEPNESS * (s[between] - 0.5)).tolist()]
    return values


def taper_edges(start: float, stop: float) -> Array:
    """Panels that resolve a `taper` from `start` to `stop`."""
    return np.linspace(start, stop, _TAPER_PANELS + 1)


@dataclass(frozen=True)
class ExteriorData:
    """A field at end + direction · d. Panels with edges at `distances` resolve it wherever that matters.

    Data that oscillate for ever under a heavy tail cannot be followed. Over the distances from `fade` to 2 · `fade`
    they are blended into their mean, which is all that a smooth tail sees of them.
    """

    field: Field
    end: float
    direction: int
    kernel: Kernel
    distances: Array
    breaks: Array
    fade: float = math.inf
    uncertainty: float = 0.0  # in ∫ ν · field

    @property
    def extent(self) -> float:
        return float(self.distances[-1])

    def __call__(self, d: Array, t: float = 0.0, accuracy: Accuracy = Accuracy.OVERALL) -> Array:
        x = self.end + self.direction * np.minimum(d, 2 * self.fade)
        if math.isinf(self.fade):
            return self.field(x, t, accuracy)
        share = taper(d / self.fade - 1)
        return np.asarray(share * self.field(x, t, accuracy) + (1 - share) * self.mean(self.fade, t))

    def mean(self, start: float, t: float) -> float:
        """A smoothly weighted mean over the distances from `start` to 2 · `start`."""
        edges = merged(inside(self.distances, start, 2 * start), taper_edges(start, 2 * start))
        nodes, weights = gauss(DATA_ORDER)
        d = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        share = taper(d / start - 1)
        window = share * (1 - share) * np.diff(edges)[:, None] * weights
        return float((window * self.field.by_row(self.end + self.direction * d, t)).sum() / window.sum())

    def _weighted(self, t: float) -> Array:
        """The magnitudes of each panel's Legendre coefficients, times the kernel's mass over it and beyond."""
        d = self.distances[:-1, None] + np.diff(self.distances)[:, None] * gauss(DATA_ORDER)[0]
        return np.asarray(np.abs(coefficients_of(self(d, t, Accuracy.BY_ROW)) * self.kernel.tails(d[:, 0])[:, None]))

    def size(self, t: float) -> float:
        return peak(self._weighted(t))

    def misfit(self, t: float) -> float:
        """How much of ∫ ν · field the panels may miss at this time."""
        return peak(self._weighted(t)[:, -1])

    def remainder(self, t: float) -> float:
        """∫ ν · field beyond the last panel, where both are powers."""
        mass = self.kernel.beyond(self.extent) if self.kernel.survey.tail == "algebraic" else 0.0
        died_early = self.field.constant is None and self.extent < _FOLLOWED_FAR * self.distances[1]
        if mass == 0 or died_early:
            return 0.0
        nearer, last = self(self.extent * np.array([[2.0**-_BASELINE], [1.0]]), t, Accuracy.BY_ROW)[:, 0]
        growth = math.log2(last / nearer) / _BASELINE if last * nearer > 0 else 0.0
        decay = self.kernel.survey.tail_power - 1
        if growth > decay - BARELY_CONVERGENT:
            raise diverges(self.field)
        return float(last * mass * decay / (decay - growth))

    def pull(self, gap: Array, start: Array, t: float) -> Array:
        """∫ ν(y) field(x + direction · y) dy over y > start ≥ gap, for points x that lie `gap` inside the end."""
        point, low, width = pieces(start - gap, np.full(len(gap), self.extent), self.distances)
        piece, w, weights = self.kernel.rule(gap[point] + low, width, PRODUCT_NODES)
        values = self(low[piece, None] + w, t, Accuracy.BY_ROW) if len(piece) else w
        return np.bincount(point[piece], (weights * values).sum(axis=1), len(gap)) + self.remainder(t)


def diverges(field: Field) -> InputError:
    return InputError(
        field.key,
        "it grows too fast for the kernel's tail, so the exterior integral diverges, or all but does. "
        "Use data that grow more slowly, or a kernel that decays faster.",
    )
