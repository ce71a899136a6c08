"""Modes that a plain search passes over: those that turn fast, and those that stand off a stiff edge."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, codes, dirichlet, in_plane, model, named
from numpy.polynomial.legendre import leggauss
from pytest import approx
from random_rings import random_ring

from nonlocal_cli import Case, eigen


def wave(damping, boundary=None, h=None, kernel=None, L=2):
    return model({"u": "v", "v": f"dxx(u) - u - {damping}"}, kernel and {"W": kernel}, boundary, L, h)


def assert_first(found, truths):
    best = truths[np.argmax(truths.real)]
    assert found.growth_rates[0] == approx(complex(best.real, abs(best.imag)), abs=1e-9)
    assert found.stable is bool(best.real < 0)


@pytest.mark.parametrize("seed", [3, 11, 15, 18])
def test_random_models_on_a_ring_against_hills_method(seed):
    case, truth = random_ring(seed)
    found = eigen(case, 3)
    assert found.growth_rates.real == approx(truth[:3].real, abs=1e-9)


@pytest.mark.parametrize("ripple", [0, 0.2])
def test_a_drift_round_a_ring_hides_no_growth(ripple):
    rate = f"0.001*dxx(u) - 20*dx(u) - conv(W, u) + {ripple}*cos(pi*x/10)*u"
    k = np.pi / 10 * np.arange(-60, 61)
    hill = np.diag(-0.001 * k**2 - 20j * k - np.sinc(k / np.pi)) + ripple / 2 * (np.eye(121, k=1) + np.eye(121, k=-1))
    assert_first(eigen(model({"u": rate}, {"W": named("tophat", 1)}, PERIODIC, 10), 2), np.linalg.eigvals(hill))


def test_a_string_whose_damping_feeds_one_band():
    x, w = (2 * own for own in leggauss(300))
    k = np.pi / 4 * np.arange(1, 81)
    sines = np.sin(k[:, None] * (x + 2)) * w / 2**0.5
    kernel = np.exp(-8 * (x[:, None] - x) ** 2) * np.cos(9 * (x[:, None] - x))
    damping = np.diag(0.1 + 0.002 * k**2) - 2 * sines @ kernel @ sines.T
    galerkin = np.block([[0 * damping, np.eye(80)], [-np.diag(1 + k**2), -damping]])
    case = wave("0.1*v + 0.002*dxx(v) + 2*conv(W, v)", kernel={"type": "formula", "formula": "exp(-8*y^2)*cos(9*y)"})
    found, truth = eigen(case, 1), max(np.linalg.eigvals(galerkin), key=lambda own: (own.real, own.imag))
    assert found.growth_rates[0] == approx(truth, abs=1e-6) and found.stable is False


@pytest.mark.parametrize(
    ("boundary", "h", "first", "size"),
    [(dirichlet(), None, 1, 1e-10), (dirichlet(), 0.05, 1, 1e-3), (NO_FLUX, None, 0, 1e-10)],
)
def test_of_modes_that_decay_alike_the_slowest_come_first(boundary, h, first, size):
    found = eigen(wave("0.1*v", boundary, h), 4)
    frequencies = np.sqrt(1 + (np.pi / 4 * (first + np.arange(2))) ** 2 - 0.05**2)
    assert np.abs(found.growth_rates[::2] + 0.05 - 1j * frequencies).max() <= found.error_estimate < size


def test_growth_that_rises_for_ever_is_said_to():
    found = eigen(wave("0.1*v - conv(W, v)", PERIODIC, kernel=named("exponential", 0.5)), 1)
    assert found.stable and "no-least-stable" in codes(found)
    assert "no-least-stable" not in codes(eigen(wave("0.1*v", PERIODIC), 1))


@pytest.mark.parametrize(("steepness", "L"), [(3, 20), (30, 2), (100, 2)])
def test_strong_selection_hides_no_principal_value(steepness, L):
    edges = np.r_[-(0.5 ** np.arange(-3, 9)), 0, 0.5 ** np.arange(8, -4, -1)].clip(-L, L)
    x, w = leggauss(16)
    x, w = (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel(), np.outer(np.diff(edges) / 2, w).ravel()
    nystrom = np.exp(-((x[:, None] - x) ** 2) / 2) * w / (2 * np.pi) ** 0.5 - np.diag(0.01 + steepness * x**2)
    fields = {"u": f"disperse(W, u) + u*(0.99 - {steepness}*x^2 - integral(u))"}
    assert_first(eigen(model(fields, {"W": named("gaussian", 1)}, L=L), 1), np.linalg.eigvals(nystrom))


@pytest.mark.parametrize(("h", "size"), [(None, 1e-9), (0.05, 1e-2)])
def test_turing_modes_of_a_box(h, size):
    fields = {"u": "0.02*laplace(u) + 2*u + 4*v", "v": "0.3*laplace(v) - 3*u - 4*v"}
    k2 = np.pi**2 * (np.arange(9) ** 2 + 4 * np.arange(5)[:, None] ** 2).ravel()
    truth = np.linalg.eigvals(np.array([[2, 4], [-3, -4]]) - k2[:, None, None] * np.diag([0.02, 0.3])).real.max()
    found = eigen(in_plane(NO_FLUX, h, None, (0, 1), (0, 0.5), fields={k: {"rate": v} for k, v in fields.items()}), 1)
    assert abs(found.growth_rates[0] - truth) <= found.error_estimate < size


def test_a_table_about_different_states_says_so():
    fields = {"u": {"rate": "disperse(W, u) + 0.2*u*(1 - u)", "guess": 1}}
    case = Case(fields=fields, kernels={"W": named("exponential", 1)}, boundary=dirichlet(), grid={"L": [1, 4]})
    assert any("guess` to 0" in note for note in eigen(case, 1).notes)


def test_a_bump_with_slow_adaptation_drifts():
    """The odd modes of any such bump have the rates 0 and 0.2 − 0.05."""
    fields = {
        "u": {"rate": "-u - 0.2*v + 2*conv(A, u > 0.25) - 1.5*conv(B, u > 0.25)", "guess": "0.7*exp(-x^2/3)"},
        "v": {"rate": "0.05*(u - v)", "guess": "0.7*exp(-x^2/3)"},
    }
    found = eigen(model(fields, {"A": named("gaussian", 1), "B": named("gaussian", 2)}, PERIODIC, 10), 1)
    assert abs(found.growth_rates[0] - 0.15) <= found.error_estimate < 1e-4 and found.stable is False


def test_slow_growth_beside_a_fast_field_is_growth():
    found = eigen(model({"u": "1e3*(dxx(u) - u + v)", "v": "1e-7*u"}, None, NO_FLUX, 0.5, 0.25), 1)
    assert found.growth_rates[0] == approx(1e-7, rel=1e-3, abs=0) and found.stable is False


@pytest.mark.parametrize(("h", "size"), [(None, 1e-8), (0.005, 0.1)])
def test_the_grids_own_modes_are_not_those_of_an_age_structure(h, size):
    """The values are roots of the characteristic equation."""
    found = eigen(model({"u": "-dx(u) - 0.2*u + 30*exp(-10*x)*integral(u*x)"}, L=[0, 1], h=h), 2)
    assert found.growth_rates == approx([0.48784266, -1.61446712 + 8.16230041j], abs=size)


def test_an_error_in_a_frequency_excuses_no_growth():
    found = eigen(model({"u": "-10*dx(u) - conv(W, u)"}, {"W": named("tophat", 1)}, PERIODIC, 10, 0.1), 2)
    assert found.error_estimate > found.growth_rates[0].real == approx(0.216236, abs=0.01) and found.stable is False


def test_a_plain_string_is_neutral():
    found = eigen(model({"u": "v", "v": "dxx(u)"}, L=np.pi / 2), 4)
    assert found.growth_rates == approx([1j, -1j, 2j, -2j], abs=1e-10) and found.stable and not found.warnings
    assert found.modes[0] == approx(np.cos(found.x), abs=1e-8) and np.ptp(found.modes[2]) == approx(1, abs=1e-3)


def test_the_edge_of_two_fields_keeps_its_margin_in_the_estimate():
    """The convolution only damps, so no value stands off the edge at −1."""
    found = eigen(model({"u": "-u - conv(W, u)", "v": "-2*v"}, {"W": named("exponential")}, PERIODIC), 1)
    assert found.growth_rates == approx([-1], abs=1e-12) and not found.isolated.any()
    assert found.error_estimate >= 1e-11
