"""Each operator of a model against closed forms, with both methods."""

from math import gamma

import numpy as np
import pytest
import random_models
from cases import (
    CAUCHY,
    EXPONENTIAL,
    NO_FLUX,
    PERIODIC,
    REAL_LINE,
    assert_converges,
    case,
    dirichlet,
    formula,
    fractional,
    mixed,
    model,
    neumann,
)
from numpy.polynomial.legendre import leggauss
from pytest import approx
from scipy.optimize import brentq
from scipy.special import i0, i1, ndtr

from nonlocal_cli import evolve, solve, sweep

GAUSSIAN = {"type": "gaussian", "scale": 0.5}
ONE_SIDED = formula("where(y > 0, exp(-y), 0)", even=False)
BOTH = pytest.mark.parametrize(("h", "bound"), [(None, 2e-9), (0.01, 3e-4)], ids=["spectral", "quadrature"])


def assert_matches(found, bound, **truths):
    error = max(abs(found.fields[name] - truth(found.x)).max() for name, truth in truths.items())
    assert error <= min(bound, 3 * found.error_estimate)


@pytest.mark.parametrize("seed", range(10))
def test_the_estimate_is_honest(seed):
    found = solve(random_models.problem(seed))
    assert found.error_linf <= 3 * found.error_estimate < 1e-7
    assert found.fields["v"] == approx(found.profiles["v"].exact, abs=1e-8 * abs(found.fields["v"]).max())


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 9, 12, 13])
def test_quadrature_is_second_order(seed):
    assert_converges(sweep(random_models.problem(seed, [0.05, 0.025, 0.0125])), 2, 3e-4)


def test_equal_panels_converge_at_one_more_than_their_degree():
    field = {"rate": "dxx(u) + conv(K, u) - u + (9 + 1 - exp(-9/8))*sin(3*x)", "exact": "sin(3*x)"}
    solver = {"method": "spectral", "degree": 3}
    assert_converges(
        sweep(model({"u": field}, {"K": GAUSSIAN}, dirichlet("sin(3*x)"), 1, [0.2, 0.1, 0.05], solver=solver)), 4, 3e-7
    )


@BOTH
@pytest.mark.parametrize("boundary", [dirichlet("cos(2*x)"), PERIODIC])
@pytest.mark.parametrize(
    ("kernel", "factor"),
    [
        (ONE_SIDED, 1 / (1 + 2j)),
        (EXPONENTIAL | {"shift": -0.7}, np.exp(1.4j) / 5),
        ({"type": "tophat", "scale": 0.3, "shift": 9}, np.exp(-18j) * np.sin(0.6) / 0.6),
        (formula("y*exp(-y^2)", even=False), -1j * np.sqrt(np.pi) / np.e),
        (formula("besselk(0, y)/pi", shift=0.4), np.exp(-0.8j) / np.sqrt(5)),
    ],
)
def test_a_wave_is_multiplied_by_the_transform(kernel, factor, boundary, h, bound):
    fields = {"u": "cos(2*x) - u", "v": "conv(K, u) - v", "w": "disperse(K, u) - w"}
    found, mass = solve(model(fields, {"K": kernel}, boundary, "pi", h)), float(factor.real != 0)
    assert_matches(
        found, bound, v=lambda x: (factor * np.exp(2j * x)).real, w=lambda x: ((factor - mass) * np.exp(2j * x)).real
    )


@BOTH
def test_a_heavy_tail_that_drifts(h, bound):
    kernels, fields = {"K": CAUCHY | {"shift": 0.5}}, {"u": "atan(x) - u", "v": "conv(K, u) - v"}
    assert_matches(
        solve(model(fields, kernels, dirichlet("atan(x)"), 2, h)), bound, v=lambda x: np.arctan((x - 0.5) / 2)
    )


def test_a_heavy_tail_that_drifts_round_a_ring():
    found = solve(model({"u": "conv(K, cos(x)) - u"}, {"K": CAUCHY | {"shift": 0.5}}, PERIODIC, "pi"))
    assert_matches(found, 1e-10, u=lambda x: np.cos(x - 0.5) / np.e)


@BOTH
def test_outside_the_operand_is_evaluated_on_each_fields_value(h, bound):
    fields = {
        "u": {"rate": "1 - u", "boundary": dirichlet(2)},
        "n": {"rate": "1 - n", "boundary": NO_FLUX},
        "v": "conv(K, u^2 + 1) - v",
        "w": "conv(K, u*n) - w",
    }

    def within(x):
        return ndtr((1 - x) / 0.5) - ndtr((-1 - x) / 0.5)

    assert_matches(solve(model(fields, {"K": GAUSSIAN}, L=1, h=h)), bound, v=lambda x: 5 - 3 * within(x), w=within)


