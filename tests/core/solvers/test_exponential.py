import numpy as np
import pytest
from cases import NO_FLUX, case, dirichlet, fractional
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.core.equations.reaction_diffusion import ReactionDiffusion
from nonlocal_cli.core.methods.quadrature.grid import UniformGrid
from nonlocal_cli.core.methods.space import Products
from nonlocal_cli.core.solvers.stepping import Schedule, march


@pytest.mark.parametrize(
    ("kernel", "boundary", "absorption", "end"),
    [
        (fractional(1.8), dirichlet("x > 0"), "x^2", 5),
        ({"type": "gaussian", "scale": 0.05}, NO_FLUX, "0.001*(x > 0)", 1e5),
        (fractional(1.5), dirichlet(), -3, 20),
    ],
)
def test_a_few_steps_agree_with_the_matrix_exponential_at_every_save(kernel, boundary, absorption, end):
    time = {"initial": 0, "end": end}
    run = runs_of(case(kernel, boundary, 1, time=time, forcing="0.001*cos(x)", absorption=absorption))[0]
    problem = set_up(run, evolving=True).problem
    system = ReactionDiffusion(problem, UniformGrid(problem.domain, 100), Products.STEPPING)
    count, saves = len(system.weights), np.linspace(0, end, 200)
    start = np.random.default_rng(0).random(count)
    history = march(system, start, Schedule(saves), 1e-10, lambda t, u: np.zeros(1))

    source = system.rate(0.0, np.zeros(count))
    matrix = np.column_stack([source - system.rate(0.0, column) for column in np.eye(count)])
    rates, modes = np.linalg.eigh(matrix)
    rest = np.linalg.solve(matrix, source)
    truth = rest + (np.exp(-np.outer(saves, rates)) * ((start - rest) @ modes)) @ modes.T
    assert history.u == approx(truth, abs=1e-10 * abs(truth).max())
    assert history.steps <= 8
