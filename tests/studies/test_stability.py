"""Growth rates about a steady state, dispersion relations, fronts and the operator."""

import math

import numpy as np
import pytest
from cases import (
    NO_FLUX,
    PERIODIC,
    REAL_LINE,
    case,
    codes,
    dirichlet,
    formula,
    fractional,
    in_plane,
    model,
    named,
    shipped,
)
from pytest import approx
from scipy.special import erf, j1, jn_zeros

from nonlocal_cli import Case, InputError, dispersion, eigen, evolve, operator

COMPETITION = {"u": {"rate": "0.002*dxx(u) + u*(1 - conv(W, u))", "guess": 0.9}}
TOP_HAT, GAUSSIAN = {"W": named("tophat", 0.5)}, {"W": named("gaussian")}
GROWTH = {"u": {"next": "conv(W, 2*u/(1 + u))"}}
STILL = 0.5 * math.sqrt(2 * math.log(2))  # the speed of that, under a Gaussian of scale 1/2


@pytest.mark.parametrize(("h", "size"), [(None, 1e-10), (0.02, 1e-3)])
def test_each_wave_on_a_ring_counts_twice(h, size):
    k = 2 * np.pi * np.arange(-20, 21) / 3
    truth = np.sort(-0.002 * k**2 - np.sinc(k / 2 / np.pi))[::-1][:4]
    found = eigen(model(COMPETITION, TOP_HAT, PERIODIC, 1.5, h), 4)
    assert np.abs(found.growth_rates - truth).max() <= found.error_estimate < size
    assert found.stable is False and np.linalg.matrix_rank(found.modes, 1e-3) == 4


def test_a_drift_turns_the_modes():
    found = eigen(case(named("gaussian", shift=0.2), PERIODIC, 1), 3)
    wave = np.exp(-((0.25 * np.pi) ** 2) / 2 + 0.2j * np.pi) - 1
    assert found.growth_rates == approx([0, wave, wave.conjugate()], abs=1e-11)
    assert found.eigenvalues == approx([0, -wave.real, -wave.real], abs=1e-11) and found.stable


def test_an_operator_that_is_far_from_symmetric():
    found = eigen(model({"u": "dxx(u) - 4*dx(u)"}, L=math.pi / 2), 3)
    assert np.abs(found.growth_rates + 4 + np.arange(1, 4) ** 2).max() <= found.error_estimate < 1e-8


def test_a_strong_drift_does_not_let_round_off_decide():
    """Plain Arnoldi, or a dense solve, finds a growth rate of +0.5 here."""
    chain = {"W": {"type": "lattice", "formula": "2*(y == 1) + 0.1*(y == -1)", "even": False, "support": 1}}
    found = eigen(model({"u": "conv(W, u) - u"}, chain, L=50), 2)
    truth = 2 * 0.2**0.5 * np.cos(np.pi * np.array([1, 2]) / 100) - 1
    assert np.abs(found.growth_rates - truth).max() <= found.error_estimate < 1e-10 and found.stable


def test_an_operator_of_low_rank():
    found = eigen(model({"u": "integral(u)/8 - u"}, h=0.002), 3)
    assert found.growth_rates == approx([-0.5, -1, -1], abs=1e-10) and found.isolated.tolist() == [True, False, False]


def test_an_ill_posed_system_is_refused():
    with pytest.raises(InputError, match="ill posed"):
        eigen(model({"u": "-2*dxx(u) - dxx(v)", "v": "20*(dxx(u) - v)"}, None, PERIODIC))


def test_multipliers_are_ranked_by_size():
    found = eigen(model({"u": {"next": "conv(W, u*exp(2.3*(1 - u)))", "guess": 1}}, GAUSSIAN, PERIODIC, 1.5), 2)
    assert found.multipliers == approx(-1.3 * np.exp([0, -((np.pi / 6) ** 2) / 2]), abs=1e-11) and not found.stable


