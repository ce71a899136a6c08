"""Whether a problem is well posed, and whether the convergence proofs cover it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..case.boundaries import far_forcing_key, side_table
from ..case.setup import ScalarSetup
from ..core.functions.fields import Field
from ..core.kernels.kernel import Kernel
from ..core.kernels.symbol import symbol_range
from ..core.problem.boundary import End, Open
from ..core.problem.moments import ROUGH, Moments, line_moments
from ..core.problem.problem import ScalarProblem
from ..core.problem.rates import local_rate
from ..core.support.errors import Mistake

_NO_RATE = 1e-12  # of the kernel's mass: what round-off leaves of a rate that is zero
_POWER_MARGIN = 0.01  # measured powers of decay are good to about this
_LOGARITHM_MARGIN = 0.1  # what a logarithm adds to a measured power
_ONE_SIGNED = 0.9  # the mean sign of samples that do not oscillate about zero
_SAME_POWER = 1e-6  # powers of a kernel's tail are measured to about this
_CONTINUOUS = 0.05  # of a rate's range: a larger step between two probes is a jump across zero, which does no harm
_FAR = 1e6  # in lengths of the domain: only the leading behaviour of the data is left there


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
        Hypothesis("has a finite fourth moment", kernel.survey.tail_power > 5 + _SAME_POWER),
        Hypothesis("has a positive symbol", symbol_positive(kernel)),
        Hypothesis("has strictly positive tails", kernel.survey.tail_positive and kernel.factor > 0),
        Hypothesis("is nonnegative", kernel.nonnegative, for_dirichlet=False),
    ]


def needed_moments(problem: ScalarProblem) -> list[int]:
    """Which of ∫ f and ∫ x f are fixed by the far field. A heavy tail lets u decay whatever they are."""
    if not problem.domain.unbounded or problem.domain.given_ends or not problem.equation.pure_diffusion:
        return []
    alpha = problem.equation.kernel.survey.tail_power - 1
    # ∫ x f is the difference between the levels of u on the two sides, which a wall or a free level takes up.
    pinned = problem.domain.whole_line and all(rule.decay != 0 for rule, _, _ in problem.domain.open_ends)
    return [power for power in ((0, 1) if pinned else (0,)) if alpha > power + 1 - _SAME_POWER]


def inflow_from_slopes(problem: ScalarProblem) -> float:
    """What comes in from infinity, where the flux is that of local diffusion with the coefficient σ²/2."""
    slopes = sum(rule.slope for rule, _, _ in problem.domain.open_ends)
    return slopes and slopes * problem.equation.kernel.moment(2) / 2


def failed_moments(problem: ScalarProblem, moments: Moments) -> list[int]:
    balance = replace(moments, values=moments.values + np.array([inflow_from_slopes(problem), 0.0]))
    return [power for power in needed_moments(problem) if not balance.vanishes(power)]


def implied_decay(problem: ScalarProblem, moments: Moments) -> float | None:
    """q in u ~ |x|^−q, where the far field is that of −(σ²/2) u'' = f. It is inf if no power is too fast."""
    light = (
        problem.equation.kernel.survey.tail_power > moments.decay or problem.equation.kernel.survey.tail != "algebraic"
    )
    return moments.decay - 2 if light and problem.equation.pure_diffusion else None


def far_decay(problem: ScalarProblem, moments: Moments | None) -> float | None:
    """q in u ~ |x|^−q under a tail |y|^(−1−α) with α < 2: that of Green's function, |x|^(α−1), or of a derivative."""
    domain, alpha = problem.domain, problem.equation.kernel.survey.tail_power - 1
    powers = [end.rule.decay for end in domain.open_ends if not isinstance(end.rule.decay, Field) and end.rule.decay]
    if alpha >= 2 or not problem.equation.pure_diffusion or not domain.whole_line or len(powers) < 2:
        return None
    moments = moments or line_moments(problem.equation.forcing, domain)
    first = next((power for power in (0, 1) if not moments.vanishes(power)), 2)
    decay = min(first + 1, moments.decay) - alpha
    return decay if decay > 0 else None


