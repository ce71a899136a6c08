import pickle

import numpy as np
import pytest
from cases import (
    CAUCHY,
    EXPONENTIAL,
    NO_FLUX,
    PERIODIC,
    REAL_LINE,
    SIGN_CHANGING,
    assert_converges,
    case,
    codes,
    dirichlet,
    formula,
    mixed,
    neumann,
    sech,
    shipped,
)
from pytest import approx
from scipy.integrate import quad

import nonlocal_cli
from nonlocal_cli import InputError, SolveError, check, solve, sweep

UNSTABLE = {"type": "exponential-sum", "amplitudes": [2, -0.3], "rates": [2, 0.5]}


def test_the_public_names_exist_and_the_studies_are_silent(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(getattr(nonlocal_cli, name) for name in nonlocal_cli.__all__)
    found = solve(case(formula(lambda y: np.exp(-y) / 2), dirichlet(np.cos), forcing=lambda x: np.cos(x) / 2))
    assert found([[0.3, 5]]) == approx(np.cos([[0.3, 5]]), abs=1e-10)
    assert np.array_equal(pickle.loads(pickle.dumps(found)).u, found.u)
    assert capsys.readouterr() == ("", "") and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        ("sech", "L=5, h=0.1"),
        ("sech", "L=5, h='10/100003'"),
        ("uniform-load", "L=2, h=0.025"),
        ("uniform-load", "L=2, h='4/70001'"),
        ("real-line", "L=4, h=0.01"),
        ("real-line", "L=40, h=0.1"),
        ("real-line", "L=10, h=0.0005"),
        ("neumann", "L=10, h='1/32'"),
        ("fractional", "L=1, h='1/128'"),
    ],
)
def test_the_estimate_is_within_a_factor_two(name, grid):
    known = shipped(name, f"grid={{{grid}}}")
    forcing = known._spec.equation.forcing
    blind = solve(shipped(name, f"grid={{{grid}}}", f"equation={{forcing='''{forcing}'''}}"))
    assert blind.error_linf is None
    assert 0.5 < blind.error_estimate / solve(known).error_linf < 2


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (lambda: shipped("sech"), set()),
        (lambda: shipped("sign-changing"), set()),
        (lambda: shipped("real-line", "grid={L=40, h=0.1}"), set()),
        (lambda: shipped("sech", "grid.h=0.3"), {"h-adjusted"}),
        (lambda: shipped("uniform-load"), {"jump"}),
        (lambda: shipped("neumann", "grid.h=1/16"), {"jump"}),
        (lambda: shipped("real-line", "grid={L=4, h=0.01}"), {"truncation"}),
        (lambda: shipped("fractional", "grid.h=0.001"), {"unproven-kernel"}),
        (lambda: case(h=0.05, forcing=1), {"jump"}),
        (lambda: case(h=0.05, forcing="cos(x)/2", boundary=dirichlet("cos(x)")), set()),
        (lambda: case(h=0.05, forcing="abs(x) - 1", boundary=PERIODIC), set()),
        (lambda: case(h=0.05, forcing="x", boundary=PERIODIC), {"jump"}),
        (lambda: case(h=0.05, forcing="(x - 0.31)*exp(-1e6*(x - 0.31)^2)", boundary=NO_FLUX), {"under-resolved"}),
        (lambda: case({"type": "gaussian", "scale": 1e-3}, PERIODIC, h=0.1, forcing="sin(pi*x)"), {"under-resolved"}),
        (lambda: case(boundary=REAL_LINE, L=10, h=0.1, forcing="x*exp(-x^2)"), {"incompatible-forcing", "no-estimate"}),
        (lambda: case(boundary=REAL_LINE, L=30, h=0.1, forcing="exp(-x^2)", absorption=1), set()),
        (lambda: case(SIGN_CHANGING, REAL_LINE, 30, 0.1, exact="sech(x)", forcing="manufactured"), {"unproven-kernel"}),
        (lambda: case(forcing=1), set()),
    ],
)
def test_warnings_are_given_only_where_true(problem, expected):
    assert codes(solve(problem())) == expected


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: case(boundary=NO_FLUX, forcing="x^2"), "mean is 1.3333.*no steady"),
        (lambda: case(boundary=PERIODIC, h=0.1, forcing=1), "no steady"),
        (lambda: case(UNSTABLE, REAL_LINE, h=0.1), "symbol"),
        (lambda: case(boundary=REAL_LINE | {"decay": 0}), "boundary.decay"),
        (lambda: case(absorption="x", forcing=1), "equation.absorption.*singular"),
        (lambda: case(forcing="1/(x - 0.123)", h=0.1), "x = 0.123"),
        (lambda: case(forcing="sin(t)"), "equation.forcing.*evolve"),
        (lambda: case(h=1e-12), "grid.h.*limit"),
        (lambda: case(h=3), "grid.h"),
        (lambda: case(boundary={"type": "neumann", "half_width": 2}), "boundary.half_width"),
        (lambda: case(CAUCHY, REAL_LINE | {"allow_growth": True}), "second moment"),
        (lambda: case(boundary=NO_FLUX, output={"probes": [3]}), "output.probes"),
        (lambda: case(forcing=lambda x: "text"), "callable"),
    ],
)
def test_problems_without_an_answer_are_refused(problem, message):
    with pytest.raises(InputError, match=message):
        solve(problem())