def test_two_fields_of_different_sizes_oscillate():
    fields = {
        "u": {"rate": "0.1*dxx(u) + 1 - 4*u + u^2*v/1000", "guess": 1.1},
        "v": {"rate": "disperse(W, v) + 3000*u - u^2*v", "guess": 2900},
    }
    found = eigen(model(fields, TOP_HAT, NO_FLUX), 2)
    assert found.growth_rates == approx(np.exp([1j * np.pi / 3, -1j * np.pi / 3]), abs=1e-10)
    assert found.essential_edge == approx(1.5, abs=1e-9)  # v alone, at a wall
    ratios = found.field_modes["v"][0] / found.field_modes["u"][0]
    assert ratios == approx(1000 * (found.growth_rates[0] - 2), abs=1e-4)


def test_the_essential_spectrum_is_told_apart():
    found = eigen(model({"u": "-(1 + (x - 0.3)^2)*u - conv(W, u)"}, GAUSSIAN), 2)
    assert found.growth_rates == approx([-1, -1], abs=1e-10)
    assert not found.isolated.any() and "not-isolated" in codes(found)


def test_a_conserved_total_is_a_neutral_mode():
    found = eigen(model({"u": {"rate": "dx(u*dx(u))", "guess": 2}}, None, NO_FLUX, math.pi / 2), 3)
    assert found.growth_rates == approx([0, -2, -8], abs=1e-9) and found.stable


def test_the_modes_of_a_disc():
    found = eigen(in_plane(h=0.1, region="x^2 + y^2 < 1", fields={"u": {"rate": "laplace(u)"}}), 3)
    truth = -(np.r_[jn_zeros(0, 1), jn_zeros(1, 1), jn_zeros(1, 1)] ** 2)
    assert np.abs(found.growth_rates - truth).max() <= found.error_estimate < 0.5


def test_the_critical_patch_of_a_model():
    found = eigen(
        Case(fields={"u": {"rate": "dxx(u) - dx(u) + 1.25*u*(1 - u)"}}, boundary=dirichlet(), grid={"L": [1, 2]}), 1
    )
    assert abs(found.critical_L - math.pi / 2) <= found.critical_L_error < 1e-8


def test_the_turing_threshold_of_the_gallery():
    found = dispersion(shipped("turing", "parameters.D=0.002969123783597"))
    assert found.fastest[:2] == approx((8.1562995297, 0), abs=1e-9)
    assert found.growth == approx(-0.002969123783597 * found.k**2 - np.sinc(found.k / 2 / np.pi), abs=1e-12)


def test_hankel_symbols_in_the_plane():
    fields = {"u": {"rate": "0.001*laplace(u) + u*(1 - conv(W, u))", "guess": 1}}
    found = dispersion(in_plane(fields=fields, kernels=TOP_HAT))
    k = found.k[1:]
    assert found.growth[1:] == approx(-0.001 * k**2 - 4 * j1(k / 2) / k, abs=1e-12)
    assert found.fastest.growth >= found.growth.max() > 0


def test_the_fastest_wave_has_a_direction():
    fields = {"u": {"rate": "0.002*dyy(u) + dxx(u) + u*(1 - conv(W, u))", "guess": 1}}
    found = dispersion(in_plane(fields=fields, kernels=TOP_HAT)).fastest
    assert (found.k, found.angle) == approx((9.274323, math.pi / 2), abs=1e-5)


def test_growth_may_rise_to_the_shortest_waves():
    found = dispersion(model({"u": {"rate": "u - 2*conv(W, u)"}}, GAUSSIAN))
    assert found.fastest[:2] == (math.inf, approx(1)) and found.spreading_speed == (None, None)


def _swift_hohenberg(r):
    root = math.sqrt(1 + 6 * r)
    return [4 / 27**0.5 * (2 + root) * math.sqrt(root - 1)] * 2


