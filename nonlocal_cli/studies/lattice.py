"""What the studies do differently on a lattice, and what the paper's appendix B says of it."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ..case.setup import ScalarSetup, Setup
from ..core.functions.fields import Field
from ..core.kernels.lattice import Bonds, endless_sum
from ..core.methods.method import Plan
from ..core.problem.lattice import LatticeProblem
from ..core.support.arrays import EMPTY, Array, merged, peak
from ..core.support.errors import Mistake
from .records import Notice
from .theory import Hypothesis

_FARTHEST_FEATURE = 1e5  # sites; a root of a formula beyond this marks nothing
_BALANCED = 1e-10  # of the sum of the magnitudes: a sum that counts as zero
_NO_SYMBOL = 1e-12  # of its greatest value
_NEARLY_ONE = 0.999  # a sum of power n binds only a symbol that vanishes at least like k^(n + 1)
_FAR = 2.0**20  # sites, from which a power of decay is measured


def lattice_plan(setup: Setup, fields: Sequence[Field]) -> Plan:
    marks = np.abs(merged(EMPTY, *(field.landmarks() for field in fields if setup.problem.domain.unbounded)))
    extent = max(peak(marks[marks < _FARTHEST_FEATURE]), peak(setup.probes))
    return Plan(fields, setup.run.tolerance, watched=setup.probes, extent=extent)


def bonds_in(setup: ScalarSetup) -> Bonds:
    return cast(LatticeProblem, setup.problem).bonds


def symbol_keeps_sign(bonds: Bonds) -> bool:
    lowest, highest = bonds.symbol_range
    return (
        min(abs(lowest), abs(highest))
        > _NO_SYMBOL * max(abs(lowest), abs(highest)) * (not bonds.outline.nonnegative or math.gcd(*_steps(bonds)) > 1)
        and lowest * highest > 0
    )


def _steps(bonds: Bonds) -> list[int]:
    j = np.arange(1, min(bonds.reach, _FARTHEST_FEATURE) + 1.0)
    return [int(step) for step in j[bonds(j) != 0]]


def hypotheses(bonds: Bonds) -> list[Hypothesis]:
    variance = bonds.moment(2)
    simple = math.isfinite(variance) and abs(variance) > _BALANCED * bonds.total(np.square, absolute=True)
    return [
        Hypothesis("has a symbol that is analytic in a strip", bonds.tail in ("compact", "exponential"), False),
        Hypothesis("has a symbol that vanishes only at 0", symbol_keeps_sign(bonds), False),
        Hypothesis("has a symbol whose zero there is double", simple, False),
    ]


def solvability_sums(forcing: Field, extent: float) -> tuple[list[float], list[bool]]:
    """Σ fⱼ and Σ j fⱼ over the whole lattice, NaN if they diverge; and whether each vanishes."""
    first, near = math.ceil(extent) + 1, np.arange(-math.ceil(extent), math.ceil(extent) + 1.0)

    def total(power: int, absolute: bool) -> float:
        def term(j: Array) -> Array:
            values = forcing(j) * j**power
            return np.asarray(np.abs(values) if absolute else values)

        return float(term(near).sum() + endless_sum(lambda j: term(j) + term(-j), first))

    sizes = [total(power, absolute=True) for power in (0, 1)]
    sums = [total(power, absolute=False) if math.isfinite(size) else math.nan for power, size in enumerate(sizes)]
    return sums, [abs(own) <= _BALANCED * size for own, size in zip(sums, sizes, strict=True)]


def forcing_decay(forcing: Field) -> float:
    near, far = (peak(forcing(np.outer([-1, 1], distance + np.arange(16)))) for distance in (_FAR, 2 * _FAR))
    return math.log2(near / far) if far else math.inf


def _has_moment(bonds: Bonds, power: float) -> bool:
    return math.isfinite(bonds.total(lambda j: np.abs(j) ** power))


def failed_sums(setup: ScalarSetup) -> dict[int, float]:
    """By their powers, those that must vanish for a solution to decay, and do not."""
    problem, domain = setup.problem, setup.problem.domain
    if not setup.run.on_lattice or not domain.unbounded or domain.given_ends or not problem.equation.pure_diffusion:
        return {}
    bonds, forcing = bonds_in(setup), problem.equation.forcing
    if any(end.rule.slope for end in domain.open_ends) or not domain.whole_line:
        return {}
    sums, vanish = solvability_sums(forcing, max(lattice_plan(setup, [forcing]).extent, peak(domain.bounds)))
    pinned = all(end.rule.decay != 0 for end in domain.open_ends)
    needed = [power for power in range(1 + pinned) if _has_moment(bonds, power + _NEARLY_ONE)]
    return {power: sums[power] for power in needed if not vanish[power]}


def about_sums(setup: ScalarSetup) -> Iterator[Notice]:
    if failed := failed_sums(setup):
        names = ("Σ f", "Σ x f")
        found = " and ".join(
            f"{names[power]} diverges" if math.isnan(own) else f"{names[power]} = {own:.6g}, not 0"
            for power, own in failed.items()
        )
        yield Notice(
            "incompatible-forcing",
            f"{found}, so no decaying solution exists and the result depends on where the lattice is cut. Correct the "
            "forcing, or add `absorption`.",
        )


def obstacles(setup: ScalarSetup) -> Iterator[Mistake]:
    problem, bonds, level = setup.problem, bonds_in(setup), setup.problem.equation.absorption.constant
    if problem.equation.reaction or level is None or (problem.domain.given_ends and not problem.domain.unbounded):
        return
    lowest, highest = bonds.symbol_range
    if problem.domain.unbounded and (
        min(lowest, 0) <= -level <= max(highest, 0) if level else not symbol_keeps_sign(bonds)
    ):
        yield Mistake(
            "equation.absorption" if level else "kernel",
            "the symbol of the operator vanishes, so undamped waves solve the equation on the whole lattice and the "
            "operator is singular. Use a bounded domain, or change the weights or the absorption.",
        )
    elif (
        problem.domain.conservative
        and not level
        and (step := math.gcd(*_steps(bonds), round(problem.domain.span) * problem.domain.periodic)) > 1
    ):
        yield Mistake(
            "kernel",
            f"every jump is a multiple of {step}, so the sites fall into groups that never meet. Add `absorption`.",
        )
