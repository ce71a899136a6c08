"""Verdicts are true, and doing what a message says leads to a solution."""

import re

import numpy as np
import pytest
from cases import CAUCHY, EXPONENTIAL, NO_FLUX, REAL_LINE, case, codes, dirichlet, formula, mixed, neumann, shipped
from pytest import approx

from nonlocal_cli import Case, InputError, check, eigen, evolve, solve

RING = formula("where(y > 2, 0.5, 0)", support=3, even=True)
HEAVY = formula("1/(1 + y)^1.5")
HABITAT = {"reaction": "u*(where(abs(x - t) < 1, 1, -1) - u)", "time": {"initial": 1, "end": 0.3, "saves": 2}}


def message(result, code):
    return next(notice.message for notice in result.warnings if notice.code == code)


@pytest.mark.parametrize(
    ("problem", "key"),
    [
        (lambda: case(boundary=mixed(dirichlet(), neumann(flux=0.1))), "boundary.right.flux"),
        (lambda: case(boundary=mixed(neumann(flux="1/abs(x)"), dirichlet())), "boundary.left.flux"),
        (lambda: case(boundary=REAL_LINE, forcing=1, absorption="x < 0"), "equation.forcing"),
        (lambda: case(HEAVY, REAL_LINE, forcing="(1 + x^2)^-0.2"), "equation.forcing"),
        (lambda: case(boundary=mixed(NO_FLUX, neumann()), forcing="x"), "boundary.right.decay"),
        (lambda: case(boundary=mixed(dirichlet(), neumann(slope=1)), absorption=0.1), "boundary.right.slope"),
        (lambda: case(RING, NO_FLUX, 1.75, forcing="x"), "kernel"),
        (lambda: case(RING, NO_FLUX, 2, forcing="x"), "kernel"),
    ],
)
def test_check_and_solve_refuse_for_the_same_reason(problem, key):
    verdict = check(problem())
    with pytest.raises(InputError) as refusal:
        solve(problem())
    assert verdict.well_posed is False and str(refusal.value) in verdict.verdict
    assert refusal.value.mistakes[0].key == key and "nonlocal check" not in str(refusal.value)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: case(boundary=mixed(dirichlet(), neumann(flux="x^-4"))),
        lambda: case(boundary=mixed(dirichlet(), neumann(flux=0.1)), absorption=0.5),
        lambda: case(boundary=mixed(dirichlet(), neumann(slope=1)), absorption="exp(-x^2)"),
        lambda: case(boundary=mixed(neumann(decay=2), neumann()), forcing="x"),
        lambda: case(RING, NO_FLUX, 1.75, forcing="x", absorption=1),
        lambda: case(RING, dirichlet(), 1.75, forcing="x"),
    ],
)
def test_their_sound_neighbours_are_solved(problem):
    found = solve(problem())
    assert check(problem()).well_posed and found.error_estimate < 1e-9 and not found.warnings


@pytest.mark.parametrize("left", [NO_FLUX, neumann(decay=2)])
def test_the_slope_that_a_warning_offers_solves_the_problem(left):
    def problem(**right):
        return case(boundary=mixed(left, neumann(**{"decay": 2} | right)), forcing="2 + x")

    offered = re.findall(
        r"boundary\.right\.(\w+) = (-?\d+(?:\.\d+)?)", message(check(problem()), "incompatible-forcing")
    )
    found = solve(problem(**{key: float(value) for key, value in offered}))
    assert found(6) - found(5) == approx(-4, abs=1e-2) and not found.warnings


def test_growth_is_offered_only_where_it_works():
    for kernel, forcing, remedy in (
        (EXPONENTIAL, "exp(-x^2)", "allow_growth"),
        (CAUCHY, "exp(-x^2)", "absorption"),
        (EXPONENTIAL, "1/(1 + x^2)", "absorption"),
    ):
        assert remedy in message(check(case(kernel, REAL_LINE, forcing=forcing)), "incompatible-forcing")
    for side in (neumann(decay=-1), neumann(allow_growth=True)):
        with pytest.raises(InputError, match="`slope`"):
            solve(case(boundary=mixed(dirichlet(), side)))


def test_a_moving_habitat_is_not_sent_round_in_a_circle():
    for study in (check, evolve):
        with pytest.raises(InputError, match=r"give grid\.h and leave solver\.method out"):
            study(case(**HABITAT))
    gridded = case(h=0.1, solver={"tolerance": 1e-5}, **HABITAT)
    for found in (check(gridded), evolve(gridded).final):
        assert "spectral" not in message(found, "jump")


def test_leaving_out_what_a_warning_names_gives_full_accuracy():
    tables = {"kernel": EXPONENTIAL, "boundary": dirichlet(), "equation": {"forcing": 1}}
    tables |= {"grid": {"L": 2, "h": 0.1}, "solver": {"method": "quadrature"}}
    for table, key in re.findall(r"(grid|solver)\.(\w+)", message(solve(Case(**tables)), "jump")):
        del tables[table][key]
    assert solve(Case(**tables))(0) == approx(5, abs=1e-10)


def test_limits_are_enforced_before_the_work():
    with pytest.raises(InputError, match=r"output\.points.*at most 5,000,000"):
        eigen(case(output={"points": 1e7}), 40)
    for swinging in ({"forcing": "cos(t)"}, {"reaction": "u*sin(t)"}, {"boundary": dirichlet("sin(x - t)")}):
        with pytest.raises(InputError, match=r"time\.end.*2,000,000 steps"):
            evolve(case(time={"initial": 1, "end": 1e9}, **swinging))


def test_a_long_run_that_settles_is_no_reason_to_refuse():
    found = evolve(shipped("mixing", "time.end=1e9", "solver.tolerance=1e-8"))
    assert found.steps < 200 and np.abs(found.u[1:] - 0.25).max() < 1e-8 and not codes(found.final)


@pytest.mark.parametrize("flux", ["1/(x*log(1 + x))", "sin(x)/x"])
def test_a_borderline_flux_gets_no_verdict(flux):
    assert check(case(boundary=mixed(dirichlet(), neumann(flux=flux)))).well_posed is None


def test_the_profile_that_a_warning_offers_solves_the_problem():
    """v = u − f solves v'' = −f, so v' = ∫ f from x outward, and v = v' at the given end."""

    def problem(**right):
        return case(boundary=mixed(dirichlet(), neumann(flux="x^-1.5", **right)), solver={"tolerance": 1e-5})

    (profile,) = re.findall(r'boundary\.right\.decay = "(.*)"', message(check(problem()), "decay-mismatch"))
    assert solve(problem(decay=profile))(0) == approx(4, abs=1e-4)