@pytest.mark.parametrize(
    ("build", "speeds"),
    [
        (lambda: shipped("invasion"), [1.5 * math.sqrt(3)] * 2),
        (lambda: model({"u": "dxx(u) - dx(u) + u*(1 - u)"}), [1, 3]),
        (lambda: model(GROWTH, {"W": named("gaussian", 0.5, shift=0.25)}), [STILL - 0.25, STILL + 0.25]),
        (lambda: in_plane(fields=GROWTH, kernels={"W": formula("exp(-2*x^2 - y^2)", normalize=True)}), [STILL] * 2),
        (lambda: case(formula("exp(-y)/y^2.5"), reaction="20*u"), [20 + math.gamma(-1.5) * (8**0.5 - 2)] * 2),
        (lambda: case(fractional(1), reaction="u*(1 - u)"), [None, None]),
        (lambda: model({"u": "dxx(u) + u*(1 - u)", "v": "disperse(W, v) - v + u"}, {"W": fractional(1)}), [2, 2]),
        (lambda: model({"u": "0.1*u - dxx(v) - 2*v", "v": "1e8*(dxx(u) - v)"}), _swift_hohenberg(1.1)),
    ],
)
def test_spreading_speeds(build, speeds):
    assert list(dispersion(build()).spreading_speed) == approx(speeds, abs=1e-6)


@pytest.mark.parametrize(("rate", "words"), [("u*(1 - x - u)", "position"), ("u*(sin(t) - u)", "time")])
def test_dispersion_needs_the_same_equation_everywhere(rate, words):
    with pytest.raises(InputError, match=f"fields.u.rate: it depends on {words}"):
        dispersion(model({"u": rate}))


@pytest.mark.parametrize(("h", "size"), [(None, 1e-5), (0.02, 1e-3)])
def test_a_front_moves_at_the_speed_of_nagumo(h, size):
    field = {"rate": "dxx(u) + u*(1 - u)*(u - 0.25)", "initial": "1/(1 + exp(x/sqrt(2)))"}
    found = evolve(model({"u": field}, None, REAL_LINE | {"decay": 0}, 20, h, time={"end": 4}, output={"front": 0.5}))
    assert found.front.right == approx(found.t / 8**0.5, abs=size)
    assert found.front.speed == approx((-(8**-0.5), 8**-0.5), abs=size)


def test_a_front_that_dies_has_no_speed():
    found = evolve(model({"u": {"rate": "-u", "initial": "exp(-x^2)"}}, time={"end": 2}, output={"front": 0.5})).front
    assert found.left[0] == approx(-math.sqrt(math.log(2)), abs=1e-6)
    assert np.isnan(found.left[-1]) and found.speed == (None, None)


@pytest.mark.parametrize(("h", "size"), [(None, 1e-10), (0.01, 1e-3)])
@pytest.mark.parametrize("shift", [0, 0.2])
def test_the_operator_on_a_wave(h, size, shift):
    L = operator(case(named("gaussian", shift=shift), PERIODIC, math.pi, h and h * math.pi / 4, absorption=5))
    wave = np.exp(3j * L.nodes)
    assert L @ wave == approx((1 - np.exp(-9 / 32 - 3j * shift)) * wave, abs=size)
    assert L.weights.sum() == approx(2 * math.pi, abs=1e-12)


def test_the_operator_has_zero_exterior_data():
    L = operator(in_plane({"type": "dirichlet", "value": 7}, fields={"u": {"rate": "conv(W, u)"}}, kernels=GAUSSIAN))
    inside = (erf((1 - L.nodes) * 8**0.5) + erf((1 + L.nodes) * 8**0.5)) / 2
    assert L @ np.ones(len(L.nodes)) == approx(1 - inside.prod(axis=1), abs=1e-6)
    u, v = np.random.default_rng(0).random((2, len(L.nodes)))
    assert v @ (L @ u) == approx((L.T @ v) @ u, rel=1e-9, abs=0)


@pytest.mark.parametrize("walled", [False, True])
def test_two_fields_that_disperse_have_no_false_modes_below_the_edge(walled):
    x, weights = np.polynomial.legendre.leggauss(300)
    arrivals = np.exp(-2 * (x[:, None] - x) ** 2) * math.sqrt(2 / math.pi) * weights
    spread, same = arrivals - np.diag(arrivals.sum(axis=1) if walled else 1 + 0 * x), np.eye(len(x))
    truth = np.sort(np.linalg.eigvals(np.block([[spread, -0.1 * same], [0.1 * same, 2 * spread]])).real)[::-1]
    fields = {"u": "disperse(K, u) - 0.1*v", "v": "2*disperse(K, v) + 0.1*u"}
    found = eigen(model(fields, {"K": named("gaussian", 0.5)}, NO_FLUX if walled else None, 1), 5)
    assert found.growth_rates.real == approx(truth[:5], abs=1e-10)


