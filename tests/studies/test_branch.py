"""Branches, against known bifurcations."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from cases import CONFIGS, NO_FLUX, PERIODIC, codes, formula, in_plane, model, named, shipped
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar

from nonlocal_cli import InputError, SolveError, branch, evolve


def moving(start, to, **keys):
    return {"parameters": {"p": start}, "branch": {"parameter": "p", "to": to, **keys}}


def assert_points(found, expected, size=1e-8):
    assert [point.type for point in found.points] == [kind for kind, _ in expected]
    for point, (_, value) in zip(found.points, expected, strict=True):
        assert abs(point.parameter - value) <= point.error_estimate < size


@pytest.mark.parametrize(("h", "size"), [(None, 1e-8), (0.02, 1e-2)])
def test_the_fold_of_bratu(h, size):
    found = branch(model({"u": "dxx(u) + p*exp(u)"}, L=0.5, h=h, **moving(3.4, 6, limit=1.5)))
    assert_points(found, [("fold", 3.513830719125161)], size)
    assert found.stable.tolist() == (np.arange(len(found.values)) < found.points[0].row).tolist()
    # The state with the height 2 log cosh θ has p = 8θ²/cosh²θ.
    theta = np.arccosh(np.exp(found.courses["u"].maximum / 2))
    assert found.values == approx(8 * theta**2 / np.cosh(theta) ** 2, abs=size)


def test_the_fold_of_bratu_on_a_disc():
    fields = {"u": {"rate": "laplace(u) + p*exp(u)"}}
    found = branch(in_plane(h=0.125, region="x^2 + y^2 < 1", fields=fields, **moving(1.9, 4, limit=1.5)))
    assert_points(found, [("fold", 2)], 0.1)


def test_branch_points_of_the_empty_state():
    found = branch(model({"u": "dxx(u) + p*u*(1 - u)"}, L=math.pi / 2, **moving(0, 5)))
    assert_points(found, [("branch", 1), ("branch", 4)])
    assert found.values[[0, -1]].tolist() == [0, 5]


def test_the_hopf_point_of_the_brusselator():
    fields = {
        "u": {"rate": "dxx(u) + 1 - (p + 1)*u + u^2*v", "guess": 1},
        "v": {"rate": "dxx(v) + p*u - u^2*v", "guess": 2},
    }
    found = branch(model(fields, None, NO_FLUX, 0.5, **moving(1.9, 3, steps=9)))
    assert_points(found, [("hopf", 2)])
    assert found.points[0].frequency == approx(1, abs=1e-4)


def test_period_doubling():
    fields = {"u": {"next": "conv(W, u*exp(p*(1 - u)))", "guess": 1}}
    found = branch(model(fields, {"W": named("gaussian")}, PERIODIC, 0.5, **moving(1.9, 3, steps=8)))
    assert_points(found, [("hopf", 2)])
    assert found.points[0].frequency == approx(math.pi)


def test_a_pattern_that_can_slide_ends_on_the_uniform_state():
    overrides = "parameters.D=0.0028", 'grid.L="pi/8.1562995297"', "fields.u.guess=1 + 0.4*cos(pi*x/L + 1)"
    found = branch(shipped("turing", *overrides))
    assert_points(found, [("branch", 0.002969123783597)])
    assert found.stable.sum() == len(found.values) - 1


def test_the_collapse_of_the_gallery():
    """w = K∗u solves w″/4 = −f(u) with w = u − f(u), and w′/2 = −w at the edge."""

    def half_length(top, a):
        f = -np.polynomial.Polynomial.fromroots([0, a, 1])
        stretch = 1 - f.deriv()
        energy = 2 * ((f * stretch).integ()(top) - (f * stretch).integ())
        edge = brentq(lambda u: energy(u) - (u - f(u)) ** 2, 0, top, xtol=1e-15)
        rest = energy // np.polynomial.Polynomial([top, -1])
        return quad(lambda u: stretch(u) / rest(u) ** 0.5, edge, top, weight="alg", wvar=(0, -0.5))[0] / 2

    def shortest(a):
        return minimize_scalar(half_length, bounds=(0.9, 0.99), args=(a,), options={"xatol": 1e-9}).fun

    found = branch(shipped("allee", "parameters.a=0.47", "branch.to=0.7"))
    assert_points(found, [("fold", brentq(lambda a: shortest(a) - 4, 0.47, 0.482, xtol=1e-14))])


def test_the_pinned_front_of_the_gallery():
    second = np.diff(np.pad(np.eye(41), ((1, 1), (0, 0)), "edge"), 2, axis=0)

    def fold(z):
        u, v, d = z[:41], z[41:82], z[82]
        rates = d * second @ u + u * (u - 0.3) * (1 - u), d * second @ v + (2.6 * u - 3 * u**2 - 0.3) * v
        return [*rates[0], *rates[1], v[20] - 1]

    x = np.arange(-20, 21)
    truth = fsolve(fold, [*((x < 0) + 0.17 * (x == 0)), *(x == 0), 0.028], xtol=1e-13)[-1]
    assert_points(branch(shipped("pinning")), [("fold", truth)])
    assert truth > 0.3**2 / 4
    pinned, free = (evolve(shipped("pinning", f"parameters.d={d}")).front.speed.right for d in (0.027, 0.04))
    assert abs(pinned) < 1e-6 < 0.01 < free


def test_what_was_found_is_kept_after_ctrl_c():
    def status(text):
        if text.startswith("state 4"):
            raise KeyboardInterrupt

    with pytest.raises(SolveError, match="interrupted") as caught:
        branch(model({"u": "p - u"}, **moving(1, 2)), status)
    kept = caught.value.result
    assert len(kept.values) == 4 and kept.courses["u"].mass == approx(4 * kept.values)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: model({"u": "1 - u"}), r"\[branch\]"),
        (lambda: model({"u": "p - u"}, **moving(1, 1)), "branch.to"),
        (lambda: model({"u": "1 - u"}, branch={"parameter": "q", "to": 1}), "no parameter 'q'"),
        (lambda: model({"u": "dxx(u) + 1"}, L="p", **moving(1, 2)), "moves the domain"),
        (lambda: model({"u": "dxx(u) + (x < p)"}, **moving(0, 1)), "Give grid.h"),
    ],
)
def test_what_cannot_be_followed_is_refused(build, words):
    with pytest.raises(InputError, match=words):
        branch(build())


def test_the_files_of_the_three_commands(cli):
    def written(command, table):
        cli(command, CONFIGS / "examples/turing.toml", "-o", command, "--set=output.count=1")
        header = Path(command, table).read_text().splitlines()[0]
        return header, json.loads(Path(command, "summary.json").read_text())

    header, summary = written("branch", "branch.csv")
    assert header == "D,max_u,min_u,mass_u,stable"
    assert [(own["type"], own["parameter"]) for own in summary["points"]] == [("branch", approx(0.002969123783597))]
    assert np.load("branch/states.npz")["u"] == approx(np.ones((summary["states"], 1001)))
    header, summary = written("dispersion", "dispersion.csv")
    assert (header, summary["state"], summary["stable"]) == ("k,growth,frequency", {"u": approx(1)}, False)
    header, summary = written("eigen", "state.csv")
    assert (header, summary["growth_rates"]) == ("x,u", [{"re": approx(0.0644711748669), "im": 0}])


def test_a_habitat_that_moves_too_fast():
    """The shift moves the kinks of the state. At the collapse, 2K has the eigenvalue 1."""
    x = np.linspace(-1, 1, 801)

    def excess(shift, nodes):
        weights = np.diff(nodes)[0] * np.r_[0.5, np.ones(len(nodes) - 2), 0.5]
        matrix, vector = 2 * np.exp(-2 * np.abs(nodes[:, None] - nodes + shift)) * weights, np.ones(len(nodes))
        for _ in range(100):
            vector = matrix @ (vector / vector.max())
        return vector.max() - 1

    fields = {"u": {"next": "conv(K, 2*u/(1 + u))", "guess": 1}}
    found = branch(model(fields, {"K": named("exponential", 0.5, shift="-p")}, L=1, **moving(0.54, 2, steps=4)))
    assert [point.type for point in found.points] == ["branch"]
    assert found.points[0].parameter == approx(brentq(excess, 0.5, 0.6, (x,)), abs=1e-5)


def test_the_fold_of_a_steep_bump_is_found_again_and_the_boundary_hardly_moves_it():
    fields = {"u": {"rate": "-u + conv(K, 1/(1 + exp(-20*(u - p))))", "guess": "0.6*exp(-x^2)"}}
    kernels = {"K": {"type": "formula", "formula": "(1 - abs(y))*exp(-abs(y))"}}
    (ring,), (line,) = (
        branch(model(fields, kernels, boundary, 10, **moving(0.35, 0.6, steps=18))).points
        for boundary in (PERIODIC, None)
    )
    assert max(ring.error_estimate, line.error_estimate) < 1e-9
    assert ring.parameter == approx(line.parameter, abs=1e-7)


def test_a_crossing_at_which_newtons_method_fails_is_found_from_both_sides():
    """The loser leaves where its growth about the winner alone, v = 1, is nought."""
    kernels = {
        "K": {"type": "lattice", "formula": "exp(-abs(y - 0.5))", "even": False},
        "P": {"type": "lattice", "formula": "1/y^2"},
    }
    fields = {
        "u": {"rate": "0.2*disperse(K, u) + u*(1 + 0.3*(x > 0) - u - p*v)", "guess": 0.7},
        "v": {"rate": "0.1*disperse(P, v) + v*(1 - v - 0.4*u)", "guess": 0.7},
    }
    x = np.arange(-8, 9)
    jumps = 0.2 * np.exp(-np.abs(x[:, None] - x - 0.5))
    truth = np.linalg.eigvals(jumps + np.diag(1 + 0.3 * (x > 0) - jumps.sum(axis=0))).real.max()
    (point,) = branch(model(fields, kernels, NO_FLUX, 8, **moving(0.5, 2))).points
    assert abs(point.parameter - truth) < 3 * point.error_estimate < 1e-6


def test_the_first_of_too_many_crossings_to_count():
    k = np.pi * np.arange(1, 2000)
    fields = {"u": {"rate": "p*dxx(u) + u*(1 - conv(W, u))", "guess": 1}}
    found = branch(model(fields, {"W": named("tophat", 0.002)}, PERIODIC, 1, **moving(4.8e-8, 1e-9, steps=4)))
    assert found.points[0].parameter == approx((-np.sinc(0.002 * k / np.pi) / k**2).max(), rel=1e-9, abs=0)
    assert found.stable[0] and not found.stable[-1]


LINE = {"type": "real-line", "decay": 0}
CHAIN = {"W": {"type": "lattice", "weights": [1]}}


@pytest.mark.parametrize(
    ("rate", "kernels", "h", "onset"),
    [
        ("dxx(u) + p*u - u^3", None, 0.1, 0),
        ("dxx(u) - 2*dx(u) + p*u - u^3", None, None, 0),
        ("disperse(W, u) + p*u - u^3", {"W": named("exponential")}, None, 0),
        ("disperse(W, u) + (p + (x == 0))*u - u^3", CHAIN, None, 2 - 5**0.5),
        ("-conv(W, u) + (p - 0.2)*u - u^3", {"W": named("tophat", 1)}, None, 0.2 - 0.21723362821122166),
    ],
)
def test_on_the_whole_line_the_far_field_counts(rate, kernels, h, onset):
    """The last is the depth of the first dip of sin k / k."""
    found = branch(model({"u": rate}, kernels, LINE, 5, h, **moving(-0.3, 0.1)))
    assert_points(found, [("branch", onset)])
    assert (found.stable == (found.values < onset - 1e-9)).all() and "not-counted" in codes(found)


def test_so_does_the_dip_of_a_kernel_that_changes_sign():
    """Its symbol is (1 − exp(−k²/2)) − (1 − exp(−2k²))/2, whose least value is at exp(3k²/2) = 2."""
    kernels = {"W": formula("(exp(-y^2/2) - exp(-y^2/8)/4)/sqrt(2*pi)")}
    found = branch(model({"u": "disperse(W, u) + p*u - u^3"}, kernels, LINE, 5, **moving(-0.11, 0, steps=14)))
    assert_points(found, [("branch", 0.5 - 2 ** (-1 / 3) + 2 ** (-7 / 3))])


def test_coefficients_that_never_settle_are_refused():
    with pytest.raises(InputError, match="do not settle"):
        branch(model({"u": "dxx(u) + (p + cos(x))*u - u^3"}, None, LINE, 5, 0.1, **moving(-2, 0)))


def test_a_crossing_that_is_reached_along_the_populated_branch():
    """With the kernel's scale s, extinction is at tan(1/s) = 1."""
    fields = {"u": {"next": "conv(W, 2*u/(1 + u))", "guess": 0.8}}
    found = branch(model(fields, {"W": named("exponential", "p")}, L=1, **moving(0.3, 2, steps=46)))
    assert_points(found, [("branch", 4 / math.pi)], 1e-9)


