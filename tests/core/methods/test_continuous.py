"""`spectral` under kernels that are not integrable."""

from math import gamma, pi, sqrt

import numpy as np
import pytest
import random_problems
from cases import (
    NO_FLUX,
    PERIODIC,
    REAL_LINE,
    assert_converges,
    case,
    codes,
    dirichlet,
    formula,
    fractional,
    mixed,
    neumann,
)
from pytest import approx
from scipy.special import betainc, hyp1f1

from nonlocal_cli import InputError, eigen, evolve, solve, sweep

# Tuck (1964): on (-1, 1), with no flux, this kernel multiplies the n-th Legendre polynomial by 2(1 + 1/2 + … + 1/n).
SLENDER = formula("1/y", support=2)


def assert_matches(found, truth, tolerance=1e-10):
    error = abs(found.u - truth(found.x)).max()
    assert error <= min(tolerance * abs(found.u).max(), 3 * found.error_estimate)


def on_gaussian(alpha, x):
    """(−Δ)^(α/2) of exp(−x²)."""
    return 2**alpha * gamma((1 + alpha) / 2) / sqrt(pi) * hyp1f1((1 + alpha) / 2, 0.5, -(x**2))


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 1.5, 1.95])
def test_the_exit_time_and_its_odd_companion(alpha):
    """Getoor (1961) and Dyda (2012)."""
    found = solve(case(fractional(alpha), L=1, forcing="1 + x"))
    assert_matches(found, lambda x: (1 - x**2) ** (alpha / 2) * (1 / gamma(1 + alpha) + x / gamma(2 + alpha)))
    assert found.unknowns < 1500


@pytest.mark.parametrize("alpha", [0.7, 1.6])
def test_the_chance_of_leaving_to_the_right(alpha):
    """Blumenthal, Getoor and Ray (1961)."""
    found = solve(case(fractional(alpha), dirichlet("x > 0"), 1, forcing=0))
    assert_matches(found, lambda x: betainc(alpha / 2, alpha / 2, (1 + x) / 2))


@pytest.mark.parametrize("alpha", [0.6, 0.95, 1.5])
def test_the_whole_line(alpha):
    found = solve(
        case(fractional(alpha), REAL_LINE, 4, forcing=lambda x: on_gaussian(alpha, x) + np.exp(-(x**2)), absorption=1)
    )
    assert_matches(found, lambda x: np.exp(-(x**2)))


def test_a_half_line():
    boundary = mixed(dirichlet("1/(1 + x^2)"), neumann(flux="(1 - x^2)/(1 + x^2)^2", decay=2))
    assert_matches(solve(case(fractional(1), boundary, 5, forcing="(1 - x^2)/(1 + x^2)^2")), lambda x: 1 / (1 + x**2))


@pytest.mark.parametrize("alpha", [0.3, 1.7])
def test_a_tempered_kernel_multiplies_a_wave_by_its_symbol(alpha):
    symbol = 2 * gamma(-alpha) * (1 - 10 ** (alpha / 2) * np.cos(alpha * np.arctan(3)))
    found = solve(
        case(formula(f"exp(-y)/y^{1 + alpha}"), dirichlet("cos(3*x)"), 1, forcing=f"{float(symbol)!r}*cos(3*x)")
    )
    assert_matches(found, lambda x: np.cos(3 * x))


@pytest.mark.parametrize("power", [1, 2, 2.9])
def test_a_truncated_kernel_acts_on_a_quartic_by_its_moments(power):
    second, fourth = (2 * 0.3 ** (k + 1 - power) / (k + 1 - power) for k in (2, 4))
    kernel = formula(f"y^-{power}", support=0.3)
    assert_matches(solve(case(kernel, dirichlet("x^4"), 1, forcing=f"-6*{second!r}*x^2 - {fourth!r}")), lambda x: x**4)


def test_a_square_wave():
    k = pi * np.arange(1, 400_000, 2)
    found = solve(case(fractional(1.5), PERIODIC, 1, forcing="sign(x)", absorption=1, output={"points": 22}))
    assert_matches(found, lambda x: np.sin(np.outer(x, k)) @ (4 / k / (1 + k**1.5)))


@pytest.mark.parametrize("place", [0, 0.7, "1/3", "pi/4"])
def test_on_a_jump_of_the_data_u_is_the_mean_wherever_that_is(place):
    """u − 1/2 is odd about the jump but for what the far ends add, and here that is below round-off."""
    kernel, output = formula("exp(-20*y)/y"), {"probes": [place]}
    found = solve(case(kernel, dirichlet("x > 0"), 4, forcing=f"x > {place}", absorption=1, output=output))
    assert found.probes[0].u == approx(0.5, abs=1e-10)