def test_a_pulse_that_leaves_the_window_has_no_speed():
    fields = {"u": {"rate": "-dx(u) + 0.01*dxx(u)", "initial": "exp(-x^2)"}}
    inside, gone = (evolve(model(fields, L=5, time={"end": end}, output={"front": 0.5})) for end in (3, 4.6))
    assert inside.front.speed == approx((-1, 1), abs=0.02)
    assert gone.front.speed.left == approx(-1, abs=0.02) and gone.front.speed.right is None
    assert "window's end" in gone.final.notes[-1]
    across = evolve(model(fields, None, PERIODIC, 5, time={"end": 5}, output={"front": 0.5}))
    assert across.front.speed == (None, None)


HOTSPOT = "0.5 + 3*exp(-((x - 0.737)/0.02)^2)"
EPIDEMIC = {"E": f"0.3*disperse(K, E) + ({HOTSPOT})*I - E", "I": "0.3*disperse(K, I) + E - I"}


def test_a_value_just_off_the_edge_is_drawn_out():
    """With s = λ + 1.3, it solves (s − 0.3 K)² I = β I. The mode is a peak some 5e-4 wide."""
    edges = np.unique(np.r_[np.linspace(-2, 2, 9), 0.737 + np.outer([-1, 1], 3.0 ** -np.arange(1, 9)).ravel()])
    nodes, shares = np.polynomial.legendre.leggauss(10)
    x, weights = (
        np.ravel(a + np.diff(edges)[:, None] * b / 2) for a, b in ((edges[:-1, None], nodes + 1), (0, shares))
    )
    spread = 0.3 * np.exp(-2 * (x[:, None] - x) ** 2) * math.sqrt(2 / math.pi) * weights - 1.3 * np.eye(len(x))
    contact = np.diag(0.5 + 3 * np.exp(-(((x - 0.737) / 0.02) ** 2)))
    truth = np.linalg.eigvals(np.block([[spread, contact], [np.eye(len(x)), spread]])).real.max()
    found = eigen(model(EPIDEMIC, {"K": named("gaussian", 0.5)}), 1)
    assert found.isolated[0] and found.growth_rates[0] == approx(truth, abs=1e-8)
    assert 1e-4 < truth + found.essential_edge < 1e-3


def test_a_grid_that_misses_the_growth_gives_no_verdict():
    found = eigen(model(EPIDEMIC, {"K": named("gaussian", 0.5)}, h=0.1), 1)
    assert found.growth_rates[0].real < 0 and found.stable is None and "undecided" in codes(found)


def test_slow_growth_is_judged_by_its_own_error_and_not_by_that_of_later_values():
    fields = {"E": "disperse(K, E) + (1 + 0.3*x*y)*I - E", "I": "2*disperse(K, I) + E - 1.01*I"}
    found = eigen(
        in_plane(
            NO_FLUX, 0.125, fields={n: {"rate": r} for n, r in fields.items()}, kernels={"K": named("gaussian", 0.5)}
        ),
        3,
    )
    assert 0 < found.growth_rates[0].real < found.error_estimate and found.stable is False


@pytest.mark.parametrize(("h", "size"), [(None, 1e-11), (0.1, 1e-3)])
def test_the_crowded_modes_of_a_uniform_state_on_a_long_ring(h, size):
    fields = {
        "u": {"rate": "u^2*w - 0.45*u + disperse(K, u) + 0.01*dxx(u)", "guess": 3},
        "w": {"rate": "1.5 - w - u^2*w + 60*dx(w)", "guess": 0.15},
    }
    matrices = (
        [[0.45 + math.exp(-(k**2) / 8) - 1 - 0.01 * k**2, 9], [-0.9, 60j * k - 10]] for k in np.pi / 50 * np.arange(200)
    )
    truth = np.sort(np.linalg.eigvals(list(matrices)).real.ravel())[::-1][:3].repeat(2)
    found = eigen(model(fields, {"K": named("gaussian", 0.5)}, PERIODIC, 50, h), 6)
    assert np.abs(found.growth_rates.real - truth).max() <= found.error_estimate < size


