"""Problems that invite far more work than they need. Their cost is in the benchmark; here, steps and accuracy."""

import numpy as np
import pytest
from cases import NO_FLUX, REAL_LINE, ROOT, case, formula
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from nonlocal_cli import eigen, evolve, load_case, solve


def demanding(name, *overrides):
    return load_case(ROOT / "tests/benchmarks/demanding" / f"{name}.toml", overrides)


def test_a_hundred_modes():
    found = eigen(demanding("many-modes"))
    waves = np.array(
        [brentq(lambda w, k=k: w + np.arctan(w / 2) - k * np.pi / 2, 0, 200, xtol=1e-14) for k in range(1, 101)]
    )
    assert abs(found.eigenvalues - waves**2 / (4 + waves**2)).max() <= min(1e-10, 3 * found.error_estimate)


def test_eigenvalues_under_a_weak_singularity():
    assert eigen(demanding("weak-singularity"), 2).eigenvalues == approx([1.46309559, 3.19180419], abs=1e-8)


def test_long_mixing_takes_a_few_steps_and_keeps_its_mass():
    found = evolve(demanding("long-mixing", "time.saves=3"))
    assert found.mass == approx(1e9, rel=1e-12, abs=0)
    assert found.u[-1] == approx(1e5, abs=1e-4) and found.steps <= 5


def test_long_spreading_on_the_whole_line():
    found = evolve(demanding("long-spread"))
    k, t = np.linspace(0, 14, 20_001), found.t[[1, -1], None]
    spectrum = np.exp(-(k**2) / 4 + t * np.expm1(-(k**2) / 2)) * np.where(k, 1, 0.5) * k[1] / np.sqrt(np.pi)
    error = abs(found.u[[1, -1], ::50] - spectrum @ np.cos(np.outer(k, found.x[::50]))).max()
    assert error <= min(1e-10, 3 * found.final.error_estimate) and found.steps <= 5


def test_saves_cost_no_steps():
    few, many = (evolve(demanding("many-saves", "grid.L=15", "time.end=4", f"time.saves={n}")) for n in (3, 2001))
    assert many.steps <= 1.1 * few.steps
    assert many.u[::1000] == approx(few.u, abs=1e-7)


def test_forcing_that_swings():
    found = evolve(demanding("periodic-forcing", "time.end=10", "time.saves=38"))
    rate, w, t = 1 - np.sin(2) / 2, 2 * np.pi, found.t
    amplitude = (rate * np.cos(w * t) + w * np.sin(w * t) - rate * np.exp(-rate * t)) / (rate**2 + w**2)
    assert abs(found.u - np.outer(amplitude, np.cos(2 * found.x))).max() <= min(2e-11, 3 * found.final.error_estimate)


def test_a_heavy_tail_on_the_whole_line():
    """u(0) from the Fourier transform. The symbol is k/2 ∫ 2 sin(ky) (1 + y)^(−1/2) dy, by parts."""

    def symbol(k):
        along_imaginary_axis = quad(
            lambda s: np.exp(-s) * ((k + 1j * s) ** -0.5).real, 0, np.inf, epsabs=0, epsrel=1e-12, limit=400
        )
        return np.sqrt(k) * along_imaginary_axis[0]

    truth = quad(lambda q: 2 * q * np.exp(-(q**4) / 4) / symbol(q**2), 0, 4, epsabs=1e-12, epsrel=1e-12)[0] / np.sqrt(
        np.pi
    )
    found = solve(demanding("heavy-tail-steady"))
    assert abs(found(0.0) - truth) <= min(3e-10, 3 * found.error_estimate + 1e-11)


def test_steps_stop_where_a_moving_jump_passes_a_node():
    """The forcing alone changes the mass, at each node from when the jump gets there."""
    found = evolve(case(boundary=NO_FLUX, L=1, h=0.1, time={"initial": 0, "end": 1.5}, forcing="x < t - 0.98"))
    assert found.mass[-1] == approx(0.1 * np.maximum(1.5 - (found.x + 0.98), 0).sum(), abs=1e-11)
    assert found.steps < 200


def test_steps_do_not_aim_far_below_the_error_of_the_grid():
    time = {"initial": 0, "end": 100, "saves": 3}
    equation = {"forcing": "cos(pi*x)*cos(40*t)"}
    found = evolve(case({"type": "tophat"}, {"type": "periodic"}, 1, 0.25, time, **equation))
    truth = np.outer(
        (np.cos(40 * found.t) + 40 * np.sin(40 * found.t) - np.exp(-found.t)) / 1601, np.cos(np.pi * found.x)
    )
    assert any("Time steps aimed at" in note for note in found.final.notes)
    assert abs(found.u - truth).max() <= 3 * found.final.error_estimate < 1e-3


@pytest.mark.parametrize("absorption", [1e-2, 1e-4])
def test_weak_absorption_under_a_heavy_tail(absorption):
    found = solve(case(formula("1/(pi*(1 + y^2))"), REAL_LINE, 5, forcing="exp(-x^2)", absorption=absorption))
    truth = quad(
        lambda s: np.exp(s - np.exp(2 * s) / 4) / (absorption - np.expm1(-np.exp(s))),
        -60,
        3,
        epsabs=0,
        epsrel=1e-13,
        limit=400,
    )[0]
    assert abs(found(0.0) - truth / np.sqrt(np.pi)) <= min(1e-9, 3 * found.error_estimate)