@pytest.mark.parametrize(("h", "bound"), [(None, 1e-10), (0.01, 2e-5)])
def test_newton(h, bound):
    forcing = "sech(x) - abs(x)*exp(-abs(x)) - cosh(x)*log1p(exp(-2*abs(x))) + sech(x)^3 + x^2*sech(x)"
    found = solve(case(boundary=dirichlet("sech(x)"), L=5, h=h, forcing=forcing, reaction="-u^3", absorption="x^2"))
    assert found.u == approx(sech(found.x), abs=bound)


@pytest.mark.parametrize("h", [None, 0.1])
def test_the_guess_chooses_the_state_and_failure_says_what_to_try(h):
    for guess, state in ((0.1, 0), (0.9, 1)):
        assert solve(case(boundary=NO_FLUX, h=h, reaction="u*(1 - u)*(u - 0.5)", guess=guess)).u == approx(
            state, abs=1e-10
        )
    assert solve(case(boundary=PERIODIC, h=h, reaction=lambda u: 8 - u**3)).u == approx(2, abs=1e-10)
    with pytest.raises(SolveError, match=r"guess.*evolve"):
        solve(case(L=10, h=h, reaction="exp(u)"))


def test_probes_read_each_side_of_a_jump_and_beyond_the_ends():
    found = solve(shipped("uniform-load", "grid.h=0.001", "output.probes=[0.1234, 2, 2.5]"))
    assert [probe.u for probe in found.probes] == approx([5 - 0.1234**2 / 2, 3, 0], abs=2e-3)


@pytest.mark.parametrize(
    ("forcing", "integral", "first_moment", "decay"),
    [
        ("exp(-(x - 1)^2)", np.sqrt(np.pi), np.sqrt(np.pi), np.inf),
        ("1/(1 + (x - 2)^2)^2", np.pi / 2, np.pi, 4),
        ("1/(1 + x^2)", np.pi, np.nan, 2),
        ("cos(x)/(1 + x^2)^2", np.pi / np.e, 0, 4),
        ("where(abs(x - 500) < 1, 1, 0)", 2, 1000, np.inf),
        ("1", np.nan, np.nan, 0),
    ],
)
def test_check_finds_the_moments_and_the_decay(forcing, integral, first_moment, decay):
    found = check(case(boundary=REAL_LINE, forcing=forcing))
    assert (found.forcing.integral, found.forcing.first_moment) == approx(
        (integral, first_moment), abs=1e-9, nan_ok=True
    )
    assert found.forcing.decay == approx(decay, abs=0.1)
    assert found.well_posed is False


def test_check_judges_the_kernel_the_decay_and_the_size():
    found = check(shipped("real-line", "boundary.decay=3"))
    assert (found.well_posed, found.unknowns, codes(found)) == (True, 1601, {"decay-mismatch"})
    assert found.forcing.implied_decay == approx(2, abs=0.01)
    assert all(hypothesis.holds for hypothesis in found.hypotheses)
    found = check(case(UNSTABLE, REAL_LINE))
    assert (found.kernel.symbol_positive, found.kernel.nonnegative, found.well_posed) == (False, False, False)


@pytest.mark.parametrize(
    "habitat", ["where(abs(x - 11) < 0.2, 2, -1)", "where(abs(x - 1.234) < 1, 2, -1)", "3*exp(-(x - 7)^2*100) - 1"]
)
def test_structure_in_the_reaction_counts_as_it_does_in_the_absorption(habitat):
    found = solve(case(L=20, reaction=f"({habitat})*u - u^2", guess=2))
    assert found.u == approx(solve(case(L=20, absorption=f"-({habitat})", reaction="-u^2", guess=2)).u, abs=1e-9)
    assert found.u.max() > 0.5
    assert (
        "jump" in codes(solve(case(boundary=PERIODIC, L=20, h=0.02, reaction=f"({habitat})*u - u^2", guess=2)))
    ) == ("where" in habitat)


def test_the_window_hides_neither_absorption_nor_probes_beyond_it():
    far = {"boundary": REAL_LINE | {"decay": 0}, "forcing": 1e-3, "absorption": "1e-3 + exp(-(x - 60)^2)"}
    assert solve(case(L=3, **far))(3) == approx(solve(case(L=120, **far))(3), abs=1e-9)
    assert solve(case(boundary=REAL_LINE, forcing=1, absorption=1, output={"probes": [1000]})).probes[0].u == approx(1)


def test_a_dip_in_the_symbol_at_a_high_wavenumber_is_found():
    found = check(case(formula("exp(-y)/2 + 2*exp(-y)*cos(30*y)"), REAL_LINE))
    k = np.linspace(29, 31, 2001)
    truth = 1 + 4 / 901 - 1 / (1 + k * k) - 2 / (1 + (k - 30) ** 2) - 2 / (1 + (k + 30) ** 2)
    assert found.kernel.symbol_min == approx(truth.min(), abs=1e-4) and found.well_posed is False


