"""`spectral` takes Fourier modes where they serve, and panels where they do not."""

import numpy as np
import pytest
from cases import CAUCHY, EXPONENTIAL, PERIODIC, case, formula, fractional, front
from pytest import approx
from scipy.special import iv

from nonlocal_cli import eigen, evolve, solve

SYMBOLS = [
    (EXPONENTIAL, lambda k: k**2 / (1 + k**2)),
    ({"type": "tophat", "scale": 0.7}, lambda k: 1 - np.sinc(0.7 * k / np.pi)),
    ({"type": "gaussian", "scale": 9}, lambda k: -np.expm1(-81 * k**2 / 2)),
    (CAUCHY, lambda k: -np.expm1(-k)),
    (fractional(0.3), lambda k: k**0.3),
    (fractional(1.9), lambda k: k**1.9),
    (formula("exp(-y)/y"), lambda k: np.log1p(k**2)),
]
WAVES = np.arange(40)
AMPLITUDES = np.where(WAVES, 2, 1) * iv(WAVES, 2)  # of exp(2 cos x)


@pytest.mark.parametrize(("kernel", "symbol"), SYMBOLS)
def test_smooth_data_need_only_a_few_modes(kernel, symbol):
    found = solve(case(kernel, PERIODIC, "pi", forcing="exp(2*cos(x))", absorption=1))
    truth = np.cos(np.outer(found.x, WAVES)) @ (AMPLITUDES / (1 + symbol(WAVES)))
    assert abs(found.u - truth).max() <= min(1e-10, 3 * found.error_estimate)
    assert found.unknowns <= 64


@pytest.mark.parametrize(("kernel", "symbol"), SYMBOLS)
def test_each_mode_decays_at_its_own_rate(kernel, symbol):
    found = evolve(case(kernel, PERIODIC, "pi", time={"initial": "exp(2*cos(x))", "end": 3}))
    truth = (AMPLITUDES * np.exp(-np.outer(found.t, symbol(WAVES)))) @ np.cos(np.outer(WAVES, found.x))
    assert abs(found.u - truth).max() <= min(1e-9, 3 * found.final.error_estimate)


def test_eigenvalues_come_in_pairs():
    found = eigen(case(fractional(1.3), PERIODIC, "pi"), count=5)
    assert found.eigenvalues == approx(np.array([0, 1, 1, 2, 2]) ** 1.3, abs=1e-11)


def test_a_spike_that_the_first_modes_miss_is_seen():
    found = solve(case(boundary=PERIODIC, L="pi", forcing="cos(x) + exp(-((x - 0.3)/0.004)^2)", absorption=1))
    k = np.arange(1, 4000)
    waves = np.exp(-((0.002 * k) ** 2)) / (1 + k**2 / (1 + k**2))
    assert found(0.3) == approx(np.cos(0.3) / 1.5 + 0.002 / np.sqrt(np.pi) * (1 + 2 * waves.sum()), abs=1e-10)


def test_data_that_jump_only_at_the_seam():
    """With f = x, w = u − f/2 solves w − 2 w'' = x/2."""
    found = solve(case(boundary=PERIODIC, L=1, forcing="x", absorption=1))
    assert found.u == approx(found.x - np.sinh(found.x / 2**0.5) / np.sinh(0.5**0.5) / 2, abs=1e-10)


def test_round_off_does_not_overrun_a_front_on_a_ring():
    time = {"initial": "exp(-x^2)", "end": 40, "saves": 2}
    tables = {"L": 110, "time": time, "solver": {"tolerance": 1e-6}, "reaction": "u*(1 - u)"}
    ring, line = (evolve(case({"type": "gaussian"}, boundary, **tables)) for boundary in (PERIODIC, None))
    assert front(ring.x, ring.u[-1]) == approx(front(line.x, line.u[-1]), abs=1e-3)
    assert abs(ring.u[-1, 0]) < 1e-9
