"""States that cross a threshold of their own equations."""

import math

import numpy as np
import pytest
from cases import PERIODIC, REAL_LINE, codes, formula, in_plane, model
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from nonlocal_cli import InputError, SolveError, branch, eigen, evolve, solve


def test_the_growth_rates_of_amaris_bump():
    width = brentq(lambda a: a * math.exp(-a) - 0.25, 1, 4)
    across = (1 - width) * math.exp(-width)
    fields = {"u": {"rate": "-u + conv(K, heaviside(u - 0.25))", "guess": "0.6*exp(-x^2)"}}
    found = eigen(model(fields, {"K": formula("(1 - abs(y))*exp(-abs(y))")}, L=8), 2)
    assert np.abs(found.growth_rates - [0, 2 * across / (1 - across)]).max() <= found.error_estimate < 1e-5


def test_the_bump_of_a_rectified_ring():
    """It is A (cos x − cos θ) for |x| < θ. Its even modes are a constant and cos x there."""
    edge = brentq(lambda a: 3 * (a - math.sin(2 * a) / 2) - 2 * math.pi, 1, 3)
    sine, square = 2 * math.sin(edge), edge + math.sin(2 * edge) / 2
    even = np.linalg.eigvals(np.array([[-4 * edge, -2 * sine], [3 * sine, 3 * square]]) / (2 * math.pi)).max() - 1
    fields = {"r": {"rate": "-r + max(conv(K, r) + 1, 0)", "guess": "max(0.3 + 0.6*cos(x), 0)"}}
    found = eigen(model(fields, {"K": formula("(-2 + 3*cos(y))/(2*pi)", support="pi")}, PERIODIC, "pi"), 2)
    assert found.growth_rates == approx([0, even], abs=1e-10)
    assert found.unknowns < 600


def test_the_fastest_mode_of_mckeans_bump():
    half = -math.log(0.4) / 2
    decay = brentq(lambda k: 0.6 * k - 1 - math.exp(-2 * k * half), 1, 4)
    fields = {"u": {"rate": "dxx(u) - u + heaviside(u - 0.3)", "guess": "0.5*exp(-x^2)"}}
    assert eigen(model(fields, L=12), 2).growth_rates == approx([decay**2 - 1, 0], abs=1e-5)


@pytest.mark.parametrize("h", [0.2, 0.05])
def test_the_estimate_of_a_moving_threshold(h):
    fine = np.linspace(0, 12, 12001)

    def rate(t, u):
        last = np.flatnonzero(u > 0.3)[-1]
        edge = np.interp(0.3, u[[last + 1, last]], fine[[last + 1, last]])
        return -u + sum(np.sign(z) * -np.expm1(-np.abs(z)) / 2 for z in (edge + fine, edge - fine))

    truth = solve_ivp(rate, (0, 4), np.exp(-(fine**2)), rtol=1e-7, atol=1e-9).y[:, -1]
    fields = {"u": {"rate": "-u + conv(K, heaviside(u - 0.3))", "initial": "exp(-x^2)"}}
    found = evolve(model(fields, {"K": {"type": "exponential"}}, L=10, h=h, time={"end": 4, "saves": 2})).final
    assert 0.5 < np.abs(found.u - np.interp(np.abs(found.x), fine, truth)).max() / found.error_estimate < 1.2


def test_a_threshold_that_moves_far_says_what_it_aimed_at():
    """Its front has the speed (1 − 2θ)/2θ."""
    fields = {"u": {"rate": "-u + conv(K, heaviside(u - 0.25))", "initial": "exp(-x^2/16)"}}
    tables = {"time": {"end": 16}, "output": {"front": 0.25}}
    found = evolve(model(fields, {"K": {"type": "exponential"}}, L=30, **tables))
    assert found.front.speed == approx((1, 1), abs=2e-3)
    assert "aimed at 1e-03" in found.final.notes[-1]
    assert found.final.error_estimate < 1e-3


