import math

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, REAL_LINE, case, codes, dirichlet, shipped
from pytest import approx
from scipy.optimize import brentq

from nonlocal_cli import InputError, eigen


def frequencies(L, count):
    """For the exponential kernel the modes are cos or sin of ωx, with ωL + atan ω = nπ/2 and λ = ω²/(1 + ω²)."""
    return np.array(
        [brentq(lambda w, n=n: L * w + math.atan(w) - n * math.pi / 2, 0, 99, xtol=1e-17) for n in range(1, count + 1)]
    )


@pytest.mark.parametrize("L", [0.5, 5, 2000])
def test_values_and_modes_to_the_tolerance(L):
    found, w = eigen(case(boundary=dirichlet("1 + x"), L=L, forcing=1), 6), frequencies(L, 6)
    assert found.eigenvalues == approx(w * w / (1 + w * w), rel=1e-11, abs=0)
    assert found.modes[0] == approx(np.cos(w[0] * found.x), abs=1e-6)
    assert not found.warnings


def test_a_large_grid_is_first_order_and_says_so():
    w = frequencies(5, 2)
    found = eigen(case(L=5, h="10/2^15"), 2)
    error = abs(found.eigenvalues - w * w / (1 + w * w)).max()
    assert error < 2e-5 and found.error_estimate == approx(error, rel=0.2, abs=0)
    assert codes(found) == {"jump"}


@pytest.mark.parametrize(("h", "bound"), [(None, 1e-11), ("pi/1024", 1e-4)])
def test_double_eigenvalues_are_all_found(h, bound):
    found = eigen(case({"type": "gaussian", "scale": 0.5}, PERIODIC, "pi", h), 7)
    assert found.eigenvalues == approx(-np.expm1(-(np.array([0, 1, 1, 2, 2, 3, 3]) ** 2) / 8), abs=bound)


def test_the_local_limit_is_the_harmonic_oscillator():
    found = eigen(case({"type": "gaussian", "scale": 1e-5, "strength": 2e10}, L=10, absorption="x^2"), 4)
    assert found.eigenvalues == approx([1, 3, 5, 7], abs=1e-8)


def test_the_fractional_laplacian_on_a_circle():
    found = eigen(case({"type": "fractional", "alpha": 0.5}, PERIODIC, "pi", "pi/2048"), 5)
    assert found.eigenvalues == approx(np.sqrt([0, 1, 1, 2, 2]), abs=1e-4)


def nystrom(edges, nu, diagonal):
    """The eigenvalues on Gauss panels, mirrored about 0."""
    t, w = np.polynomial.legendre.leggauss(20)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (t + 1) / 2).ravel()
    x, root = np.append(-x, x), np.tile(np.sqrt(np.diff(edges)[:, None] * w / 2).ravel(), 2)
    return np.linalg.eigvalsh(np.diag(diagonal(x)) - root[:, None] * nu(x[:, None] - x) * root)


@pytest.mark.parametrize("h", [None, 0.02])
def test_the_essential_spectrum_is_flagged(h):
    found = eigen(case(boundary=NO_FLUX, h=h), 6)
    assert found.essential_edge == approx((1 - math.exp(-4)) / 2, rel=1e-12, abs=0)
    assert found.isolated[:3].all() and not found.isolated[-1] and "not-isolated" in codes(found)


def test_no_flux_eigenvalues_up_to_the_edge():
    edges, erf = np.append(2 - 2 * 0.5 ** np.arange(40), 2), np.vectorize(math.erf)
    truth = nystrom(edges, lambda y: np.exp(-y * y) / math.sqrt(math.pi), lambda x: (erf(2 - x) + erf(2 + x)) / 2)
    assert eigen(case({"type": "gaussian", "scale": "sqrt(0.5)"}, NO_FLUX), 6).eigenvalues == approx(
        truth[:6], abs=1e-10
    )


def test_gallery_critical_patch():
    w = math.sqrt(0.2 / 0.8)
    found = eigen(shipped("patch", "grid.L=[1, 2, 3]"), 1)
    assert found.critical_L == approx((math.pi / 2 - math.atan(w)) / w, rel=1e-9, abs=0)
    assert np.sign(found.principal).tolist() == [1, 1, -1]


def test_an_unbounded_domain_is_refused():
    with pytest.raises(InputError, match=r"boundary\.type"):
        eigen(case(boundary=REAL_LINE))


@pytest.mark.parametrize("h", [None, 0.05])
def test_equal_patches_each_have_their_eigenvalue(h):
    wells = {"kernel": {"type": "gaussian", "scale": 0.2}, "boundary": PERIODIC, "h": h, "absorption": "cos(pi*x/5)"}
    one = eigen(case(L=5, **wells), 2).eigenvalues
    assert eigen(case(L=30, **wells), 7).eigenvalues == approx([one[0]] * 6 + [one[1]], abs=1e-9)


def test_an_eigenvalue_just_below_the_edge_is_found():
    edges = np.append(0, 5 * 0.5 ** np.arange(14, -1, -1))
    truth = nystrom(
        edges, lambda y: np.exp(-((y / 100) ** 2) / 2) / (100 * math.sqrt(2 * math.pi)), lambda x: 1 + x * x
    )[0]
    found = eigen(case({"type": "gaussian", "scale": 100}, L=5, absorption="x^2"), 1)
    assert found.eigenvalues == approx([truth], abs=1e-10) and not found.warnings
