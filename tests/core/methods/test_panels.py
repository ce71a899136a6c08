import numpy as np
import pytest
import random_problems
from cases import CAUCHY, EXPONENTIAL, NO_FLUX, PERIODIC, REAL_LINE, case, dirichlet, formula, sech, shipped
from pytest import approx
from scipy.linalg import solve as dense_solve

from nonlocal_cli import SolveError, solve, sweep
from nonlocal_cli.studies.records import curves_of


def assert_accurate(found, unknowns=2000, tolerance=1e-10):
    assert found.error_linf <= min(tolerance * abs(found.u).max(), 3 * found.error_estimate)
    assert found.unknowns <= unknowns


@pytest.mark.parametrize("seed", range(30))
def test_the_estimate_is_honest(seed):
    random_problems.assert_honest(random_problems.problem(seed), 1e-7)


@pytest.mark.parametrize(
    ("name", "L", "unknowns"),
    [
        ("sech", 5, 200),
        ("sech", 40, 400),
        ("real-line", 10, 600),
        ("neumann", 10, 600),
        ("sign-changing", 20, 400),
        ("uniform-load", 2, 16),
        ("uniform-load", 5000, 300),
    ],
)
def test_shipped_cases_reach_ten_digits(name, L, unknowns):
    assert_accurate(solve(shipped(name, f"grid={{L={L}}}")), unknowns)


@pytest.mark.parametrize(
    ("kernel", "symbol"),
    [
        (CAUCHY, "1 - exp(-1)"),
        ({"type": "tophat", "scale": 0.7}, "1 - sin(0.7)/0.7"),
        (formula("expint(1, y)/2"), "1 - pi/4"),
        (formula("besselk(0, y)/pi"), "1 - 1/sqrt(2)"),
        (formula("exp(-(y - 3)^2/1e-4)", normalize=True), "1 - cos(3)*exp(-2.5e-5)"),
        ({"type": "gaussian", "scale": 1e-5}, "-expm1(-1e-10/2)"),
    ],
)
@pytest.mark.parametrize("boundary", [dirichlet("cos(x - 1)"), PERIODIC])
def test_a_wave_is_multiplied_by_the_symbol(kernel, symbol, boundary):
    assert_accurate(solve(case(kernel, boundary, "pi", forcing=f"({symbol})*cos(x - 1)", exact="cos(x - 1)")))


@pytest.mark.parametrize("s", [1e-2, 1e-5, 1e-7])
def test_the_local_limit_keeps_its_digits(s):
    exact = f"7 + {s * s} + {s} + (1 - x^2)/2"
    found = solve(case({"type": "exponential", "scale": s}, dirichlet(7), 1, forcing=s * s, exact=exact))
    assert found.error_linf < 1e-13


def test_a_thin_boundary_layer_is_found():
    """With two exponentials, u = A − B x² + C cosh(λx), and the layer has width 1/λ."""
    s, rates = 1e-4, np.array([1e4, 3e4])
    kernel = {"type": "exponential-sum", "amplitudes": list(rates / 4), "rates": list(rates)}
    found = solve(case(kernel, L=1, forcing=s * s))
    decay, B = np.sqrt((rates**2).mean()), s * s / (2 * (rates**-2.0).mean())
    # Each rate's exterior term must vanish.
    A, C = np.linalg.solve(np.column_stack([[1, 1], rates / (rates - decay)]), B * (1 + 2 / rates + 2 / rates**2))
    x = 1 - np.array([0, 1e-6, 3e-5, 1e-4, 1e-3, 1])
    assert found(x) == approx(A - B * x * x + C * np.exp(decay * (x - 1)), abs=1e-10)


@pytest.mark.parametrize("forcing", ["where(x > 0.3711, 1, 0)", lambda x: 1.0 * (x > 0.3711)])
def test_a_jump_is_found_with_or_without_a_hint(forcing):
    """With this kernel, v = u − f solves v'' = −f with v' = ∓v at ±L."""
    exact = "(x > a) + (2 - a + (2 - a)^2/2)/6*(x + 3) - max(x - a, 0)^2/2"
    found = solve(case(forcing=forcing, exact=exact, parameters={"a": 0.3711}))
    assert_accurate(found, 100)
    assert found(0.3711 + 1e-11) - found(0.3711 - 1e-11) == approx(1)


def test_breaks_on_round_numbers_are_found_in_callables():
    found = solve(case(formula(lambda y: np.exp(-y) * (1 + (y < 2))), forcing=lambda x: 1.0 * (x > 0), L=4))
    assert curves_of(found).jumps.tolist() == [0]
    assert found.u == approx(solve(case(formula("exp(-y)*(1 + (y < 2))"), forcing="x >= 0", L=4)).u, abs=1e-9)


@pytest.mark.parametrize("width", [1e-3, 1e-8])
def test_a_narrow_source_is_found(width):
    found = solve(case(forcing=f"exp(-((x - 0.3137)/{width})^2)/({width}*sqrt(pi))", solver={"tolerance": 1e-7}))
    assert found(-1) == approx((3 - 1) * (3 - 0.3137) / 6, rel=1e-6, abs=0)