def test_a_bump_between_far_boundaries_is_stable_up_to_amaris_fold():
    fields = {"u": {"rate": "-u + conv(K, heaviside(u - p))", "guess": "0.6*exp(-x^2)"}}
    tables = {"parameters": {"p": 0.35}, "branch": {"parameter": "p", "to": 0.6, "steps": 22}}
    found = branch(model(fields, {"K": formula("(1 - abs(y))*exp(-abs(y))")}, L=10, **tables))
    (fold,) = found.points
    assert fold.type == "fold" and abs(fold.parameter - 1 / math.e) < fold.error_estimate < 1e-5
    assert found.stable[: fold.row].all() and not found.stable[fold.row :].any()


def test_a_bump_that_only_the_cells_push_is_not_called_unstable():
    """Its true rates are 0, 0 and −0.14."""
    kernel = formula("exp(-r^2/2)/pi - 1.5*exp(-r^2/8)/(8*pi)")
    fields = {"u": {"rate": "-u + conv(K, heaviside(u - 0.38))", "guess": "0.95*exp(-(x^2 + y^2)/5)"}}
    found = eigen(in_plane(None, 0.2, None, (-5, 5), (-5, 5), fields=fields, kernels={"K": kernel}), 2)
    assert found.stable is None and "undecided" in codes(found)
    assert np.abs(found.growth_rates).max() < found.error_estimate


def test_a_field_that_a_threshold_makes_jump_is_sent_to_a_grid():
    fields = {"a": {"rate": "-a + heaviside(conv(K, a) - 0.25)", "initial": "abs(x) < 0.8"}}
    case = model(fields, {"K": formula("(1 - abs(y))*exp(-abs(y))")}, L=3, time={"end": 12})
    with pytest.raises(InputError, match=r"grid\.h: missing.*makes a field jump"):
        evolve(case)
    with pytest.raises(SolveError, match=r"makes a field jump.*give grid\.h"):
        solve(case)


def test_a_threshold_that_is_crossed_only_at_a_jump_of_the_data_costs_nothing():
    fields = {"u": {"rate": "-u + 2*(u > 0.5)", "initial": "abs(x) < 1", "exact": "(abs(x) < 1)*(2 - exp(-t))"}}
    fields["v"] = {"rate": "conv(K, u) - v", "initial": 0}
    found = evolve(model(fields, {"K": {"type": "gaussian"}}, time={"end": 1})).final
    assert np.abs(found.u - found.exact)[np.abs(found.x) != 1].max() < found.error_estimate < 2e-6


@pytest.mark.parametrize(("h", "solver"), [("pi/150", None), (None, {"tolerance": 1e-3}), (None, None)])
def test_a_rectified_ring_through_time(h, solver):
    fields = {"r": {"rate": "-r + max(conv(K, r) + 1, 0)", "initial": "0.3 + 0.3*cos(x)"}}
    kernels = {"K": formula("(-2 + 3*cos(y))/(2*pi)", support="pi")}
    found = evolve(model(fields, kernels, PERIODIC, "pi", h, time={"end": 2, "saves": 3}, solver=solver))
    x = np.linspace(-np.pi, np.pi, 2**14, endpoint=False)
    wave = np.cos(x)

    def rate(t, r):
        return np.maximum(1 - 2 * r.mean() + 3 * wave * (wave @ r) / len(x), 0) - r

    truth = solve_ivp(rate, (0, 2), 0.3 + 0.3 * wave, rtol=1e-8, atol=1e-9).y[:, -1]
    error = np.abs(found.u[-1] - np.interp(found.x, x, truth, period=2 * np.pi)).max()
    assert error < found.final.error_estimate < 2e-3
    assert h or solver or "aimed at" in found.final.notes[-1]


def test_the_noise_of_time_steps_is_not_blamed_on_the_cut():
    fields = {"u": {"rate": "-u + conv(K, u > 0.4)", "initial": "(1 - tanh(x))/2"}}
    tables = {"time": {"end": 12}, "output": {"front": 0.4}}
    found = evolve(model(fields, {"K": {"type": "exponential"}}, REAL_LINE | {"decay": 0}, 25, 0.1, **tables))
    assert not codes(found.final) and found.final.error_estimate < 0.03
    assert found.front.speed.right == approx(0.25, abs=0.005)
