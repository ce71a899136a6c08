from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from nonlocal_cli.core.solvers.radau import Radau
from nonlocal_cli.core.solvers.system import Inverse


def integrate(rate, jacobian, start, stop, **options):
    def linearise(t, y):
        return SimpleNamespace(
            inverse=lambda z: Inverse(np.linalg.inv(z * np.eye(len(y)) - jacobian(y)).dot, cheap=True)
        )

    solver, steps = Radau(rate, linearise, 0.0, np.array(start, float), stop, np.empty(0), **options), 0
    while solver.status == "running":
        solver.step()
        steps += 1
    return solver.y, steps


def test_three_stages_are_fifth_order():
    steps, rotation = np.array([0.25, 0.125, 0.0625]), np.array([[0, -1], [1, 0]])
    ends = [
        integrate(
            lambda t, y: rotation @ y, lambda y: rotation, [1, 0], 2.0, first_step=dt, max_step=dt, rtol=0.1, atol=0.1
        )[0]
        for dt in steps
    ]
    errors = np.linalg.norm(np.array(ends) - [np.cos(2), np.sin(2)], axis=1)
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(5, abs=0.05) and errors[-1] < 3e-10


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-11])
def test_the_stiff_van_der_pol_oscillator(tolerance):
    """The reference value is that of Hairer and Wanner's test set, for ε = 1e-6 at t = 2."""
    end, steps = integrate(
        lambda t, y: np.array([y[1], ((1 - y[0] ** 2) * y[1] - y[0]) * 1e6]),
        lambda y: np.array([[0, 1], [(-2 * y[0] * y[1] - 1) * 1e6, (1 - y[0] ** 2) * 1e6]]),
        [2, 0],
        2.0,
        first_step=1e-7,
        max_step=np.inf,
        rtol=tolerance,
        atol=tolerance,
    )
    assert end == approx([1.706167732170483, -0.8928097010247975], abs=tolerance) and steps < 700
