"""The promise: at every reported point the error is at most three times the estimate, or there is no estimate."""

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, REAL_LINE, case, codes, shipped
from pytest import approx
from rough_problems import RoughProblem
from scipy.optimize import brentq

from nonlocal_cli import Case, eigen, evolve, solve, sweep
from nonlocal_cli.studies import estimates

GAUSSIAN = {"type": "gaussian"}
STUDIES = ("solve", "eigen", "evolve")


@pytest.fixture(params=["reference", "finer grids", "coarser grids"])
def path(request, monkeypatch):
    """Each way to an estimate in turn, by making the others too dear."""
    if request.param != "reference":
        monkeypatch.setattr(estimates, "_CHEAP_ENTRIES", 0)
    for study in (
        import_module(f"nonlocal_cli.studies.{name}") for name in STUDIES if request.param == "coarser grids"
    ):
        monkeypatch.setattr(study, "EFFORT", replace(study.EFFORT, cheap_unknowns=100))
    return request.param


@pytest.mark.parametrize("study", STUDIES)
def test_seeded_problems_with_rough_data(study, path):
    first = {"reference": 0, "finer grids": 100, "coarser grids": 200}[path]
    ratios = []
    for seed in range(first, first + 12):
        error, found = RoughProblem(seed, study).error_and_result()
        assert (found.error_estimate is None) == ("no-estimate" in codes(found))
        ratios += [error / found.error_estimate] if found.error_estimate else []
    assert len(ratios) >= 10 and max(ratios) < 3 and np.median(ratios) > 0.2


@pytest.mark.parametrize("edge", [1.003, 1.006, 1.02, 0.997])
def test_a_jump_that_nested_grids_round_alike(edge, path):
    """Nothing leaves, so the mean of u is ∫f / (c · length)."""
    found = solve(case(GAUSSIAN, NO_FLUX, 5, 0.05, forcing=f"abs(x) < {edge}", absorption=0.001))
    error = abs(found.u.mean() - 200 * edge)
    assert error / 3 < found.error_estimate < 30 * error


@pytest.mark.parametrize("degree", [1, 4])
def test_fixed_panels_are_judged_between_their_nodes(degree):
    solver = {"method": "spectral", "degree": degree}
    steps = [0.5, 0.25, 0.125]
    known = sweep(
        case(
            L=3,
            h=steps,
            solver=solver,
            forcing="cos(x)/2",
            exact="cos(x)",
            boundary={"type": "dirichlet", "value": "cos(x)"},
        )
    )
    blind = sweep(
        case(L=3, h=steps, solver=solver, forcing="cos(x)/2", boundary={"type": "dirichlet", "value": "cos(x)"})
    )
    assert blind.error_linf == approx(known.error_linf, rel=0.15, abs=0)
    assert blind.fits[0].order == approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("alpha", [0.5, 0.95])
def test_truncation_that_falls_slowly(alpha):
    found = solve(case({"type": "fractional", "alpha": alpha}, REAL_LINE, 20, 0.1, forcing="exp(-x^2)"))
    error = abs(found(0) - 2**-alpha * math.gamma((1 - alpha) / 2) / math.sqrt(math.pi))
    assert 0.5 < found.error_estimate / error < 2 and "truncation" in codes(found)


@pytest.mark.parametrize("alpha", [0.2, 1, 1.9])
def test_a_fractional_kernel_of_low_order(alpha, path):
    found = solve(case({"type": "fractional", "alpha": alpha}, L=1, h="1/256", forcing=1))
    error = abs(found.u - (1 - found.x**2) ** (alpha / 2) / math.gamma(1 + alpha)).max()
    assert error / 3 < found.error_estimate < 10 * error


def test_a_probe_beyond_the_cut_is_covered(path):
    """The forcing is that of the paper, whose u falls like 1/2x²."""
    found = solve(
        shipped(
            "real-line",
            "grid={L=30, h=0.02}",
            "boundary.decay=9",
            "output.probes=[45]",
            'equation={forcing="1/(1 + x^2) - 0.5/(1 + (x - 1)^2) - 0.5/(1 + (x + 1)^2)"}',
        )
    )
    assert abs(found.probes[0].u - 1 / (2 * 45**2)) < 3 * found.error_estimate < 0.01