def may_be_indefinite(problem: ScalarProblem) -> bool:
    lowest = problem.equation.absorption(problem.domain.probes([problem.equation.absorption])).min()
    return bool(lowest + problem.floor < 0)


def obstacles(setup: ScalarSetup) -> list[Mistake]:
    """Reasons why a steady problem has no solution, or no single one."""
    problem = setup.problem
    if not problem.domain.is_interval:
        from .lattice import obstacles as on_lattice
        from .plane.theory import obstacles as in_plane

        own = in_plane(setup) if setup.run.box else [*on_lattice(setup), _free_constant(setup)]
        return [mistake for mistake in (*own, _net_source(problem)) if mistake]
    found = [_bent_slope(setup, *end) for end in problem.domain.open_ends]
    if problem.equation.reaction is None:
        found += [_isolated_points(problem) or _vanishing_rate(problem), _undamped_waves(problem)]
        found += [_free_constant(setup), _net_source(problem)]
        found += [_endless_source(setup, end) for end in problem.domain.open_ends]
    return list({mistake.key: mistake for mistake in reversed(found) if mistake}.values())[::-1]  # one for each key


def _isolated_points(problem: ScalarProblem) -> Mistake | None:
    """Between two walls the middle is the first point to lose all its neighbours."""
    kernel, middle = problem.equation.kernel, np.array([(problem.domain.a + problem.domain.b) / 2])
    if (
        len(problem.domain.walls) < 2
        or not (kernel.integrable and kernel.nonnegative)
        or problem.equation.absorption(middle)[0]
    ):
        return None
    if local_rate(problem, middle)[0] > _NO_RATE * kernel.absolute_mass:
        return None
    return Mistake(
        "kernel",
        f"every jump from x = {middle[0]:g} would leave the domain, so that point has no neighbours and u there is "
        "undetermined. Use a longer domain or a kernel with shorter jumps, or add `absorption`.",
    )


def _vanishing_rate(problem: ScalarProblem) -> Mistake | None:
    if not problem.equation.kernel.integrable or (
        problem.equation.kernel.nonnegative and problem.equation.absorption.constant == 0
    ):
        return None
    x = problem.equation.absorption.probes(problem.domain.a, problem.domain.b)
    rate = local_rate(problem, x)
    crossing = (rate[1:] * rate[:-1] < 0) & (np.abs(np.diff(rate)) < _CONTINUOUS * np.ptp(rate))
    vanishing = np.append(crossing, False) | (np.abs(rate) < _NO_RATE * problem.equation.kernel.absolute_mass)
    if not vanishing.any():
        return None
    return Mistake(
        "kernel" if problem.equation.absorption.constant == 0 else "equation.absorption",
        f"the kernel's mass plus the absorption is zero at x = {x[vanishing][0]:.4g}, so the operator is singular and "
        "u is unbounded or not unique. Change the kernel or the absorption.",
    )


class FarSource(NamedTuple):
    """The forcing far out on a side where nothing absorbs."""

    decay: float  # f ~ |x|^−decay
    needed: float  # the decay above which its integral against Green's function converges
    one_signed: bool

    @property
    def diverges(self) -> bool:
        return self.one_signed and self.decay < self.needed + _POWER_MARGIN

    @property
    def doubtful(self) -> bool:
        """It may converge by oscillating, or diverge by a logarithm."""
        return self.decay < self.needed + _LOGARITHM_MARGIN


def far_source(problem: ScalarProblem, end: End[Open]) -> FarSource | None:
    # On the whole line the warning about ∫ f says all that this could.
    if (problem.domain.whole_line and needed_moments(problem)) or _absorbs_far_out(problem, end.direction):
        return None
    forcing, alpha = problem.equation.forcing, min(problem.equation.kernel.survey.tail_power - 1, 2)
    values = forcing(end.place * np.geomspace(_FAR**0.5, _FAR))
    return FarSource(
        line_moments(forcing, problem.domain, ROUGH, end.direction).decay,
        alpha / 2 if problem.domain.given_ends else min(alpha, 1),
        bool(abs(np.sign(values).mean()) > _ONE_SIGNED),
    )