@BOTH
@pytest.mark.parametrize("inner", ["conv(K, u)", "(disperse(K, u) + u)"])
def test_a_convolution_of_a_convolution_reads_it_outside_too(inner, h, bound):
    found = solve(model({"u": "1 - u", "v": f"conv(K, {inner}) - v"}, {"K": GAUSSIAN}, L=1, h=h))
    assert_matches(found, bound, v=lambda x: ndtr((1 - x) * 2**0.5) - ndtr((-1 - x) * 2**0.5))


@BOTH
def test_a_tail_that_the_domain_cannot_feel_may_even_grow(h, bound):
    """u = 1 + ∫ (x − z)² u(z) dz / 4 is a quadratic, whose two moments solve a pair of equations."""
    mass, second = np.linalg.solve([[1 - 1 / 6, -1 / 2], [-1 / 10, 1 - 1 / 6]], [2, 2 / 3])
    found = solve(model({"u": "1 + conv(K, u)/4 - u"}, {"K": formula("y^2")}, L=1, h=h))
    assert_matches(found, bound, u=lambda x: 1 + (mass * x**2 + second) / 4)
    assert found.integrals["u"] == approx(mass, abs=2 * bound)


@BOTH
def test_a_one_sided_kernel_in_the_short_form(h, bound):
    assert_matches(solve(case(ONE_SIDED, L=1, h=h, forcing=1)), bound, u=lambda x: 2 + x)


@BOTH
def test_drift_on_the_whole_line(h, bound):
    """The source is carried to the right for ever, and a unit jump leaves as much u as source."""
    found = solve(case(ONE_SIDED, mixed(neumann(decay=2), neumann(), 6), 8, h, forcing="exp(-x^2)"))
    assert_matches(found, bound, u=lambda x: np.exp(-(x**2)) + np.sqrt(np.pi) * ndtr(x * 2**0.5))


@pytest.mark.parametrize("h", [None, 0.05])
@pytest.mark.parametrize("boundary", [NO_FLUX, PERIODIC])
def test_what_only_moves_keeps_its_mass(boundary, h):
    rate = "disperse(K, u*(1 + u)) + disperse(E, u) + 0.1*(dxx(u) - dx(u*conv(K, u)))"
    kernels, field = {"K": ONE_SIDED, "E": GAUSSIAN}, {"rate": rate, "initial": "exp(sin(pi*x))"}
    found = evolve(model({"u": field}, kernels, boundary, 1, h, time={"end": 1}))
    assert found.mass == approx(2 * i0(1), abs=1e-10) and abs(found.u[-1] - found.u[0]).max() > 0.5


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_a_kernel_that_is_not_integrable_beside_a_field_that_jumps(alpha):
    found = solve(model({"u": "disperse(K, u) + v", "v": "1 - v"}, {"K": fractional(alpha)}, L=1))
    assert_matches(found, 1e-10, u=lambda x: (1 - x**2) ** (alpha / 2) / gamma(1 + alpha), v=np.ones_like)


def test_the_local_limit_keeps_its_digits():
    kernels = {"K": EXPONENTIAL | {"scale": 1e-5, "strength": 1e10}}
    found = solve(model({"u": "disperse(K, u) + v", "v": "1 - v"}, kernels, L=1))
    assert_matches(found, 1e-10, u=lambda x: (1 - x**2) / 2 + 1e-5 + 1e-10)


@BOTH
def test_a_diffusivity_that_jumps(h, bound):
    found = solve(model({"u": "dx(where(x > 0, 3, 1)*dx(u))"}, None, dirichlet("x > 0"), 1, h))
    assert_matches(found, bound, u=lambda x: 0.75 + np.where(x > 0, 0.25, 0.75) * x)


def test_a_thin_boundary_layer():
    assert_matches(
        solve(model({"u": "1e-4*dxx(u) - dx(u) + 1"}, L=[0, 1])), 1e-10, u=lambda x: x - np.exp(1e4 * (x - 1))
    )


@BOTH
def test_a_steady_state_keeps_the_mass_of_its_guess(h, bound):
    found = solve(model({"u": {"rate": "(dxx(u) - 2*dx(u))/3", "guess": 1}}, None, NO_FLUX, [0, 1], h))
    assert_matches(found, bound, u=lambda x: 2 * np.exp(2 * x) / np.expm1(2))
    assert any("∫(u) free" in note for note in found.notes)


