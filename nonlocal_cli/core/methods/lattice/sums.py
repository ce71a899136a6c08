"""Σ wⱼ uᵢ₋ⱼ over a row of sites, and over those past its ends."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ...kernels.lattice import NEAR, Bonds, far_rule
from ...support.arrays import EMPTY, Array, Function
from ..quadrature.local_convolution import LocalConvolution

_FAR_RANK = 24  # sites of each parity, through which what comes from far away is interpolated


def taps_of(bonds: Bonds, count: int) -> Array:
    """For the jumps that a row of so many sites can hold."""
    band = int(min(bonds.reach, count - 1))
    return bonds(np.arange(-band, band + 1.0))


@dataclass(frozen=True)
class Outskirts:
    """The sites past one end of the `sites`, outward: `count` of them in a row, and under a heavy tail some beyond."""

    sites: Array
    direction: int
    count: int
    endless: bool

    @classmethod
    def reached_by(cls, kernels: list[Bonds], sites: Array, direction: int, depth: int = 1) -> "Outskirts":
        """`depth` of those kernels may follow one another."""
        reach = depth * max((int(bonds.reach) for bonds in kernels if not bonds.endless), default=0)
        endless = any(bonds.endless for bonds in kernels)
        return cls(
            sites,
            direction,
            max(1 << (max(reach, len(sites), NEAR - 1)).bit_length(), 1) - 1 if endless else reach,
            endless,
        )

    @cached_property
    def points(self) -> Array:
        distances = np.append(np.arange(1.0, self.count + 1), far_rule(self.count + 1).nodes if self.endless else EMPTY)
        return np.asarray(self.sites[-1 if self.direction > 0 else 0] + self.direction * distances)

    def arrivals(self, bonds: Bonds) -> Function:
        """At the sites, from values at the points."""
        size, way = len(self.sites), self.direction
        convolve, far = LocalConvolution(taps_of(bonds, size + self.count)[::way]), self.from_afar(bonds)

        def total(values: Array) -> Array:
            return np.asarray(
                convolve(np.append(np.zeros(size), values[: self.count]))[:size][::way] + far(values[self.count :])
            )

        return total

    def from_afar(self, bonds: Bonds) -> Callable[[Array], Array | float]:
        """From the values past the row. The last of them also stands for all that the rule leaves out."""
        if not bonds.endless:
            return lambda values: 0.0
        weights, size = far_rule(self.count + 1).weights.ravel(), len(self.sites)
        shares = (1 - np.cos(np.pi * np.arange(_FAR_RANK) / (_FAR_RANK - 1))) / 2
        parts = []
        for parity in range(min(size, 2)):
            own = np.arange(parity, size, 2)
            chosen = own[np.unique(np.rint(shares * (len(own) - 1)).astype(int))] if len(own) > _FAR_RANK**2 else own
            rows = bonds(self.sites[chosen, None] - self.points[self.count :]) * weights
            gap = int(abs(self.sites[chosen[0]] - self.points[self.count]))
            rows[:, -1] += bonds.beyond(gap, -self.direction) - rows[0].sum()
            basis = [chebyshev.chebvander(2 * at / size - 1, len(chosen) - 1) for at in (own, chosen)]
            parts.append((None if chosen is own else basis[0] @ np.linalg.inv(basis[1]), rows))

        def total(values: Array) -> Array:
            result = np.empty(size)
            for parity, (spread, rows) in enumerate(parts):
                result[parity::2] = rows @ values if spread is None else spread @ (rows @ values)
            return result

        return total
