"""`spectral` in the plane."""

import math

import numpy as np
import pytest
from cases import DISC, NO_FLUX, PERIODIC, WHOLE_PLANE, case, dirichlet, formula, fractional, in_plane, named
from numpy.polynomial.legendre import leggauss
from pytest import approx

from nonlocal_cli import InputError, check, eigen, evolve, solve, sweep

WAVE, GAUSSIAN = "cos(2*x + y)", named("gaussian")
CAUCHY = formula("0.25/(2*pi*(0.25^2 + r^2)^1.5)")
HILL = "(1 + x^2 + y^2)^-1.5"
UNDER_CAUCHY = {"forcing": f"{HILL} - 1.25*(1.25^2 + x^2 + y^2)^-1.5", "exact": HILL}


def nystrom(shift=(0, 0)):
    """The Gaussian kernel on the square, as a dense matrix; and its nodes."""
    x, w = leggauss(44)
    along = [np.exp(-8 * (x[:, None] - x - d) ** 2) * 4 / math.sqrt(2 * math.pi) * w for d in shift]
    return np.kron(along[1], along[0]), np.tile(x, len(x)), np.repeat(x, len(x))


def test_a_drift_and_a_reaction_against_a_dense_solve():
    kernel, x, y = nystrom((0.1, -0.2))
    u = np.ones(len(x))
    for _ in range(150):
        u = (kernel @ u + 1 + x * y) / (1 + u)  # L u = f − u²
        u = (u + (kernel @ u + 1 + x * y) / (1 + u)) / 2
    equation = {"forcing": "1 + x*y", "reaction": "-u^2", "guess": 1}
    found = solve(in_plane(kernel=GAUSSIAN | {"shift": [0.1, -0.2]}, equation=equation))
    assert abs(found(x, y) - u).max() < found.error_estimate < 2e-10


def test_eigenvalues_against_a_dense_solve():
    kernel, x, _ = nystrom()
    weights = np.kron(*[leggauss(44)[1]] * 2) ** 0.5
    truth = np.linalg.eigvalsh(np.diag(1 + x**2 / 2) - weights[:, None] * kernel / weights)[:3]
    found = eigen(in_plane(kernel=GAUSSIAN, equation={"absorption": "x^2/2"}), 3)
    assert found.eigenvalues == approx(truth, abs=1e-11) and found.essential_edge == approx(1, abs=1e-12)
    assert found.modes.shape == (3, 201, 201)


def test_a_cusp_against_an_independent_value():
    """To eleven digits, by an independent sum of Gaussians."""
    found = solve(in_plane(kernel=named("exponential"), equation={"forcing": 1}))
    assert [found(0, 0), found(0.5, 0.25)] == approx([5.62855784069, 4.81117205822], abs=2e-10)


def test_data_that_jump_on_a_line_give_the_solution_on_the_line():
    forcing = "1 + 3*(x > 0.3)"
    line = solve(case({"type": "gaussian", "scale": 0.25}, NO_FLUX, L=1, forcing=forcing, absorption=1))
    kernel = formula("exp(-8*x^2)*sqrt(8/pi)*(abs(y) < 5)/2")  # across the strip it takes the mean
    found = solve(in_plane(NO_FLUX, kernel=kernel, equation={"forcing": forcing, "absorption": 1}))
    assert abs(found.u - line(found.x)).max() < 1e-9


@pytest.mark.parametrize(
    ("boundary", "kernel", "equation", "tolerance"),
    [
        (dirichlet(WAVE), named("exponential"), {"forcing": f"{1 - (21 / 16) ** -1.5}*{WAVE}", "exact": WAVE}, 1e-10),
        (dirichlet(HILL), CAUCHY, UNDER_CAUCHY, 1e-8),
        (WHOLE_PLANE, CAUCHY, UNDER_CAUCHY, 1e-4),
        (
            WHOLE_PLANE,
            named("gaussian", 1),
            {
                "forcing": "3 + 2*exp(-(x^2 + y^2)/2) - exp(-(x^2 + y^2)/4)/2",
                "absorption": 1,
                "exact": "3 + exp(-(x^2 + y^2)/2)",
            },
            1e-10,
        ),
        (
            PERIODIC,
            fractional(1.3),
            {"forcing": "cos(pi*x)*sin(2*pi*y)", "exact": "cos(pi*x)*sin(2*pi*y)/(5*pi^2)^0.65"},
            1e-10,
        ),
        (dirichlet(WAVE), formula("exp(-10*(x^2 + x*y + y^2))"), {"forcing": "manufactured", "exact": WAVE}, 1e-10),
    ],
)
def test_the_tolerance_is_met_and_the_estimate_is_honest(boundary, kernel, equation, tolerance):
    found = solve(in_plane(boundary, kernel=kernel, equation=equation, solver={"tolerance": tolerance}))
    assert found.error_linf < found.error_estimate < tolerance * abs(found.u).max()


