import math

import dense
import numpy as np
import pytest
from cases import (
    CAUCHY,
    EXPONENTIAL,
    NO_FLUX,
    PERIODIC,
    SIGN_CHANGING,
    assert_converges,
    case,
    dirichlet,
    formula,
    shipped,
)
from pytest import approx

from nonlocal_cli import Case, InputError, SolveError, solve, sweep
from nonlocal_cli.core.methods.quadrature.fft import Transform
from nonlocal_cli.core.methods.quadrature.local_convolution import LocalConvolution

KERNELS = [
    (EXPONENTIAL, lambda y: math.exp(-y) / 2),
    (SIGN_CHANGING, lambda y: 1.5 * math.exp(-y) - 2 * math.exp(-2 * y)),
    (formula("3/(1 + y^2)"), lambda y: 3 / (1 + y * y)),
    ({"type": "fractional", "alpha": 1}, lambda y: 1 / (math.pi * y * y)),
]


def forcing(x):
    return np.exp(-((x - 0.4) ** 2)) + 0.3 * x


def assert_same(found, x, u):
    assert found.x == approx(x, abs=1e-14)
    assert found.u == approx(u, abs=2e-12 * abs(u).max())


@pytest.mark.parametrize(("kernel", "nu"), KERNELS)
@pytest.mark.parametrize("cells", [2, 13, 16])
def test_dirichlet_is_the_dense_scheme(kernel, nu, cells):
    grid = {"interval": [-0.7, 1.9], "h": 2.6 / cells}
    found = solve(Case(kernel=kernel, boundary=dirichlet("atan(x - 1)"), grid=grid, equation={"forcing": forcing}))
    given = ("given", lambda x: math.atan(x - 1))
    assert_same(found, *dense.solve(nu, forcing, -0.7, 1.9, cells, given, given))


@pytest.mark.parametrize(("kernel", "nu"), KERNELS)
@pytest.mark.parametrize(
    ("decay", "profile"), [(1.5, lambda x: abs(x) ** -1.5), ("1/(2 + (x - 0.5)^2)", lambda x: 1 / (2 + (x - 0.5) ** 2))]
)
def test_whole_line_is_the_dense_scheme(kernel, nu, decay, profile):
    found = solve(case(kernel, {"type": "real-line", "decay": decay}, h=4 / 15, forcing="(x - 0.4)*exp(-x^2)"))
    end = ("decay", profile)
    assert_same(found, *dense.solve(nu, lambda x: (x - 0.4) * math.exp(-x * x), -2, 2, 15, end, end))


def test_neumann_is_the_dense_scheme():
    found = solve(case(boundary={"type": "neumann", "half_width": 1, "flux": "1/x^5"}, h=0.25, forcing=forcing))
    end = ("decay", lambda x: x**-2)
    assert_same(found, *dense.solve(KERNELS[0][1], lambda x: forcing(x) if abs(x) < 1 else x**-5, -2, 2, 16, end, end))


def test_mixed_is_the_dense_scheme():
    boundary = {"type": "mixed", "half_width": 1, "left": dirichlet("atan(x)"), "right": {"type": "neumann"}}
    found = solve(case(boundary=boundary, h=0.25, forcing=forcing))
    ends = ("given", math.atan), ("decay", lambda x: 1.0)
    assert_same(found, *dense.solve(KERNELS[0][1], lambda x: forcing(x) * (x < 1), -1, 2, 12, *ends))


def test_no_flux_is_the_dense_scheme():
    found = solve(case(boundary=NO_FLUX, h=4 / 17, forcing=forcing, absorption="x^2"))
    assert_same(found, *dense.solve_closed(KERNELS[0][1], forcing, np.square, -2, 2, 17))


def test_the_errors_that_the_authors_stored_with_their_code():
    """From Run2_Domain.mat in their repository Diffusive-Nonlocal-Operators."""
    found = sweep(shipped("sech", "grid={L=[1, 2, 5, 10], h=0.05}"))
    assert found.error_linf == approx(
        [1.2489231688e-4, 1.5993885544e-4, 1.8651706239e-4, 1.8794561734e-4], rel=1e-6, abs=0
    )


FINE = "grid.h=[0.02, 0.01, 0.005]"


@pytest.mark.parametrize(
    ("name", "overrides", "order", "finest"),
    [
        ("sech", [FINE], 2, 2.1e-6),
        ("sign-changing", [FINE, "grid.L=40"], 2, 6e-7),
        ("real-line", [FINE, "grid.L=200"], 2, 2e-6),
        ("neumann", [FINE], 1, 3e-2),
        ("uniform-load", [FINE], 1, 8e-3),
        ("measured", [FINE], 2, 5e-6),
        ("fractional", ["parameters.alpha=0.5", 'grid.h=["1/256", "1/1024", "1/4096"]'], 0.25, 1.5e-2),
    ],
)
def test_shipped_cases_converge(name, overrides, order, finest):
    assert_converges(sweep(shipped(name, *overrides)), order, finest)


