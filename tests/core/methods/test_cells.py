"""`quadrature` in the plane."""

import math

import numpy as np
import pytest
from cases import (
    DISC,
    NO_FLUX,
    PERIODIC,
    WHOLE_PLANE,
    assert_converges,
    codes,
    dirichlet,
    formula,
    fractional,
    in_plane,
    named,
)
from pytest import approx
from random_planes import random_trial
from scipy import special

from nonlocal_cli import InputError, eigen, evolve, solve, sweep

WAVE, STEPS = "cos(2*x + y)", [1 / 16, 1 / 32, 1 / 64]
KS = 0.25 * math.sqrt(5)


def bessel(s):
    """The Green's function of 1 − s²Δ."""
    return formula(f"besselk(0, r/{s})/(2*pi*{s}^2)")


def on_disc(s):
    """Under that kernel, for f = 1."""
    return f"1 + (1 - x^2 - y^2)/(4*{s}^2) + {special.kve(0, 1 / s) / special.kve(1, 1 / s) / (2 * s)}"


@pytest.mark.parametrize(
    ("kernel", "forcing", "finest"),
    [
        (named("tophat"), f"{1 - 2 * special.j1(KS) / KS}*{WAVE}", 2e-5),
        (named("gaussian", shift=[0.1, 0.3]), f"{WAVE} - {math.exp(-(KS**2) / 2)}*cos(2*x + y - 0.5)", 1e-5),
        (formula("exp(-16*x^2 - 4*y^2)*8/pi"), f"{1 - math.exp(-1 / 8)}*{WAVE}", 2e-5),
        (fractional(1), f"{5**0.5}*{WAVE}", 4e-4),
    ],
)
def test_second_order_with_exterior_data(kernel, forcing, finest):
    steps = STEPS[:2] if kernel["type"] == "fractional" else [1 / 32, 1 / 64, 1 / 128]  # its far field sets a floor
    assert_converges(
        sweep(in_plane(dirichlet(WAVE), steps, kernel=kernel, equation={"forcing": forcing, "exact": WAVE})), 2, finest
    )


def test_second_order_on_a_disc_where_u_jumps():
    case = in_plane(
        h=[1 / 32, 1 / 64, 1 / 128], region=DISC, kernel=bessel(0.25), equation={"forcing": 1, "exact": on_disc(0.25)}
    )
    assert_converges(sweep(case), 1.9, 2.5e-4)


def test_data_that_jump_along_a_curve_cost_no_order():
    """With f = 1 within the radius a, u − f is s⁻² times the potential of f, up to a constant."""
    s, a = 0.25, 0.6
    level = a**2 / (2 * s) * special.k0(1 / s) / special.k1(1 / s)
    inner = f"1 + ({a}^2 - x^2 - y^2)/4/{s}^2 - {a}^2*log({a})/2/{s}^2"
    exact = f"{level} + where(x^2 + y^2 < {a}^2, {inner}, -{a}^2*log(x^2 + y^2)/4/{s}^2)"
    equation = {"forcing": f"x^2 + y^2 < {a}^2", "exact": exact}
    assert_converges(
        sweep(in_plane(h=[1 / 32, 1 / 64, 1 / 128], region=DISC, kernel=bessel(s), equation=equation)), 1.9, 2e-4
    )


@pytest.mark.parametrize("s", [0.02, 0.005, 0.0002])
def test_a_kernel_narrower_than_a_cell_diffuses(s):
    found = solve(in_plane(h=1 / 32, region=DISC, kernel=bessel(s), equation={"forcing": 1, "exact": on_disc(s)}))
    assert found.error_linf < 0.025 * np.nanmax(found.u)
    assert ("under-resolved" in codes(found)) == (s < 0.02)


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_the_fractional_laplacian_converges_on_a_disc(alpha):
    equation = {"forcing": 2**alpha * math.gamma(1 + alpha / 2) ** 2}
    coarse, fine = (
        solve(in_plane(h=h, region=DISC, kernel=fractional(alpha), equation=equation)) for h in (1 / 32, 1 / 128)
    )
    assert (coarse(0, 0) - 1) / (fine(0, 0) - 1) == approx(4, abs=0.3) and abs(fine(0, 0) - 1) < 3e-3
    error = np.nanmax(abs(fine.u - np.maximum(1 - fine.x**2 - fine.y[:, None] ** 2, 0) ** (alpha / 2)))
    assert error < fine.error_estimate < 20 * error


@pytest.mark.parametrize(
    ("boundary", "rate", "exact", "order", "finest"),
    [
        (dirichlet(WAVE), f"laplace(u) + 5*{WAVE}", WAVE, 2, 7e-5),
        (NO_FLUX, "laplace(u) - u + x*(11 - x^2 - y^2)", "x*(3 - x^2 - y^2)", 2, 1.5e-4),
        (dirichlet(WAVE), f"-dx(u) - dy(u)/2 - u + {WAVE} - 2.5*sin(2*x + y)", WAVE, 1.5, 7e-4),
    ],
)
def test_derivatives_beside_a_curved_boundary(boundary, rate, exact, order, finest):
    assert_converges(
        sweep(in_plane(boundary, STEPS, DISC, fields={"u": {"rate": rate, "exact": exact}})), order, finest
    )


