"""The space of trigonometric polynomials, held as their values at evenly spaced nodes."""

from typing import TYPE_CHECKING

import numpy as np

from ...functions.fields import Field
from ...problem.domain import Domain
from ...problem.operator import NonlocalOperator
from ...support.arrays import EMPTY, GOLDEN_SECTION, Array
from ...support.legendre import coefficients_of, gauss
from ..output import SampledOutput
from ..panels.mesh import Mesh
from ..space import DistinctNodes, Products
from .multiplier import Multiplier

if TYPE_CHECKING:
    from ...model.model import Model
    from ..calculus import Calculus

_NODES_A_PANEL, _ORDER = 2, 16  # such a panel holds the shortest wave to 1e-11 of its own small size
_SHORTEST = 4  # the shortest quarter of the waves show what is left out


class FourierModes(DistinctNodes):
    """With an even `count` of nodes. They start off the ends, where formulas may be singular."""

    breaks = EMPTY

    def __init__(self, domain: Domain, count: int) -> None:
        self.domain, self._count = domain, count
        self.nodes = self.points = domain.a + domain.span * (np.arange(count) + GOLDEN_SECTION) / count
        self.weights = np.full(count, domain.span / count)

    def sample(self, field: Field) -> Array:
        return field(self.nodes)

    def evaluate(self, u: Array, x: Array) -> Array:
        """Through polynomials on panels, so that the cost is not the number of points times that of the modes."""
        spectrum, shifts = np.fft.rfft(u), _NODES_A_PANEL * gauss(_ORDER)[0] - GOLDEN_SECTION
        phases = np.exp(2j * np.pi / self._count * shifts[:, None] * np.arange(spectrum.shape[-1]))
        values = np.stack([np.fft.irfft(spectrum * phase)[..., ::_NODES_A_PANEL] for phase in phases], axis=-1)
        mesh = Mesh.at(np.linspace(self.domain.a, self.domain.b, self._count // _NODES_A_PANEL + 1))
        return mesh.evaluate(coefficients_of(values), x)

    def roughness(self, u: Array) -> Array:
        shortest = np.fft.rfft(u)[-(self._count // 2 // _SHORTEST) :]
        return np.array([2 * np.abs(shortest).max() / self._count])

    def operator(self, source: NonlocalOperator, products: Products) -> Multiplier:
        return Multiplier(source, self._count)

    def calculus(self, model: "Model") -> "Calculus":
        from .calculus import FourierCalculus

        return FourierCalculus(self, model)

    def output(self, window: Domain, points: int) -> SampledOutput:
        return SampledOutput(self, window, points)