def test_the_torsion_of_a_square():
    n = np.arange(1, 40, 2)
    centre = 0.5 - 16 / np.pi**3 * np.sum((-1.0) ** (n // 2) / (n**3 * np.cosh(n * np.pi / 2)))
    found = solve(in_plane(fields={"u": {"rate": "laplace(u) + 1"}}, solver={"tolerance": 1e-8}))
    assert abs(found(0, 0) - centre) < found.error_estimate < 3e-9


def test_a_manufactured_pair():
    rates = ("disperse(K, u) - u*v + 0.1*dx((2 + x)*dx(u)) + 0.1*dyy(u) + 0.02*dx(dy(u)) - u", "conv(K, u^2) - v")
    fields = {
        name: {"rate": rate, "exact": exact, "guess": exact, "manufactured": True, "boundary": dirichlet(exact)}
        for name, rate, exact in zip("uv", rates, (WAVE, "2 + x*y"), strict=True)
    }
    assert solve(in_plane(kernels={"K": GAUSSIAN}, fields=fields)).error_linf < 1e-10


def test_a_wave_that_travels_in_from_outside():
    wave, symbol = "cos(2*x + y - t)", 1 - math.exp(-5 / 32)
    equation = {"forcing": f"sin(2*x + y - t) + {symbol}*{wave}", "exact": wave}
    found = evolve(in_plane(dirichlet(wave), kernel=GAUSSIAN, equation=equation, time={"end": 1, "saves": 3})).final
    assert found.error_linf < found.error_estimate < 1e-6


def test_a_periodic_wave_drifts_and_decays():
    exact = f"exp(-t*{0.02 * np.pi**2 + 1 - math.exp(-(np.pi**2) / 16)})*cos(pi*(x + y - t))"
    fields = {"u": {"rate": "0.01*laplace(u) - dy(u) + disperse(K, u)", "exact": exact}}
    found = evolve(in_plane(PERIODIC, kernels={"K": GAUSSIAN}, fields=fields, time={"end": 2, "saves": 3})).final
    assert found.error_linf < found.error_estimate < 1e-6


def test_equal_panels_have_the_order_of_their_degree():
    equation = {"forcing": f"{1 - math.exp(-5 / 32)}*{WAVE}", "exact": WAVE}
    solver = {"method": "spectral", "degree": 3}
    found = sweep(in_plane(dirichlet(WAVE), [1 / 4, 1 / 8], kernel=GAUSSIAN, equation=equation, solver=solver))
    assert found.order[-1] == approx(4, abs=0.2) and found.error_linf[-1] < 5e-6


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("grid.region", {"region": DISC}),
        ("kernel", {"kernel": named("tophat")}),
        ("kernel", {"kernel": fractional(1)}),
        ("equation.forcing", {"equation": {"forcing": "x^2 + y^2 < 0.3"}}),
        ("equation.absorption", {"equation": {"absorption": "abs(x - y)"}}),
        ("equation.forcing", {"equation": {"forcing": "x", "absorption": 1}, "boundary": PERIODIC}),
        ("boundary.value", {"boundary": dirichlet("x + y > 0")}),
    ],
)
@pytest.mark.parametrize("study", [solve, check])
def test_what_it_cannot_do_is_refused_with_a_step(study, key, tables):
    with pytest.raises(InputError, match=rf"^{key}: .* grid\.h = 0\.01"):
        study(in_plane(**{"kernel": GAUSSIAN} | tables))


@pytest.mark.parametrize(("boundary", "words"), [(NO_FLUX, "mean is 0.194"), (WHOLE_PLANE, "integral is 0.785398")])
def test_a_source_with_no_sink_is_refused(boundary, words):
    with pytest.raises(InputError, match=words):
        solve(in_plane(boundary, kernel=GAUSSIAN, equation={"forcing": "exp(-4*(x^2 + y^2))"}))


def test_a_density_of_distances_in_a_box_aims_at_six_digits():
    tables = {"kernel": formula("exp(-r/0.3)/0.3", per="distance"), "equation": {"forcing": 1, "absorption": 1}}
    found, cells = (solve(in_plane(h=h, output={"probes": [[0, 0]]}, **tables)) for h in (None, 0.02))
    assert 1e-9 < found.error_estimate / found.u.max() < 1e-6
    assert found.probes[0].u == approx(cells.probes[0].u, abs=cells.error_estimate)