@pytest.mark.parametrize(
    ("boundary", "L"), [(dirichlet("sign(x)"), 10), (dirichlet("sign(x)"), 30), (REAL_LINE | {"decay": 0}, 15)]
)
@pytest.mark.parametrize(("h", "bound"), [(None, 1e-9), (0.02, 1e-4)])
def test_a_steady_front_stays_where_the_guess_put_it(boundary, L, h, bound):
    """With v = u − r(u), v'' = −r(u), which integrates once to (v')² = (1 − u²)² (1 + u²)/4."""
    found = solve(case(boundary=boundary, L=L, h=h, reaction="u*(1 - u^2)/2", guess="tanh(x)"))
    place = quad(lambda u: (1 + 3 * u * u) / ((1 - u * u) * (1 + u * u) ** 0.5), 0, 0.5)[0]
    assert found(place) == approx(0.5, abs=bound + 1e-5 * (L == 10))
    assert "not-unique" in codes(found)


def test_a_front_that_the_boundaries_hold_is_centred():
    found = solve(case(boundary=dirichlet("sign(x)"), L=5, reaction="u*(1 - u^2)/2", guess="tanh(x - 1)"))
    assert found(0) == approx(0, abs=1e-10) and not found.warnings


@pytest.mark.parametrize("guess", ["1 - (x/L)^2", "exp(-x^2)", "0.3", "1e-4*exp(-(x - 20)^2)"])
@pytest.mark.parametrize(("L", "h"), [(30, None), (30, 0.1), (300, None)])
def test_any_positive_guess_finds_the_population(guess, L, h):
    found = solve(case({"type": "gaussian"}, L=L, h=h, reaction="0.5*u*(1 - u)", guess=guess))
    assert found(0) == approx(1, abs=1e-9) and found.u.min() > 0.3


def test_a_population_that_cannot_persist_dies_out():
    assert not solve(case(L=1, reaction="0.2*u*(1 - u)", guess=1)).u.any()


@pytest.mark.parametrize("rate", [1e-6, 1e-14])
@pytest.mark.parametrize("key", ["absorption", "reaction"])
def test_weak_absorption_is_followed_to_its_decay_length(rate, key):
    """With this kernel (1 + c) u − f is f convolved with exp(−κ|x|) / 2κ(1 + c), where κ² = c/(1 + c)."""
    found = solve(
        case(boundary=REAL_LINE, forcing="abs(x) < 1", **{key: rate if key == "absorption" else f"-{rate}*u"})
    )
    kappa = (rate / (1 + rate)) ** 0.5
    assert found(0) == approx((1 - np.expm1(-kappa) / rate) / (1 + rate), rel=1e-10, abs=0)


def test_weak_nonlinear_absorption_takes_up_the_source():
    """Far out u'' = εu³, whose first integral ties u to the flux 1 that the source sends each way."""
    found = solve(
        case(boundary=REAL_LINE, forcing="abs(x) < 1", reaction="-1e-12*u^3", guess=1, solver={"tolerance": 1e-6})
    )
    assert found(0) == approx(2e12**0.25, rel=2e-3, abs=0)


def test_milnes_problem():
    """Hopf's exact value at the surface is 1/√3, and his extrapolated end point 0.7104460896."""
    found = solve(case(formula("expint(1, y)/2"), mixed(dirichlet(), neumann(slope=1), 5), 20))
    assert found([-5, 20]) == approx([3**-0.5, 25.7104460896], abs=5e-9)


@pytest.mark.parametrize(("h", "bound"), [(None, 1e-10), (0.01, 2e-2)])
def test_a_slope_is_outward_on_either_side_and_in_time(h, bound):
    for side, boundary in ((1, mixed(dirichlet(), neumann(slope=2))), (-1, mixed(neumann(slope=2), dirichlet()))):
        problem = case(boundary=boundary, L=6, h=h, exact=f"2*(2 + {side}*x)", time={"end": 1, "saves": 2})
        assert max(solve(problem).error_linf, nonlocal_cli.evolve(problem).final.error_linf) < bound


@pytest.mark.parametrize("kernel", [EXPONENTIAL, CAUCHY])
@pytest.mark.parametrize(
    ("boundary", "L"),
    [
        (mixed(dirichlet("sech(x)"), NO_FLUX), 1),
        (mixed(NO_FLUX, dirichlet("sech(x)")), 1),
        (mixed(NO_FLUX, neumann(decay="exp(-x)")), 14),
    ],
)
def test_one_wall(kernel, boundary, L):
    keys = {"exact": "sech(x)", "forcing": "manufactured", "absorption": 1}
    assert solve(case(kernel, boundary, L, **keys)).error_linf < 1e-11
    assert_converges(sweep(case(kernel, boundary, L, [0.1, 0.05, 0.025], **keys)), 2, 1.2e-5)