def test_the_soliton_of_benjamin_and_ono():
    found = solve(case(fractional(1), REAL_LINE, 5, forcing=0, absorption=1, reaction="u^2", guess="1.8/(1 + x^2)"))
    assert codes(found) == {"not-unique"}  # it may slide, which changes its odd part alone
    assert (found.u + found.u[::-1]) / 2 == approx(2 / (1 + found.x**2), abs=3 * found.error_estimate)
    assert found.error_estimate < 2e-10


def test_eigenvalues_of_the_cauchy_process():
    """Kulczycki, Kwaśnicki, Małecki and Stós (2010)."""
    found = eigen(case(fractional(1), L=1), count=3)
    error = abs(found.eigenvalues - [1.1577738836976, 2.7547547422151, 4.3168010665930]).max()
    assert error <= min(1e-10, 3 * found.error_estimate + 1e-13)


def test_eigenvalues_between_walls():
    assert eigen(case(SLENDER, NO_FLUX, 1), count=4).eigenvalues == approx([0, 2, 3, 11 / 3], abs=1e-10)


def test_evolution_between_walls():
    found = evolve(case(SLENDER, NO_FLUX, 1, time={"initial": "x + x^2", "end": 1}))
    t, x = found.t[:, None], found.x
    error = abs(found.u - (1 / 3 + np.exp(-2 * t) * x + np.exp(-3 * t) * (x**2 - 1 / 3))).max()
    assert error <= min(2e-10, 3 * found.final.error_estimate)


def test_a_step_spreads_on_the_whole_line():
    found = evolve(
        case(
            fractional(1),
            REAL_LINE,
            3,
            time={"initial": "abs(x) < 1", "end": 1, "saves": 5},
            solver={"tolerance": 1e-8},
        )
    )
    t, x = found.t[1:, None], found.x
    error = abs(found.u[1:] - (np.arctan((1 - x) / t) + np.arctan((1 + x) / t)) / pi).max()
    assert error <= min(1e-8, 3 * found.final.error_estimate)


def test_a_given_end_is_held_from_the_start():
    found = evolve(case(fractional(0.4), L=1, time={"initial": 1, "end": 1, "saves": 3}))
    assert found.u[1:, [0, -1]] == approx(0, abs=1e-14)


def test_a_reaction_and_exterior_data_that_change_in_time():
    exact = "exp(-t)/(1 + x^2)"
    forcing = f"exp(-t)*(1 - x^2)/(1 + x^2)^2 - {exact} + ({exact})^2"
    time = {"initial": "1/(1 + x^2)", "end": 1, "saves": 3}
    found = evolve(case(fractional(1), dirichlet(exact), 1, time=time, forcing=forcing, reaction="-u^2"))
    assert_matches(found.final, lambda x: np.exp(-1) / (1 + x**2))


def test_equal_panels_converge_at_one_more_than_their_degree():
    equation = {"forcing": "(1 - x^2)/(1 + x^2)^2", "exact": "1/(1 + x^2)"}
    solver = {"method": "spectral", "degree": 3}
    assert_converges(
        sweep(case(fractional(1), dirichlet("1/(1 + x^2)"), 1, [1 / 8, 1 / 16, 1 / 32], solver=solver, **equation)),
        4,
        1e-7,
    )


def test_where_no_mesh_can_follow_u_a_note_says_so_and_a_probe_is_still_right():
    near = 1 - 1e-9
    plain, probed = (solve(case(fractional(0.2), L=1, forcing=1, output={"probes": at})) for at in ([], [near]))
    assert any("steep beside x = -1, 1" in note for note in plain.notes)
    assert probed.probes[0].u == approx(((1 - near) * (1 + near)) ** 0.1 / gamma(1.2), abs=1e-10)


def test_rk4_is_refused_with_a_way_out():
    with pytest.raises(InputError, match='stepper = "adaptive"'):
        evolve(case(fractional(1), L=1, time={"initial": 1, "end": 1, "stepper": "rk4", "dt": 0.01}))


@pytest.mark.parametrize("seed", [seed for seed in range(14) if seed != 4])  # that takes ten seconds
def test_the_estimate_is_honest(seed):
    random_problems.assert_honest(random_problems.singular_problem(seed), 1e-6)


def test_the_integral_stops_at_the_window():
    found = solve(case(fractional(1), REAL_LINE, 2, forcing="2/(1 + x^2)^2", absorption=1))
    assert found.integrals["u"] == approx(2 * np.arctan(2), abs=1e-10)
