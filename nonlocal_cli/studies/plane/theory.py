"""What can be said about one field under one even kernel in the plane, without solving for it."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from ...case.setup import ScalarSetup
from ...core.functions.fields import Derived, Field, Seam
from ...core.functions.plane import grid_of, spelt
from ...core.kernels.plane import PlaneKernel
from ...core.kernels.plane_symbol import hankel_symbol, plane_symbol
from ...core.problem.domain import Integral
from ...core.problem.plane import InPlane, PlaneProblem
from ...core.problem.rates import Edge
from ...core.problem.region import Region
from ...core.support.arrays import Array, in_chunks
from ...core.support.errors import InputError, Mistake
from .resolution import separate_parts

_NO_RATE = 1e-9  # of the kernel's mass
_CONTINUOUS = 0.05  # of its range: a rate that comes this near nought from both sides passes through it
_NO_MEAN = 1e-14  # relative
_WAVES = np.concatenate([np.geomspace(1e-3, 1e2, 60), np.linspace(0.1, 40, 200)])  # times the kernel's width
_ZOOMS, _ZOOM = 24, np.linspace(-1, 1, 7)  # each zoom gains a factor of three
_COARSE_PROBES = 24  # along a side, where each costs an integral
_FAR_BOXES = 4.0 ** np.arange(8)  # windows, out to which a forcing is integrated


def obstacles(setup: ScalarSetup) -> Iterator[Mistake]:
    """Reasons why a steady problem has no solution, or no single one."""
    problem = cast(PlaneProblem, setup.problem)
    equation, domain, kernel = problem.equation, problem.domain, problem.kernel.profile
    if equation.reaction:
        return
    if equation.pure_diffusion:
        yield from about_parts(problem)
    recurrent = equation.pure_diffusion and domain.unbounded and math.isfinite(kernel.moment(2))
    if recurrent and not (total := _over_the_plane(problem)).vanishes:
        yield Mistake(
            "equation.forcing",
            f"its integral is {total.value:.6g} or more, so u grows like log r and no solution decays. Balance it, add "
            "`absorption`, or use `nonlocal evolve`.",
        )
    if kernel.integrable and not domain.walls:
        x = domain.probes([equation.absorption])
        rate = kernel.mass + equation.absorption(x)
        crossing = rate.min() < 0 < rate.max() and max(
            rate[rate > 0].min(), -rate[rate < 0].max()
        ) < _CONTINUOUS * np.ptp(rate)
        if crossing or np.abs(rate).min() < _NO_RATE * kernel.absolute_mass:
            yield Mistake(
                "kernel" if equation.absorption.constant == 0 else "equation.absorption",
                f"the kernel's mass plus the absorption is zero near {spelt(complex(x[np.argmin(np.abs(rate))]))}, so "
                "the operator is singular and u is unbounded or not unique. Change the kernel or the absorption.",
            )


def about_parts(problem: InPlane) -> Iterator[Mistake]:
    """For a steady problem that conserves a total."""
    if (count := separate_parts(problem)) > 1:
        yield Mistake(
            "grid.region",
            f"it falls into {count} parts that nothing passes between, and each keeps its own total, so there is no "
            "one steady state. Solve each part by itself, or use `nonlocal evolve`.",
        )


def _over_the_plane(problem: PlaneProblem) -> Integral:
    """Box within box, so that each is seen at its own scale."""
    window, forcing = problem.domain, problem.equation.forcing
    total, inner, part = window.integral(forcing), window, Integral(0.0, 0.0, 0.0)
    for boxes in _FAR_BOXES.tolist():
        outer = window.widened(boxes * window.span * (1 + 1j), window.rule)
        part = outer.integral(_Beyond(forcing, inner))
        total, inner = Integral(*(a + b for a, b in zip(total, part, strict=True))), outer
        if part.size < _NO_MEAN * total.size and not len(forcing.marks(0)) + len(forcing.marks(1)) > 2:
            break
    return total._replace(doubt=total.doubt + (abs(part.value) if part.size < total.size / 100 else 0.0))


class _Beyond(Derived):
    """A function, but nought within a box."""

    def __init__(self, field: Field, box: Region) -> None:
        super().__init__(lambda points, *_: np.where(box.distance(points) > 0, field(points), 0.0), [field])
        self._box = box

    def marks(self, axis: int) -> Array:
        return np.append(super().marks(axis), self._box.sides[axis])

    def seams(self) -> list[Seam]:
        return [*super().seams(), Seam(lambda points: 1.0 * (self._box.distance(points) > 0)), self._across()]

    def _across(self) -> Seam:
        return Seam(lambda points: 0 * points.real, axis=1, lines=lambda low, high: np.array(self._box.sides[1]))


def symbol_range(kernel: PlaneKernel) -> tuple[float, float]:
    """The least and the greatest value of its real part, from samples."""
    k = _WAVES / kernel.profile.width
    try:
        few = np.linspace(0, 20 / kernel.profile.width, 25)
        values = hankel_symbol(kernel.profile, k) if kernel.radial else plane_symbol(kernel, few, np.r_[-few, few]).real
    except InputError:
        return math.nan, math.nan
    return float(values.min()), float(values.max())


def essential_edge(problem: PlaneProblem) -> Edge:
    """The least value of c + ∫ ν over the jumps that are allowed, and where it is reached."""
    domain, absorption, kernel = problem.domain, problem.equation.absorption, problem.kernel
    if not kernel.profile.integrable:
        return Edge(math.inf, domain.centre)
    jumps, masses = kernel.polar.rule(inner=kernel.profile.width * 1e-3) if domain.walls else (np.zeros(1), np.zeros(1))
    inner = domain.widened(-domain.nudge * (1 + 1j), domain.rule)

    def rate(points: Array) -> Array:
        if not domain.walls:
            return absorption(points) + kernel.profile.mass
        return absorption(points) + in_chunks(lambda some: domain.holds(some[:, None] + jumps) @ masses, points, 64)

    x = domain.probes([absorption], *[_COARSE_PROBES] * bool(domain.walls))
    radius, best = domain.span / _COARSE_PROBES, Edge(math.inf, domain.centre)
    for _ in range(_ZOOMS):
        x = x[domain.holds(x)]
        values = rate(x)
        best = min(best, Edge(float(values.min()), complex(x[np.argmin(values)])), key=lambda edge: edge.value)
        x, radius = inner.clipped(best.place + radius * grid_of(_ZOOM, _ZOOM).ravel()), radius / 3
    return best