def test_a_state_that_sharpens_to_a_cusp_ends_with_the_reason():
    fields = {"u": {"rate": "disperse(W, u) + u*(1 - x^2 - p - u)", "guess": 0.4}}
    with pytest.raises(SolveError, match="cusp") as failure:
        branch(model(fields, {"W": named("exponential", 0.5)}, solver={"tolerance": 1e-7}, **moving(0.5, 1.2)))
    assert [point.type for point in failure.value.result.points] == ["branch"]


@pytest.mark.parametrize(("h", "size"), [(None, 1e-8), (0.1, 1e-4)])
def test_a_bump_that_starts_to_drift_does_not_oscillate(h, size):
    """It does so once the adaptation is as strong as it is quick (Hansel and Sompolinsky, 1998)."""
    fields = {
        "u": {"rate": "-u + conv(W, 1/(1 + exp(1.5 - 5*u))) - p*v", "guess": "1.8*cos(x)"},
        "v": {"rate": "0.2*(u - v)", "guess": "1.8*cos(x)"},
    }
    kernels = {"W": formula("cos(y)", support="pi")}
    found = branch(model(fields, kernels, PERIODIC, "pi", h, **moving(0.05, 0.9, steps=11)))
    assert [point.type for point in found.points] == ["branch"]
    assert abs(found.points[0].parameter - 0.2) <= 3 * found.points[0].error_estimate < size


def test_the_noise_of_a_search_is_not_taken_for_a_rough_mode():
    """The mode is K∗u/(p + 1/2 − 1.5 exp(−x²)), and w = K∗u has w − w″ = u. So the truth is by shooting."""

    def slope(p):
        def rates(x, w):
            return [w[1], w[0] * (1 - 1 / (p + 0.5 - 1.5 * np.exp(-(x**2))))]

        start = [1, -((1 - 1 / (p + 0.5)) ** 0.5)]
        return solve_ivp(rates, (7, 0), start, "DOP853", rtol=1e-13, atol=1e-13).y[1, -1]

    fields = {"u": "disperse(W, u) + u*(1.5*exp(-x^2) - p + 0.5 - u)"}
    found = branch(
        model(fields, {"W": named("exponential", 1)}, {"type": "real-line"}, 6, **moving(1.8, 0.2, steps=14))
    )
    assert_points(found, [("branch", brentq(slope, 1.2, 1.7, xtol=1e-14))])
