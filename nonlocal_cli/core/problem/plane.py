"""Problems in the plane. Their scales are those of their kernels' profiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..functions.fields import Constant, Field
from ..kernels.plane import PlaneKernel
from ..kernels.symbol import lowest_symbol
from ..support.arrays import EMPTY, GOLDEN_SECTION, Array, peak
from ..support.errors import InputError
from .boundary import Given, Rule, Wall
from .exterior import ExteriorData
from .operator import NonlocalOperator
from .problem import Problem, ScalarProblem
from .region import Region

_HORIZON = 1e7 * np.exp(2j * np.pi * np.r_[np.arange(4) / 4, (np.arange(12) + GOLDEN_SECTION) / 12])  # in boxes
_SETTLED = 1e-12  # relative to the values within the window


@dataclass(frozen=True)
class InPlane(Problem):
    """What the two kinds have in common. Each method reads the exterior for itself."""

    domain: Region

    @property
    def plane_kernels(self) -> Sequence[PlaneKernel]:
        raise NotImplementedError

    @property
    def exterior(self) -> Sequence[ExteriorData]:
        return ()

    @cached_property
    def breaks(self) -> Array:
        return EMPTY

    @property
    def continuous(self) -> bool:
        """Whether every field is, whatever the data."""
        raise NotImplementedError

    @property
    def differentiates(self) -> bool:
        return False

    @property
    def advects(self) -> bool:
        """Whether a term has a first derivative of a field, and no second."""
        return False

    @property
    def exterior_data(self) -> list[Field]:
        """What its kernels find outside."""
        raise NotImplementedError

    @property
    def reads_exterior(self) -> bool:
        """Whether any of that varies."""
        return any(field.constant is None for field in self.exterior_data)

    def far_damping(self, profiles: Array, x: Array) -> float:
        return 0.0

    def rates_at(self, state: Array, points: Array, t: float) -> Array:
        """If the fields were everywhere what `state` has for each point. A row for each field."""
        raise NotImplementedError

    def cut(self, margin: complex, rules: Sequence[Rule]) -> Self:
        """On a box that is so much larger, with a rule for each field."""
        raise NotImplementedError

    def far_rules(self, starts: Sequence[Field], sizes: Array) -> list[Rule]:
        """For a cut through the whole plane, if the fields start so, and have these sizes.

        A uniform state that stays as it is gives the values beyond the cut. Failing that, walls disturb the least.
        """
        points = self.domain.centre + self.domain.span * _HORIZON
        try:
            state = np.array([start(points) for start in starts])
            level = np.where(np.abs(state[:, 0]) > _SETTLED * sizes, state[:, 0], 0.0)
            uniform, near = level[:, None] + 0 * state, self.domain.probes(self.data, 8)
            rates = max(peak(self.rates_at(uniform, points, t)) for t in self.time.samples.tolist())
            stirred = (level + GOLDEN_SECTION * np.where(sizes > 0, sizes, 1.0))[:, None] + np.zeros(len(near))
            still = rates <= _SETTLED * peak(np.nan_to_num(self.rates_at(stirred, near, 0.0)))
        except InputError:  # the data cannot be read so far out
            still = False
        if still and (np.abs(state - uniform) <= _SETTLED * sizes[:, None]).all():
            return [Given(Constant(value)) for value in level.tolist()]
        return [Wall()] * len(starts)


@dataclass(frozen=True, kw_only=True)
class PlaneOperator(NonlocalOperator):
    plane_kernel: PlaneKernel


@dataclass(frozen=True, kw_only=True)
class PlaneProblem(InPlane, ScalarProblem):
    """The kernel of its `equation` is the profile of `kernel`."""

    kernel: PlaneKernel

    @property
    def plane_kernels(self) -> Sequence[PlaneKernel]:
        return [self.kernel]

    @property
    def continuous(self) -> bool:
        return not self.kernel.profile.integrable

    @property
    def exterior_data(self) -> list[Field]:
        return [end.rule.value for end in self.domain.given_ends[:1]]

    @cached_property
    def operator(self) -> PlaneOperator:
        return PlaneOperator(self.kernel.profile, self.domain, self.time, plane_kernel=self.kernel)

    @cached_property
    def floor(self) -> float:
        """J₀ is a mean of cosines, so a radial kernel's symbol is a mean of its profile's."""
        profile = self.kernel.profile
        if self.kernel.radial or profile.nonnegative:
            return lowest_symbol(profile)
        return 2 * float(self.kernel.polar.rule().weights.clip(max=0).sum())

    def rates_at(self, state: Array, points: Array, t: float) -> Array:
        equation, u = self.equation, state[0]
        return np.array(
            [equation.forcing(points, t) - equation.absorption(points) * u + equation.reacted(u, points, t)]
        )

    def cut(self, margin: complex, rules: Sequence[Rule]) -> Self:
        return replace(self, domain=self.domain.widened(margin, rules[0]))
