"""Steady problems whose default tolerance is lower, since `spectral` could not reach ten digits."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, cast

from ..case.setup import Setup

if TYPE_CHECKING:
    from ..core.problem.plane import InPlane

S = TypeVar("S", bound=Setup)

_AT_A_THRESHOLD = 1e-5  # modes have a point source there, and converge only at first order
_BESIDE_STEEP_SIDES = 1e-6  # ten digits would take more panels than can be afforded
_STEEP = 0.25  # the power of a kernel's singularity from which that is so; a logarithm is milder


def within_reach(setup: S, for_modes: bool = False) -> S:
    """Unless the case has its own tolerance."""
    problem, run = setup.problem, setup.run
    if for_modes and problem.switches:
        return replace(setup, run=run.aiming_at(_AT_A_THRESHOLD))
    on_panels = run.box and not run.method.fixed() and not (problem.domain.periodic or problem.domain.unbounded)
    if on_panels and any(kernel.singularity > _STEEP for kernel in cast("InPlane", problem).plane_kernels):
        return replace(setup, run=run.aiming_at(_BESIDE_STEEP_SIDES))
    return setup
