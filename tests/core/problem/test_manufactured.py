import numpy as np
import pytest
from cases import CAUCHY, EXPONENTIAL, NO_FLUX, PERIODIC, REAL_LINE, case, dirichlet, formula, sech
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of

X = np.array([-0.93, -0.2, 0.0, 0.41, 0.99])


def made(kernel, boundary, exact, L=1, **more):
    run = runs_of(case(kernel, boundary, L, 0.1, exact=exact, forcing="manufactured", **more))[0]
    return set_up(run, evolving="time" in more).problem.equation.forcing


@pytest.mark.parametrize(
    ("kernel", "boundary", "exact", "truth", "bound"),
    [
        (
            EXPONENTIAL,
            REAL_LINE,
            "sech(x)",
            sech(X) - abs(X) * np.exp(-abs(X)) - np.cosh(X) * np.log1p(np.exp(-2 * abs(X))),
            1e-13,
        ),
        (EXPONENTIAL, dirichlet(), "2 + (1 - x^2)/2", np.ones(5), 1e-13),
        (EXPONENTIAL, NO_FLUX, "x", np.exp(X - 1) * (2 - X) / 2 - np.exp(-X - 1) * (2 + X) / 2, 1e-13),
        (EXPONENTIAL, REAL_LINE, "sign(x - 0.1)", np.sign(X - 0.1) * np.exp(-abs(X - 0.1)), 1e-13),
        (CAUCHY, PERIODIC, "cos(pi*x)", -np.expm1(-np.pi) * np.cos(np.pi * X), 1e-13),
        ({"type": "fractional", "alpha": 1}, dirichlet(), "sqrt(1 - x^2)", np.ones(5), 1e-9),
        ({"type": "fractional", "alpha": 1.9}, dirichlet("cos(x)"), "cos(x)", np.cos(X), 1e-11),
        (formula("1/y^2", support=1e-6), dirichlet("x^3"), "x^3", -6e-6 * X, 1e-17),
    ],
)
def test_against_closed_forms(kernel, boundary, exact, truth, bound):
    assert made(kernel, boundary, exact)(X) == approx(truth, abs=bound)


def test_many_points_agree_with_few():
    x = np.linspace(-0.999, 0.999, 100_001)
    forcing = made({"type": "tophat", "scale": 0.3}, REAL_LINE, "abs(x)")
    assert forcing(x) == approx(np.where(abs(x) < 0.3, abs(x) - (x * x + 0.09) / 0.6, 0), abs=1e-13)


def test_time_absorption_and_reaction_are_included():
    wave = "exp(-t)*cos(x)"
    forcing = made(EXPONENTIAL, dirichlet(wave), wave, absorption="x", reaction="u^2", time={"end": 1})
    for t in np.linspace(0, 1, 12):
        u = np.exp(-t) * np.cos(X)
        assert forcing(X, t) == approx(-u + u / 2 + X * u - u * u, abs=1e-11)