@BOTH
def test_an_epidemic_keeps_its_population(h, bound):
    fields = {
        "S": {"rate": "disperse(K, S) - 2*S*I + I", "guess": "0.7 + 0.1*x"},
        "I": {"rate": "0.3*dxx(I) + 2*S*I - I", "guess": 1.3},
    }
    found = solve(model(fields, {"K": GAUSSIAN}, NO_FLUX, 1, h))
    assert found.fields["S"] == approx(0.5, abs=bound) and found.fields["I"] == approx(1.5, abs=bound)


def test_a_steady_aggregate_can_slide():
    kernels = {"A": formula("-sin(y)", support="pi", even=False)}
    field = {"rate": "0.25*dxx(u) - dx(u*conv(A, u))", "guess": "exp(3*cos(x))/(2*pi*4.880792585865024)"}
    found, kappa = (
        solve(model({"u": field}, kernels, PERIODIC, "pi")),
        brentq(lambda k: k / 4 - i1(k) / i0(k), 1, 9, xtol=1e-14),
    )
    assert (found.u + found.u[::-1]) / 2 == approx(np.exp(kappa * np.cos(found.x)) / (2 * np.pi * i0(kappa)), abs=1e-9)
    assert [notice.code for notice in found.warnings] == ["not-unique"]


@BOTH
def test_local_diffusion_on_the_whole_line(h, bound):
    field = {"rate": "dxx(u) - dx(u)", "initial": "exp(-x^2)"}
    found = evolve(model({"u": field}, None, REAL_LINE, 10, h, time={"end": 1}, solver={"tolerance": 1e-9})).final
    assert_matches(found, bound, u=lambda x: np.exp(-((x - 1) ** 2) / 5) / 5**0.5)


@BOTH
@pytest.mark.parametrize("boundary", [dirichlet("exp(-t)*sin(x - t)"), PERIODIC])
def test_transport_takes_its_value_only_where_it_flows_in(boundary, h, bound):
    field = {"rate": "-dx(u) - u", "initial": "sin(x)"}
    found = evolve(model({"u": field}, None, boundary, "pi", h, time={"end": 1}, solver={"tolerance": 1e-9})).final
    assert_matches(found, bound, u=lambda x: np.sin(x - 1) / np.e)


@BOTH
def test_steady_transport_meets_nothing_at_its_outflow(h, bound):
    assert_matches(solve(model({"u": "dx(u) - u + 1"}, L=[0, 1], h=h)), bound, u=lambda x: -np.expm1(x - 1))


@BOTH
@pytest.mark.parametrize("step", ["heaviside(u - 0.1)", "u > 0.1", "where(u <= 0.1, 0, 1)"])
def test_a_threshold_is_placed_between_the_nodes(step, h, bound):
    """Amari (1977): the bump's width a solves W(a) = threshold, where W is the integral of the kernel."""

    def W(y):
        return y * np.exp(-abs(y))

    half = brentq(lambda a: W(2 * a) - 0.1, 1, 3, xtol=1e-14)
    field = {"rate": f"conv(w, {step}) - u", "guess": "0.4*exp(-x^2/2.2)"}
    found = solve(model({"u": field}, {"w": formula("(1 - y)*exp(-y)")}, L=5, h=h))
    even = (found.u + found.u[::-1]) / 2
    assert abs(even - W(found.x + half) + W(found.x - half)).max() <= min(bound, 3 * found.error_estimate)


@BOTH
def test_an_integral_over_the_domain(h, bound):
    found = solve(model({"u": {"rate": "x^2 - u*integral(u)", "guess": 1}}, L=1, h=h))
    assert_matches(found, bound, u=lambda x: x**2 * 1.5**0.5)


@pytest.mark.parametrize("h", [None, 0.02])
def test_each_field_is_accurate_for_its_own_size(h):
    fields = {
        "big": {"rate": "-0.1*big", "initial": 1e6},
        "small": {"rate": "1e-15*big*cos(5*x)*cos(9*t) + disperse(K, small)", "initial": 0},
    }
    found = evolve(model(fields, {"K": EXPONENTIAL}, PERIODIC, "pi", h, time={"end": 2}))
    z = -0.1 + 9j
    amplitude = 1e-9 * ((np.exp(z * found.t) - np.exp(-25 / 26 * found.t)) / (z + 25 / 26)).real
    assert found.fields["small"] == approx(np.outer(amplitude, np.cos(5 * found.x)), abs=2e-15 if h else 2e-16)


