"""Kernels in the plane, against closed forms."""

import numpy as np
import pytest
from cases import formula, fractional, in_plane, named
from pytest import approx
from scipy import special

from nonlocal_cli import InputError
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.case.plane_kernels import plane_kernel_of
from nonlocal_cli.core.kernels.plane_symbol import plane_symbol
from nonlocal_cli.core.kernels.separation import separated
from nonlocal_cli.core.methods.cells.weights import cell_weights


def kernel_of(table, **tables):
    run = runs_of(in_plane(kernel=table, **tables))[0]
    return plane_kernel_of(run.spec.kernel, run)


def airy(k):
    return 2 * special.j1(k) / k


SYMBOLS = [
    (named("gaussian"), lambda x, y: -np.expm1(-(x**2 + y**2) / 32)),
    (named("exponential"), lambda x, y: 1 - (1 + (x**2 + y**2) / 16) ** -1.5),
    (named("tophat"), lambda x, y: 1 - airy(np.hypot(x, y) / 4)),
    (fractional(0.3), lambda x, y: np.hypot(x, y) ** 0.3),
    (fractional(1.9), lambda x, y: np.hypot(x, y) ** 1.9),
    (formula("besselk(0, r)/(2*pi)"), lambda x, y: 1 - 1 / (1 + x**2 + y**2)),
    (formula("exp(-r)", per="distance"), lambda x, y: 1 - (1 + x**2 + y**2) ** -0.5),
    (formula("(1 + x^2 + y^2)^-1.5/(2*pi)"), lambda x, y: 1 - np.exp(-np.hypot(x, y))),
    (formula("exp(-abs(x) - 2*abs(y))/2"), lambda x, y: 1 - 4 / (1 + x**2) / (4 + y**2)),
    (formula("x^2 + 4*y^2 < 0.25", normalize=True), lambda x, y: 1 - airy(np.hypot(x, y / 2) / 2)),
    (formula("1/(x^2 + 4*y^2)^1.5/pi"), lambda x, y: np.hypot(x, y / 2)),
    (formula("exp(-(x - 0.3)^2 - y^2)/pi"), lambda x, y: 1 - np.exp(-(x**2 + y**2) / 4 - 0.3j * x)),
    (named("gaussian", shift=[0, -2]), lambda x, y: 1 - np.exp(-(x**2 + y**2) / 32 + 2j * y)),
]


@pytest.mark.parametrize(("table", "symbol"), SYMBOLS)
def test_symbols(table, symbol):
    kx, ky = np.array([0.7, 3.0, 31.0]), np.array([-12.0, 0.0, 1.1])
    assert plane_symbol(kernel_of(table), kx, ky) == approx(symbol(kx, ky[:, None]), rel=1e-11, abs=0)


def test_r_hides_a_parameter_only_in_the_formula():
    kernel = kernel_of(formula("exp(-r^2)", strength="r"), parameters={"r": 3})
    assert kernel.profile.mass == approx(3 * np.pi, rel=1e-13, abs=0)


def test_jump_lengths_are_spread_round_their_circles(tmp_path):
    (tmp_path / "jumps.csv").write_text("distance\n0.5\n0.6\n1.5\n1.7\n")
    kernel = kernel_of({"type": "table", "file": str(tmp_path / "jumps.csv"), "samples": "distance", "bins": 1})
    assert kernel.density(np.array([0.5j, 1.25])) == approx(0.5 / (2 * np.pi * np.array([0.5, 1.25])))
    assert kernel.profile.mass == approx(1, rel=1e-13, abs=0)


@pytest.mark.parametrize("text", ["1/(1 + r^2)", "exp(-abs(y))", "exp(-(x - 0.3*y)^2)", "exp(-r)/r^4"])
def test_a_kernel_that_would_do_on_the_line_may_diverge(text):
    with pytest.raises(InputError, match="over the plane diverges"):
        kernel_of(formula(text))


def test_a_cusp_is_a_short_sum_of_products():
    terms = separated(kernel_of(named("exponential")), np.inf).to_within(1e-11)
    k = np.array([0.0, 5.0])
    found = terms.y.transforms(k) * terms.signs @ terms.x.transforms(k).T
    assert len(terms.signs) < 60
    assert found == approx((1 + (k**2 + k[:, None] ** 2) / 16) ** -1.5, abs=1e-11)


@pytest.mark.parametrize("step", [0.01 + 0.01j, 1 / 64 + 1j / 64, 0.05 + 0.02j, 3 + 3j, 40 + 10j])
@pytest.mark.parametrize(("kind", "variance"), [("tophat", 1 / 64), ("exponential", 3 / 16)])
def test_weights_have_the_true_variance_on_any_cells(kind, variance, step):
    weights = cell_weights(kernel_of(named(kind)), step, 2000, 2000)
    y, x = (h * (np.arange(n) - n // 2) for n, h in zip(weights.table.shape, (step.imag, step.real), strict=True))
    assert [weights.table.sum(axis=0) @ x**2, weights.table.sum(axis=1) @ y**2] == approx(
        [variance] * 2, rel=2e-3, abs=0
    )
    assert weights.table.min() >= 0 and weights.staying > 0
    if step == 1 / 64 + 1j / 64:
        assert weights.table.sum(axis=0) @ x**2 == approx(variance, rel=1e-5, abs=0)


def test_weights_keep_a_drift_that_is_shorter_than_a_cell():
    weights = cell_weights(kernel_of(named("gaussian", 0.01, shift=[0.03, -0.11])), 0.1 + 0.1j, 50, 50)
    y, x = (0.1 * (np.arange(n) - n // 2) for n in weights.table.shape)
    assert [weights.table.sum(), weights.table.sum(axis=0) @ x, weights.table.sum(axis=1) @ y] == approx(
        [1, 0.03, -0.11], abs=1e-5
    )
