"""Whether a problem is well posed, and whether the convergence proofs cover it."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import merged
from ..core.errors import Mistake
from ..core.kernel import Kernel
from ..core.moments import Moments
from ..core.piecewise import resolve_field
from ..core.problem import Open, Problem
from ..core.symbol import lowest_symbol, symbol_range


@dataclass(frozen=True)
class Hypothesis:
    """One assumption of the paper's proofs, and which of the two proofs make it."""

    statement: str
    holds: bool
    for_dirichlet: bool = True  # all are for the whole line


def symbol_positive(kernel: Kernel) -> bool:
    return kernel.nonnegative or symbol_range(kernel)[0] > 0


def hypotheses(kernel: Kernel) -> list[Hypothesis]:
    """Unit mass is assumed there too, but it is only a scaling."""
    tail = kernel.survey.tail
    return [
        Hypothesis("is integrable", kernel.integrable),
        Hypothesis("decays exponentially", tail in ("exponential", "compact")),
        Hypothesis("has a finite fourth moment", kernel.survey.tail_power > 5 + 1e-6),
        Hypothesis("has a positive symbol", symbol_positive(kernel)),
        Hypothesis("has strictly positive tails", kernel.survey.tail_positive and kernel.factor > 0),
        Hypothesis("is nonnegative", kernel.nonnegative, for_dirichlet=False),
    ]


def needed_moments(problem: Problem) -> list[int]:
    """Which of ∫ f and ∫ x f must vanish for u to decay. A heavy tail lets u decay without."""
    if not (problem.whole_line and problem.pure_diffusion):
        return []
    alpha = problem.kernel.survey.tail_power - 1
    return [power for power in (0, 1) if alpha > power + 1 - 1e-6]


def failed_moments(problem: Problem, moments: Moments) -> list[int]:
    return [power for power in needed_moments(problem) if not moments.vanishes(power)]


def implied_decay(problem: Problem, moments: Moments) -> float | None:
    """q in u ~ |x|^−q, where the far field is that of −(σ²/2) u'' = f. It is inf if no power is too fast."""
    light = problem.kernel.survey.tail_power > moments.decay or problem.kernel.survey.tail != "algebraic"
    return moments.decay - 2 if light and problem.pure_diffusion else None


def may_be_indefinite(problem: Problem) -> bool:
    lowest = problem.absorption(problem.absorption.probes(problem.a, problem.b)).min()
    return bool(lowest + lowest_symbol(problem.kernel) < 0)


def obstacles(problem: Problem) -> list[Mistake]:
    """Reasons why a linear steady problem has no solution, or no single one."""
    if problem.reaction is not None:
        return []
    found = (_vanishing_rate(problem), _undamped_waves(problem), _free_constant(problem), _net_source(problem))
    return [mistake for mistake in found if mistake]


def _vanishing_rate(problem: Problem) -> Mistake | None:
    if not problem.kernel.integrable or (problem.kernel.nonnegative and problem.absorption.constant == 0):
        return None
    x = problem.absorption.probes(problem.a, problem.b)
    rate = problem.local_rate(x)
    crossing = (rate[1:] * rate[:-1] < 0) & (np.abs(np.diff(rate)) < 0.05 * np.ptp(rate))
    vanishing = np.append(crossing, False) | (np.abs(rate) < 1e-12 * problem.kernel.absolute_mass)
    if not vanishing.any():
        return None
    return Mistake(
        "kernel" if problem.absorption.constant == 0 else "equation.absorption",
        f"the kernel's mass plus the absorption is zero at x = {x[vanishing][0]:.4g}, so the operator is singular and "
        "u is unbounded or not unique. Change the kernel or the absorption.",
    )


def _undamped_waves(problem: Problem) -> Mistake | None:
    level = problem.absorption.constant
    if not problem.unbounded or level is None or (problem.kernel.nonnegative and level >= 0):
        return None
    lowest, highest = symbol_range(problem.kernel)
    if lowest + level > 0 or highest + level < 0:
        return None
    return Mistake(
        "equation.absorption" if level else "kernel",
        "the Fourier symbol of the operator changes sign, so undamped waves solve the equation on the whole line and "
        "the operator is singular. Use a bounded domain, or change the kernel or the absorption.",
    )


def _free_constant(problem: Problem) -> Mistake | None:
    if problem.pure_diffusion and problem.left == problem.right == Open(0.0):
        return Mistake(
            "boundary.decay",
            "with a constant far field on both sides, any constant can be added to u. Give a positive `decay`.",
        )
    return None


def _net_source(problem: Problem) -> Mistake | None:
    if not (problem.conservative and problem.pure_diffusion):
        return None
    fit = resolve_field(problem.forcing, merged([problem.a, problem.b]), 1e-14)
    noise = 1e-10 * float(fit.sizes @ fit.widths) + float(
        (fit.errors + problem.forcing.noise(fit.nodes()[:, 8])) @ fit.widths
    )
    total = float(fit.integrals.sum())
    if abs(total) <= noise:
        return None
    return Mistake(
        "equation.forcing",
        f"its mean is {total / problem.span:.12g} and not zero. Nothing can leave this domain, so there is no steady "
        "solution. Subtract the mean, add `absorption`, or use `nonlocal evolve`.",
    )