def test_a_conductance_that_jumps_on_a_face_is_exact():
    exact = "where(x < 0, x, x/100)"
    rate = "dx(where(x < 0, 1, 100)*dx(u)) + dyy(u)"
    assert solve(in_plane(dirichlet(exact), 0.1, fields={"u": {"rate": rate, "exact": exact}})).error_linf < 1e-11


def test_walls_keep_the_mass_of_a_drifting_aggregating_field():
    rate = "0.05*laplace(u) - dx(u*dx(conv(K, u))) - dy(0.2*u) + disperse(J, u)"
    kernels = {"K": named("gaussian", strength=0.03), "J": named("exponential", shift=[0.2, 0])}
    fields = {"u": {"rate": rate, "initial": "1 + (x > 0.1)"}}
    found = evolve(
        in_plane(NO_FLUX, 0.1, DISC, kernels=kernels, fields=fields, time={"end": 0.5}, solver={"estimate": False})
    )
    assert np.ptp(found.mass) < 1e-11
    assert found.mass[0] == approx(np.pi + np.arccos(0.1) - 0.1 * 0.99**0.5, abs=2e-3)


def test_a_steady_state_keeps_the_total_of_its_guess():
    fields = {"u": {"rate": "laplace(u) - dx(u)", "guess": 1}}
    found = solve(in_plane(NO_FLUX, 1 / 24, DISC, fields=fields))
    assert np.nanmax(abs(found.u - np.exp(found.x) / (2 * special.i1(1)))) < min(found.error_estimate, 2e-3)


def test_two_patches_have_each_eigenvalue_twice():
    tables = {"kernel": named("tophat", 0.2), "h": 0.05, "solver": {"estimate": False}}
    one = eigen(in_plane(region="(x - 0.5)^2 + y^2 < 0.12", **tables), 1).eigenvalues
    both = eigen(in_plane(region="(abs(x) - 0.5)^2 + y^2 < 0.12", **tables), 2).eigenvalues
    assert both == approx([one[0]] * 2, rel=1e-9, abs=0)


def test_a_threshold_is_found_within_its_cell():
    """On a ring, the mean of the step is the share on which cos πx > 0.3."""
    fields = {"u": {"rate": "cos(pi*(x + y)) - u"}, "v": {"rate": "integral(u > 0.3) - v"}}
    assert solve(in_plane(PERIODIC, 1 / 32, fields=fields)).fields["v"][0, 0] == approx(
        4 * math.acos(0.3) / math.pi, abs=1e-3
    )


def test_the_whole_plane_is_cut_far_enough_out():
    found = evolve(
        in_plane(
            WHOLE_PLANE,
            1 / 8,
            kernel=named("gaussian", 1),
            time={"initial": "exp(-(x^2 + y^2)/2)", "end": 2, "saves": 2},
        )
    )
    squares = found.x**2 + found.y[:, None] ** 2
    exact = sum(2**n / math.factorial(n + 1) * np.exp(-squares / (2 + 2 * n) - 2) for n in range(30))
    assert abs(found.u[-1] - exact).max() < found.final.error_estimate < 3e-3


def test_round_off_does_not_overrun_a_front():
    """It would grow by e⁶⁰. The front moves at under √e."""
    time = {"initial": "x < 5", "end": 60, "saves": 2}
    tables = {"kernel": named("gaussian", 1), "equation": {"reaction": "u*(1 - u)"}, "solver": {"estimate": False}}
    found = evolve(
        in_plane(PERIODIC, 0.5, x=(-150, 150), y=(0, 2), time=time | {"initial": "abs(x) < 5"}, **tables)
    ).final
    assert found(85, 1) > 0.9 and abs(found(140, 1)) < 1e-12


def test_a_habitat_that_moves():
    """With no dispersal to speak of, u counts the time for which each point was inside."""
    equation, time = {"forcing": "x < t"}, {"initial": 0, "end": 1, "saves": 2}
    found = evolve(in_plane(NO_FLUX, 1 / 8, kernel=named("gaussian", strength=1e-9), equation=equation, time=time))
    assert abs(found.u[-1] - np.clip(1 - found.x, 0, 1)).max() < min(0.02, found.final.error_estimate)
    assert "jump" in codes(found.final)


def test_a_bump_that_no_grid_sees_leaves_no_estimate():
    found = solve(in_plane(h=0.1, kernel=named("gaussian"), equation={"forcing": "exp(-((x - 0.31)^2 + y^2)/1e-6)"}))
    assert found.error_estimate is None and codes(found) == {"no-estimate", "under-resolved"}


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 8, 9, 12, 16, 17, 60, 61, 64])
def test_the_estimate_is_honest_on_rough_data(seed):
    error, estimate = random_trial(seed).error_and_estimate()
    assert estimate / 100 < error < estimate


@pytest.mark.parametrize(
    ("tables", "key"), [({"h": 1e-5}, "grid.h"), ({"h": 1e-3, "time": {"initial": 1, "end": 1}}, "time.saves")]
)
def test_what_will_not_fit_is_refused_before_it_is_allocated(tables, key):
    with pytest.raises(InputError, match=f"^{key}: "):
        (evolve if "time" in tables else solve)(in_plane(kernel=named("gaussian"), **tables))