@pytest.mark.parametrize("boundary", [PERIODIC, NO_FLUX, dirichlet("1 + x")])
def test_a_small_grid_has_the_same_rates_by_its_matrix_as_by_ffts(boundary, monkeypatch):
    fields = {"u": "0.1*dxx(u) + disperse(K, u) - v", "v": "conv(K, u) - 3*v + 0.1*dxx(v)"}
    case = model(fields, {"K": named("exponential", 0.3, shift=0.2)}, boundary, 1, 0.1, solver={"estimate": False})
    by_matrix = eigen(case, 3).growth_rates
    monkeypatch.setattr("nonlocal_cli.core.methods.quadrature.line._SMALL", 0)
    assert eigen(case, 3).growth_rates == approx(by_matrix, abs=1e-9)


def test_a_double_rate_with_one_mode_is_counted_twice():
    fields = {"u": "0.1*dxx(u) + disperse(K, u) - v", "v": "conv(K, u) - 2*v + 0.1*dxx(v)"}
    found = eigen(model(fields, {"K": named("exponential", 0.3)}, PERIODIC, 1, solver={"tolerance": 1e-5}), 2)
    assert np.abs(found.growth_rates + 1).max() < 1e-6


def competing(scale, diffusivity, L=1, h=None, boundary=PERIODIC, **tables):
    fields = {"u": {"rate": f"{diffusivity}*dxx(u) + u*(1 - conv(W, u))", "guess": 1}}
    return model(fields, {"W": named("tophat", scale)}, boundary, L, h, **tables)


@pytest.mark.parametrize(("scale", "diffusivity"), [(0.05, 1.875e-5), (0.002, 1e-8)])
def test_the_dip_of_a_narrow_kernel_is_not_missed(scale, diffusivity):
    k = np.pi * np.arange(2000)
    truth = (-diffusivity * k**2 - np.sinc(scale * k / np.pi)).max()
    assert eigen(competing(scale, diffusivity), 2).growth_rates == approx([truth, truth], abs=1e-12)
    coarse = eigen(competing(scale, diffusivity, h=2.5 * scale), 2)
    assert coarse.growth_rates[0].real < 0 and coarse.stable is None


def test_nor_is_it_where_the_modes_are_no_waves():
    """A long domain's greatest rate is just under that of the line, which is 0.07525."""
    found = eigen(competing(0.1, 7.5e-5, boundary=dirichlet(1), solver={"tolerance": 1e-6}), 1)
    assert 0.07 < found.growth_rates[0].real < 0.07525


def test_nor_in_the_plane():
    fields = {"u": {"rate": "8e-5*laplace(u) + u*(1 - conv(W, u))", "guess": 1}}
    k = np.pi * np.hypot(np.arange(1, 30), 2 * np.arange(15)[:, None])
    truth = (-8e-5 * k**2 - 2 * j1(0.2 * k) / (0.2 * k)).max()
    found = eigen(in_plane(PERIODIC, None, None, (0, 2), (0, 1), fields=fields, kernels={"W": named("tophat", 0.2)}), 1)
    assert found.growth_rates[0] == approx(truth, abs=1e-12)


def test_a_seed_below_the_tolerance_grows_at_such_a_dip():
    fields = {"u": {"rate": "3e-6*dxx(u) + u*(1 - conv(W, u))", "initial": "1 + 1e-8*cos(68*pi*x)"}}
    found = evolve(model(fields, {"W": named("tophat", 0.02)}, PERIODIC, 1, time={"end": 120}))
    growth = -3e-6 * (68 * np.pi) ** 2 - np.sinc(0.02 * 68)
    assert found.final.u.max() - 1 == approx(1e-8 * math.exp(120 * growth), rel=0.01, abs=0)