def test_the_kinks_of_a_compact_kernel():
    """For L = s, u is even with u′(x) = −u(x − 1)/2 on x > 0, so it is a cosine with a kink at 0."""
    found = solve(case({"type": "tophat", "scale": 1}, L=1, forcing=1))
    shape = np.cos(np.abs(found.x) / 2 + np.pi / 4 - 0.25)
    mean = 2 * (np.sin(0.25 + np.pi / 4) - np.sin(np.pi / 4 - 0.25))
    assert found.u == approx(shape / (np.cos(np.pi / 4 - 0.25) - mean), abs=1e-10)


def test_loves_equation_against_nystrom():
    t, w = np.polynomial.legendre.leggauss(60)
    u = dense_solve(np.eye(60) - w / (np.pi * (1 + (t[:, None] - t) ** 2)), np.ones(60))
    found = solve(shipped("love"))
    assert [p.u for p in found.probes] == approx(
        [1 + w @ (u / (1 + (p.x - t) ** 2)) / np.pi for p in found.probes], abs=1e-10
    )


def test_no_flux_and_mixed_closed_forms():
    assert_accurate(
        solve(case(boundary=NO_FLUX, exact="x + 5", forcing="(3 - x)*exp(x - 2)/2 - (3 + x)*exp(-x - 2)/2"))
    )
    boundary = {"type": "mixed", "half_width": 1, "left": dirichlet(), "right": {"type": "neumann"}}
    assert_accurate(solve(case(boundary=boundary, L=6, forcing=1, exact="where(x < 1, 4 + x - (x^2 - 1)/2, 4)")))


@pytest.mark.parametrize(("h", "bound"), [(None, 1e-9), (0.01, 1e-5)])
def test_a_growing_solution(h, bound):
    found = solve(case(boundary=REAL_LINE | {"allow_growth": True}, L=20, h=h, forcing="sech(x - 1)^2"))
    assert found.growth == approx((-2, 2), rel=1e-12, abs=0)
    assert found.u == approx(sech(found.x - 1) ** 2 - np.log(np.cosh(found.x - 1)), abs=bound)


def test_the_window_does_not_limit_the_whole_line():
    bump = "exp(-(x - 300)^2)"
    found = solve(case(boundary=REAL_LINE, L=1, forcing=f"(4*(x - 300)^2 - 2)*{bump}", output={"probes": [300]}))
    assert found.probes[0].u == approx(-3, abs=1e-9)


def test_a_long_domain_costs_in_proportion():
    found = solve(case(EXPONENTIAL, dirichlet("cos(x)"), 500, forcing="cos(x)/2", exact="cos(x)"))
    assert_accurate(found, 5 * 1000)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_fixed_panels_converge_at_their_order(degree):
    solver = f'solver={{method="spectral", degree={degree}}}'
    found = sweep(shipped("sech", solver, 'grid={L=2, h=["1/16", "1/32", "1/64"]}', "output.points=4001"))
    assert found.fits[0].order == approx(degree + 1, abs=0.1)
    assert found.error_linf[-1] < [5e-3, 3e-5, 3e-10][min(degree, 2)]


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: shipped("sech", "grid={L=5}", "solver.tolerance=1e-17"), "round-off"),
        (lambda: case(boundary=REAL_LINE, forcing="exp(-x^2)"), "far field"),
    ],
)
def test_a_missed_tolerance_is_a_failure_that_keeps_its_best(problem, reason):
    with pytest.raises(SolveError, match=reason) as failure:
        solve(problem())
    best = failure.value.result
    # Without a decaying solution there is no true error, and the estimate must not pass for a small one.
    assert (abs(best.u).max() if best.exact is None else best.error_linf) <= 3 * best.error_estimate


def test_a_square_root_at_the_boundary_is_followed_below_the_spacing_of_floats():
    """v = u − f solves v'' = −f with v' = ∓v at ±1, so v(1) is half of ∫f."""
    assert solve(case(L=1, forcing="sqrt(1 - x^2)"))(1) == approx(np.pi / 4, abs=2e-10)


@pytest.mark.parametrize("s", [1e-6, 1e4])
@pytest.mark.parametrize(("h", "bound"), [(None, 1e-9), ("L/1000", 1e-4)])
def test_growth_in_any_units(s, h, bound):
    found = solve(
        case(
            {"type": "exponential", "scale": s}, REAL_LINE | {"allow_growth": True}, 20 * s, h, forcing=f"sech(x/{s})^2"
        )
    )
    truth = sech(found.x / s) ** 2 - np.log(np.cosh(found.x / s)) + (1 / s - 1) * np.log(2)
    assert found.u == approx(truth, abs=bound * 20)


def test_a_tail_that_is_no_pure_power_is_not_trusted():
    with pytest.raises(SolveError, match="tail") as failure:
        solve(case(formula("1/((y + e)*log(y + e)^2)/2"), forcing=1))
    assert failure.value.result.error_estimate > 1e-3