def test_a_field_that_dies_out_is_no_obstacle():
    fields = {
        "u": {"rate": "dxx(u) + 1 - u*v", "guess": 0.3},
        "v": {"rate": "disperse(K, v) + v*(u - 2 - v)", "guess": 0.01},
    }
    assert_matches(solve(model(fields, {"K": GAUSSIAN}, L=1)), 1e-10, u=lambda x: (1 - x**2) / 2, v=np.zeros_like)


@BOTH
def test_generations_against_a_nystrom_map(h, bound):
    x, w = leggauss(80)
    kernel, u = np.exp(-2 * (x[:, None] - x - 0.2) ** 2) * w * (2 / np.pi) ** 0.5, 0.5 + 0 * x
    for t in range(7):
        u = kernel @ (u * np.exp(1.5 + t / 10 - u))
    field, kernels = {"next": "conv(K, u*exp(1.5 + t/10 - u))", "initial": 0.5}, {"K": GAUSSIAN | {"shift": 0.2}}
    found = evolve(model({"u": field}, kernels, L=1, h=h, time={"end": 7, "saves": 3}, solver={"tolerance": 1e-10}))
    assert found.t.tolist() == [0, 4, 7] and found.final(x) == approx(u, abs=bound)


@pytest.mark.parametrize("h", [None, 0.2])
@pytest.mark.parametrize("boundary", [PERIODIC, dirichlet()])
@pytest.mark.parametrize(
    ("equation", "end", "speed"),
    [
        ({"next": "conv(K, 3*u/(1 + 2*u))"}, 50, np.sqrt(2 * np.log(3))),
        ({"rate": "dxx(u) + u*(1 - conv(K, u))"}, 40, 2),
    ],
)
def test_round_off_does_not_overrun_a_front(equation, end, speed, boundary, h):
    field, time = equation | {"initial": "abs(x) < 0.5"}, {"end": end, "saves": 5}
    found = evolve(
        model({"u": field}, {"K": {"type": "gaussian"}}, boundary, 110, h, time=time, solver={"tolerance": 1e-4})
    )
    assert np.diff(found.mass)[-1] / np.diff(found.t)[-1] / 2 == approx(speed, rel=0.03, abs=0)
    assert abs(found.u[-1, 0]) < 1e-9


@pytest.mark.parametrize("h", [None, 0.02])
def test_a_manufactured_evolution(h):
    exact = "exp(-t)*cos(x + t)"
    field = {"rate": "dxx(u) - u*conv(K, u)", "exact": exact, "manufactured": True}
    found = evolve(model({"u": field}, {"K": GAUSSIAN}, dirichlet(exact), 1, h, time={"end": 1})).final
    assert found.error_linf < (2e-5 if h else 1e-6)


@BOTH
def test_a_density_on_the_whole_line_keeps_its_mass(h, bound):
    found = solve(model({"p": {"rate": "dxx(p) + dx(x*p)", "guess": "exp(-x^2)/sqrt(pi)"}}, None, REAL_LINE, 8, h))
    assert_matches(found, bound, p=lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))


@pytest.mark.parametrize("term", ["dxx(conv(K, u))", "conv(K, dxx(u))", "dx(conv(K, dx(u)))"])
def test_a_smoothed_second_derivative_is_no_diffusion(term):
    field = {"rate": f"dxx(u) - 3*{term}", "initial": "cos(x)"}
    found = evolve(model({"u": field}, {"K": EXPONENTIAL}, PERIODIC, "pi", time={"end": 1})).final
    assert_matches(found, 1e-6, u=lambda x: np.exp(0.5) * np.cos(x))


def test_a_first_mesh_too_coarse_to_reach_a_save_is_refined():
    """Adhesion, after Armstrong, Painter and Sherratt (2006)."""
    field = {"rate": "dxx(u) - 3*dx(u*conv(A, u))", "initial": "1 + 0.1*cos(2*pi*x/5)"}
    kernels = {"A": formula("-sign(y)", support=1, even=False)}
    few, many = (evolve(model({"u": field}, kernels, PERIODIC, 2.5, time={"end": 2, "saves": n})) for n in (2, 41))
    assert few.u[-1] == approx(many.u[-1], abs=2e-5)