@pytest.mark.parametrize(
    ("kernel", "boundary", "L", "exact", "given", "order", "finest"),
    [
        (EXPONENTIAL, NO_FLUX, 2, "x", "(3 - x)*exp(x - 2)/2 - (3 + x)*exp(-x - 2)/2", 2, 2e-5),
        (CAUCHY, PERIODIC, "pi", "cos(2*x)", "(1 - exp(-2))*cos(2*x)", 2, 2e-5),
        (CAUCHY, dirichlet("cos(x)"), 2, "cos(x)", "(1 - exp(-1))*cos(x)", 2, 1e-5),
        ({"type": "fractional", "alpha": 1}, dirichlet("cos(x)"), 2, "cos(x)", "cos(x)", 1, 1e-3),
        (EXPONENTIAL, dirichlet("exp(0.9*x)"), 2, "exp(0.9*x)", "-exp(0.9*x)*0.81/0.19", 2, 1e-4),
        ({"type": "gaussian", "scale": 1e-9}, dirichlet("sin(x)"), 2, "sin(x)", "sin(x)*1e-18/2", 2, 1e-5),
        ({"type": "gaussian", "scale": 1e4}, dirichlet("cos(x/1e4)"), 2e4, "cos(x/1e4)", "manufactured", 2, 2e-5),
        (formula("sech(y/1e-6)"), dirichlet("sin(x/1e-6)"), 2e-6, "sin(x/1e-6)", "manufactured", 2, 1e-5),
    ],
)
def test_other_kernels_and_boundaries_converge(kernel, boundary, L, exact, given, order, finest):
    found = sweep(case(kernel, boundary, L, ["L/101", "L/202", "L/404"], exact=exact, forcing=given))
    assert_converges(found, order, finest)


def test_a_large_prime_grid_stays_second_order():
    found = solve(shipped("sech", 'grid={L=30, h="60/131071"}'))
    assert found.error_linf == approx(2.73e-10 * 64, rel=0.02, abs=0)
    assert found.iterations < 8


def test_an_ill_conditioned_grid_keeps_its_digits():
    """With a kernel far narrower than h this is the three-point Laplacian, whose condition number here is 2e9."""
    kernel = {"type": "gaussian", "scale": 1e-9, "strength": 2e18}
    found = solve(case(kernel, L=1, h="2/2^16", forcing=2, exact="1 - x^2"))
    assert found.error_linf < 1e-11


def test_an_indefinite_operator_is_solved():
    found = sweep(
        case(
            boundary=dirichlet("cos(x)"),
            L=10,
            h=[0.02, 0.01, 0.005],
            absorption=-0.3,
            forcing="cos(x)/5",
            exact="cos(x)",
        )
    )
    assert_converges(found, 2, 1e-5)


@pytest.mark.parametrize("h", [0.01, None])
def test_a_resonant_operator_is_refused(h):
    """At L = π/4 the lowest eigenvalue is 1/2."""
    with pytest.raises(SolveError, match=r"singular|not met"):
        solve(case(L="pi/4", h=h, absorption=-0.5, forcing=1))


@pytest.mark.parametrize(
    ("kernel", "value"), [(EXPONENTIAL, "exp(x)"), (EXPONENTIAL, "exp(x^2)"), (CAUCHY, "x"), (CAUCHY, "x^2*cos(x)")]
)
def test_a_divergent_exterior_is_refused(kernel, value):
    with pytest.raises(InputError, match=r"boundary\.value.*diverges"):
        solve(case(kernel, dirichlet(value), h=0.1))


def test_the_local_product_keeps_tiny_values():
    weights, u = np.exp(-0.05 * np.arange(1000)), np.exp(-0.02 * np.arange(9000))
    truth = np.convolve(u, np.concatenate([weights[:0:-1], weights]), "same")
    assert LocalConvolution(np.append(weights[:0:-1], weights))(u) == approx(truth, rel=1e-11, abs=0)


@pytest.mark.parametrize("size", [1000, 2**18, 3**12, 2 * 131_101])
def test_the_transform_is_the_fft_in_its_own_order(size):
    values, transform = np.random.default_rng(0).standard_normal(size - 7), Transform(size)
    spectrum = transform.forward(values)
    assert transform.wavenumbers()[[0, transform.first]].tolist() == [0, 1]
    assert abs(spectrum.real - np.fft.rfft(values, size).real[transform.wavenumbers()]).max() < 1e-11
    assert abs(transform.inverse(spectrum)[:-7] - values).max() < 1e-14
