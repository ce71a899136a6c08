import math

import mpmath
import numpy as np
import pytest
from cases import CAUCHY, SIGN_CHANGING, case, formula
from pytest import approx

from nonlocal_cli import InputError
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.case.kernels import kernel_of
from nonlocal_cli.core.kernels.symbol import symbol
from nonlocal_cli.core.kernels.wrapping import wrapped
from nonlocal_cli.core.methods.quadrature.weights import scheme_weights


def build(table):
    return kernel_of(runs_of(case(table))[0])


@pytest.mark.parametrize(
    ("table", "mass", "variance", "tail"),
    [
        ({"type": "exponential", "scale": 1e-6, "strength": 3}, 3, 6e-12, "exponential"),
        ({"type": "gaussian", "scale": 1e4}, 1, 1e8, "exponential"),
        ({"type": "tophat", "scale": 0.3}, 1, 0.03, "compact"),
        (SIGN_CHANGING, 1, 5, "exponential"),
        (CAUCHY, 1, math.inf, "algebraic"),
        ({"type": "fractional", "alpha": 0.5}, math.inf, math.inf, "algebraic"),
        (formula("expint(1, y)/2"), 1, 2 / 3, "exponential"),
        (formula("exp(-y)/y^0.99"), 2 * math.gamma(0.01), 2 * math.gamma(2.01), "exponential"),
        (formula("exp(-y)/y^2.9"), math.inf, 2 * math.gamma(0.1), "exponential"),
        (formula("1/(1 + y)^1.1"), 20, math.inf, "algebraic"),
        (formula("1/(1 + y)^4"), 2 / 3, 2 / 3, "algebraic"),
        (formula("exp(-sqrt(y))"), 4, 480, "subexponential"),
        (formula("where(y < 0.37, 1, 0)", normalize=True, strength=2), 2, 2 * 0.37**2 / 3, "compact"),
        (formula("exp(-(y - 50)^2/1e-6)", normalize=True), 1, 2500 + 5e-7, "exponential"),
        (formula(lambda y: 1.0 * (y < 0.37)), 0.74, 2 * 0.37**3 / 3, "compact"),
    ],
)
def test_mass_second_moment_and_tail(table, mass, variance, tail):
    kernel = build(table)
    assert (kernel.mass, kernel.moment(2)) == approx((mass, variance), rel=2e-11, abs=0)
    assert kernel.survey.tail == tail or (tail, kernel.survey.tail) == ("exponential", "compact")


@pytest.mark.parametrize(
    ("table", "truth"),
    [
        (SIGN_CHANGING, lambda k: 1 - 3 / (1 + k * k) + 8 / (4 + k * k)),
        ({"type": "tophat"}, lambda k: 1 - np.sin(k) / k),
        (CAUCHY, lambda k: -np.expm1(-k)),
        ({"type": "fractional", "alpha": 1.7}, lambda k: k**1.7),
        ({"type": "fractional", "alpha": 0.1}, lambda k: k**0.1),
    ],
)
def test_symbol(table, truth):
    k = np.array([0.05, 1, 7, 300])
    assert symbol(build(table), k) == approx(truth(k), rel=1e-10, abs=0)


@pytest.mark.parametrize("h", [1e-6, 1e-2, 1, 1e3])
def test_weights_match_second_differences_in_high_precision(h):
    found = scheme_weights(build({"type": "exponential"}), h, 5000)
    with mpmath.workdps(60):
        step = mpmath.mpf(h)
        F = [mpmath.exp(-j * step) / 2 for j in range(40)]
        first = (2 - mpmath.exp(-step) * (step**2 + 2 * step + 2)) / (2 * step**2) + F[1] + (F[2] - F[1]) / step
        truth = [0, first, *((F[j + 1] - 2 * F[j] + F[j - 1]) / step for j in range(2, 30))]
    assert found[:30] == approx([float(w) for w in truth[: len(found)]], rel=1e-13, abs=0)


def test_wrapping_a_heavy_tail_gives_the_poisson_kernel():
    y = np.linspace(0.01, 3.1, 9)
    truth = np.sinh(1) / (np.cosh(1) - np.cos(y)) / (2 * np.pi)
    assert wrapped(build(CAUCHY), 2 * np.pi)(y) == approx(truth, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (formula("1/(1 + y)"), "diverges"),
        (formula("1"), "diverges"),
        (formula("exp(y)"), "too large"),
        (formula("exp(-y)/y^3"), "weaker"),
        (formula("0"), "zero everywhere"),
        (formula("sqrt(1 - y^2)"), "kernel.formula"),
        ({"type": "fractional", "alpha": 1, "normalize": True}, "infinite"),
        ({"type": "exponential-sum", "amplitudes": [2, -1], "rates": [2, 1], "normalize": True}, "zero"),
    ],
)
def test_impossible_kernels_are_refused(table, words):
    with pytest.raises(InputError, match=words):
        build(table)