def test_a_jump_drifts_round_a_ring():
    found = solve(
        model({"u": "(abs(x) < 0.5) - u", "v": "conv(K, u) - v"}, {"K": GAUSSIAN | {"shift": 0.8}}, PERIODIC, 1)
    )
    centres = 0.8 + 2 * np.arange(-4, 4)[:, None]
    assert_matches(found, 1e-10, v=lambda x: (ndtr(2 * (x - centres) + 1) - ndtr(2 * (x - centres) - 1)).sum(axis=0))


@BOTH
def test_a_fixed_point_of_generations(h, bound):
    found = solve(model({"u": {"next": "1 + conv(K, u)"}}, {"K": ONE_SIDED}, L=[0, 2], h=h))
    assert_matches(found, bound, u=lambda x: 1 + x)


def test_a_jump_that_is_carried_along_has_an_honest_estimate_or_none():
    field = {"rate": "-dx(u)", "initial": "abs(x) < 0.503"}
    found = evolve(
        model({"u": field}, None, PERIODIC, 2, 0.05, time={"end": 0.77, "saves": 2}, solver={"tolerance": 1e-4})
    ).final
    assert abs(found.u).max() < 1.5
    assert found.error_estimate is None or abs(found.u - (abs(found.x - 0.77) < 0.503)).max() < 3 * found.error_estimate


@pytest.mark.parametrize(("h", "bound"), [(None, 1e-7), (0.01, 3e-4)])
def test_a_threshold_beside_diffusion(h, bound):
    """McKean's standing pulse, whose half-width a has 1 − exp(−2a) = 2 · threshold."""
    field, half = {"rate": "dxx(u) - u + heaviside(u - 0.3)", "guess": "0.37*exp(-x^2)"}, -np.log(0.4) / 2
    found = solve(
        model({"u": field}, None, dirichlet(f"{float(np.sinh(half))!r}*exp(-abs(x))"), 2, h, solver={"tolerance": 1e-7})
    )
    assert_matches(
        found,
        bound,
        u=lambda x: np.where(abs(x) < half, 1 - np.exp(-half) * np.cosh(x), np.sinh(half) * np.exp(-abs(x))),
    )


def test_between_walls_one_field_needs_no_tail_either():
    """Under ν = y² on (−1, 1), disperse takes x to −(4/3) x − (2 x² + 2/3) x."""
    found = solve(model({"u": "disperse(K, u) + 3*x + 2*x^3 - u"}, {"K": formula("y^2")}, NO_FLUX, 1))
    assert_matches(found, 1e-10, u=lambda x: x)


@pytest.mark.parametrize(
    ("gain", "rest"),
    [("2*u*(1 - u)", 0.5), ("3*heaviside(u - 2)", 3), ("3*min(max(u - 2, 0), 1)", 3), ("3*sqrt(u - 2)", 6)],
)
def test_the_far_field_feeds_a_convolution_whatever_its_level(gain, rest):
    fields = {"u": {"rate": f"conv(W, {gain}) - u", "guess": 1.01 * rest}}
    line = {"type": "real-line", "decay": 0}
    found = solve(model(fields, {"W": GAUSSIAN}, line, h=0.2, solver={"estimate": False}))
    assert found.u == approx(rest, abs=1e-9)


def test_a_nonlinear_model_under_a_heavy_tail_on_the_whole_line():
    """Peierls and Nabarro's dislocation, with its misfit as a second field."""
    fields = {
        "u": {"rate": "disperse(W, u) + v", "guess": "2/pi*atan(x)"},
        "v": {"rate": "sin(pi*u)/pi - v", "guess": "2*x/(1 + x^2)/pi"},
    }
    found = solve(model(fields, {"W": fractional(1)}, {"type": "real-line", "decay": 0}, solver={"tolerance": 1e-6}))
    assert found.fields["u"] == approx(2 / np.pi * np.arctan(found.x), abs=1e-6)


def test_a_driven_end_has_the_velocity_that_it_is_given():
    driven = {"u": "sin(t)^4", "v": "4*sin(t)^3*cos(t)"}
    fields = {
        name: {"rate": rate, "initial": 0, "boundary": dirichlet(f"where(x < 1, {driven[name]}, 0)")}
        for name, rate in {"u": "v", "v": "dxx(u)"}.items()
    }
    found = evolve(model(fields, L=[0, 2], h=0.05, time={"end": 1}, solver={"estimate": False})).final
    phase = np.maximum(1 - found.x, 0)
    assert found.fields["v"] == approx(4 * np.sin(phase) ** 3 * np.cos(phase), abs=0.02)