def _endless_source(setup: ScalarSetup, end: End[Open]) -> Mistake | None:
    source = far_source(setup.problem, end)
    if not source or not source.diverges or isinstance(end.rule.decay, Field):  # a profile says how u grows
        return None
    sloped = setup.run.boundaries["u"].type == "mixed" and np.isfinite(setup.problem.equation.kernel.moment(2))
    return Mistake(
        far_forcing_key(setup.run, end.direction),
        f"its sources add up without end as x → {'+' if end.direction > 0 else '−'}∞, so there is no steady solution. "
        f"It must fall faster than |x|^-{source.needed:.3g}. Make it decay, or add `absorption`."
        + (" For a steady inflow from far away, give that side a `slope` instead." if sloped else ""),
    )


def _absorbs_far_out(problem: ScalarProblem, direction: int) -> bool:
    absorption = problem.equation.absorption
    if absorption.constant is not None:
        return absorption.constant != 0
    return line_moments(absorption, problem.domain, ROUGH, direction).decay < 2 + _POWER_MARGIN


def _bent_slope(setup: ScalarSetup, rule: Open, end: float, direction: int) -> Mistake | None:
    """A straight line has L u = 0, so far out the other terms must balance by themselves."""
    problem, x = setup.problem, np.array([_FAR * end])
    if not rule.slope or problem.equation.pure_diffusion:
        return None
    u = rule.slope * np.abs(x)
    with np.errstate(all="ignore"):
        reacted = problem.equation.reaction(u, x, 0.0) if problem.equation.reaction else np.zeros(1)
    terms = np.concatenate([problem.equation.forcing(x), reacted, -problem.equation.absorption(x) * u])
    harmless = abs(rule.slope * problem.equation.kernel.moment(2) / x[0])
    if abs(terms.sum()) <= harmless + _FAR**-0.5 * np.abs(terms).sum():
        return None
    return Mistake(
        f"{side_table(setup.run, direction)}.slope",
        "the absorption or the reaction still acts far away, so u cannot grow linearly there. Remove `slope`, or "
        "confine them to a bounded stretch.",
    )


def _undamped_waves(problem: ScalarProblem) -> Mistake | None:
    level = problem.equation.absorption.constant
    if not problem.domain.unbounded or level is None or (problem.equation.kernel.nonnegative and level >= 0):
        return None
    lowest, highest = symbol_range(problem.equation.kernel)
    if lowest + level > 0 or highest + level < 0:
        return None
    return Mistake(
        "equation.absorption" if level else "kernel",
        "the Fourier symbol of the operator changes sign, so undamped waves solve the equation on the whole line and "
        "the operator is singular. Use a bounded domain, or change the kernel or the absorption.",
    )


def _free_constant(setup: ScalarSetup) -> Mistake | None:
    problem = setup.problem
    if (
        not problem.equation.pure_diffusion
        or problem.domain.given_ends
        or {rule.decay for rule, _, _ in problem.domain.open_ends} != {0}
    ):
        return None
    *_, direction = problem.domain.open_ends[-1]
    return Mistake(
        f"{side_table(setup.run, direction)}.decay",
        "with a constant far field and no given value, any constant can be added to u. Give a positive `decay`.",
    )


def _net_source(problem: ScalarProblem) -> Mistake | None:
    if not (problem.domain.conservative and problem.equation.pure_diffusion):
        return None
    if not (mean := problem.domain.mean(problem.equation.forcing)):
        return None
    return Mistake(
        "equation.forcing",
        f"its mean is {mean:.12g} and not zero. Nothing can leave this domain, so there is no "
        "steady solution. Subtract the mean, add `absorption`, or use `nonlocal evolve`.",
    )