def test_early_saves_are_covered(path):
    """A pulse narrower than a cell is lost at once, and has died away by the end."""
    time = {"initial": "abs(x - 0.03) < 0.06", "end": 30, "saves": 31}
    coarse, sharp = (evolve(case(GAUSSIAN, L=2, h=h, absorption=1, time=time)) for h in (0.1, None))
    error = abs(coarse.u[1:, 5] - sharp.u[1:, 150]).max()
    assert coarse.x[5] == approx(sharp.x[150]) and 1e-4 < error < 3 * coarse.final.error_estimate


def test_no_estimate_is_better_than_a_wrong_one(monkeypatch):
    monkeypatch.setattr(estimates, "_CHEAP_ENTRIES", 0)
    found = solve(case({"type": "gaussian", "scale": 1e-7}, h=0.1, forcing=1e-14))
    assert found.error_estimate is None and "no-estimate" in codes(found)


@pytest.mark.parametrize("h", [None, 0.1])
def test_every_row_of_a_table_and_the_critical_size_have_estimates(h):
    found = eigen(shipped("patch", f"grid={{L=[0.4, 2, 4, 20]{f', h={h}' if h else ''}}}"), 1)
    w = np.array([brentq(lambda w, L=L: L * w + math.atan(w) - math.pi / 2, 0, 9, xtol=1e-17) for L in found.lengths])
    errors = abs(found.principal - (w * w / (1 + w * w) - 0.2))
    critical = abs(found.critical_L - 2 * math.atan(2))
    assert (errors < 3 * found.principal_errors).all() and critical < 3 * found.critical_L_error
    assert (found.principal_errors < 2 * errors + 1e-10).all() and found.critical_L_error < 2 * critical + 1e-8


@pytest.mark.parametrize("solver", [None, {"method": "spectral", "degree": 2}])
def test_a_passing_disturbance_is_covered(solver):
    time = {"initial": 0, "end": 100}
    found = evolve(
        case(
            boundary=PERIODIC,
            L="pi",
            h="pi/8",
            solver=solver,
            time=time,
            absorption=1,
            forcing="(61 < t < 62)*cos(3*x)",
        )
    )
    assert abs(found.u[62] + np.expm1(-1.9) / 1.9 * np.cos(3 * found.x)).max() < 3 * found.final.error_estimate


def test_the_initial_state_is_covered():
    panels = {"h": "pi/4", "solver": {"method": "spectral", "degree": 2}}
    found = evolve(case(GAUSSIAN, PERIODIC, "pi", time={"initial": "cos(6*x)", "end": 100, "saves": 2}, **panels))
    assert 0.5 < abs(found.u[0] - np.cos(6 * found.x)).max() < 3 * found.final.error_estimate


@pytest.mark.parametrize(
    ("forcing", "total"), [("t > 0.37", 0.63), ("t > 0.3", 0.7), (lambda x, t: 1.0 * (t > 0.37), 0.63)]
)
def test_rk4_across_a_switch(forcing, total):
    time = {"initial": 0, "end": 1, "saves": 11, "stepper": "rk4", "dt": 0.1}
    found = evolve(case(boundary=PERIODIC, forcing=forcing, time=time)).final
    error = abs(found.u - total).max()
    assert error < (1e-14 if isinstance(forcing, str) else 3 * found.error_estimate)


def test_breakpoints_reveal_a_narrow_strip_outside():
    boundary = {"type": "dirichlet", "value": lambda x: 1.0 * (x > 4.1) * (x < 4.103)}
    found = solve(Case(kernel={"type": "exponential"}, boundary=boundary, grid={"L": 1, "breakpoints": [4.1, 4.103]}))
    assert found.u == approx((math.exp(-3.1) - math.exp(-3.103)) * (found.x + 2) / 4, rel=1e-9, abs=0)


def test_a_probe_on_the_boundary_of_a_fractional_problem(path):
    found = solve(case({"type": "fractional", "alpha": 0.3}, L=1, h=0.01, forcing=1, output={"probes": [1]}))
    assert 0.3 < found.probes[0].u < 3 * found.error_estimate


def test_a_moving_habitat_has_an_estimate():
    """Nothing leaves, so the mass grows by the habitat's width in each unit of time."""
    time = {"initial": 0, "end": 4, "saves": 3}
    found = evolve(case(GAUSSIAN, NO_FLUX, 3, 0.1, time, {"tolerance": 1e-4}, forcing="abs(x - 0.3*t) < 0.213"))
    assert abs(found.mass[-1] - 4 * 0.426) / 6 < found.final.error_estimate < 0.1
