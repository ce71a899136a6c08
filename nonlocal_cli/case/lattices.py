"""From the tables of a case to a lattice's weights and sites."""

import math
from contextlib import suppress

import numpy as np

from ..core.kernels.lattice import Bonds
from ..core.problem.domain import Domain
from ..core.problem.lattice import Chain
from ..core.support.arrays import Array, Function
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .fields import field_of
from .kernels import shift_of, strength_of


def bonds_from(section: schema.AnyKernel, run: Run, cut: float = math.inf) -> Bonds:
    """For jumps no longer than `cut`. Unless their sum is needed, longer ones are never looked at."""
    assert isinstance(section, schema.LatticeKernel)
    shift = shift_of(section, run).real
    if shift % 1:
        raise InputError("kernel.shift", f"on a lattice it must be a whole number, not {shift:g}.")
    support = min(
        math.inf if section.support is None else run.number(section.support),
        math.inf if section.normalize else cut + abs(shift) + 1,
    )
    listed = np.array([0.0, *map(run.number, section.weights or ())])
    weight: Function = (lambda j: listed[j.astype(int)]) if section.weights else _formula(section, run)
    support = min(support, len(listed) - 1) if section.weights else support
    return Bonds(weight, support, section.even is not False, int(shift), strength_of(section, run), section.normalize)


def _formula(section: schema.LatticeKernel, run: Run) -> Function:
    """One that has no value at 0, as 1/y² has not, gives no weight there."""
    field, own = field_of(section.formula or 0.0, run.scope, "kernel.formula", "y"), 0.0
    with suppress(InputError):
        own = float(field(np.zeros(1))[0])

    def weights(j: Array) -> Array:
        values = np.full(j.shape, own)
        values[j != 0] = field.by_row(j[j != 0][:, None])[:, 0]
        return values

    return weights


def chain_of(run: Run, domain: Domain) -> Chain:
    def is_given(boundary: schema.AnyBoundary, side: str) -> bool:
        return isinstance(getattr(boundary, side, boundary), schema.Dirichlet)

    key = "grid.interval" if run.spec.grid.interval else "grid.L"
    if domain.periodic and abs(domain.span - round(domain.span)) > domain.nudge:
        raise InputError(key, f"the period is {domain.span:g}, and on a lattice it must be a whole number.")
    run.method.unknowns(domain.span)
    chain = Chain.within(
        domain, [any(is_given(own, side) for own in run.boundaries.values()) for side in ("left", "right")]
    )
    if not len(chain.sites) or any(not end.place for end in chain.open_ends):
        raise InputError(key, "it leaves too few sites, which are the integers. Take it larger.")
    return chain
