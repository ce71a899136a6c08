"""A model on each kind of space: its Jacobian, its solves, and what it computes only once."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, REAL_LINE, dirichlet, formula, model
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.core.equations.coupled import Coupled
from nonlocal_cli.core.methods.fourier.modes import FourierModes
from nonlocal_cli.core.methods.panels.assembly import Assembly
from nonlocal_cli.core.methods.panels.broken import BrokenPanels
from nonlocal_cli.core.methods.panels.layout import Layout
from nonlocal_cli.core.methods.panels.mesh import Mesh
from nonlocal_cli.core.methods.quadrature.vertices import VertexGrid
from nonlocal_cli.core.methods.space import Products
from nonlocal_cli.core.support.arrays import EMPTY

KERNELS = {"K": {"type": "gaussian", "scale": 0.4}, "D": formula("where(y > 0, exp(-3*y), 0)", even=False)}
SPACES = {
    "panels": lambda domain: BrokenPanels(
        domain, Layout(Mesh.at(np.array([-2, -1.3, 0.1, 0.5, 2])), 12, EMPTY, EMPTY, ()), Assembly(1.0)
    ),
    "grid": lambda domain: VertexGrid(domain, 400, EMPTY),
    "few modes": lambda domain: FourierModes(domain, 64),
    "many modes": lambda domain: FourierModes(domain, 512),
}


def system_of(fields, boundary, name):
    problem = set_up(runs_of(model(fields, KERNELS, boundary))[0]).problem
    space = SPACES[name](problem.domain)
    start = np.array([1 + np.sin(np.pi * space.nodes / 2 + k) / 2 for k in range(len(fields))])
    system = Coupled(problem, space, Products.FEW, start, 3.0 ** np.arange(len(fields)))
    return system, system.packed(start)


@pytest.mark.parametrize(
    ("name", "boundary"),
    [(name, PERIODIC) for name in SPACES]
    + [(name, boundary) for name in ("panels", "grid") for boundary in (dirichlet(1), NO_FLUX, REAL_LINE)],
)
def test_the_jacobian_is_the_derivative_and_its_inverse_inverts_it(name, boundary):
    fields = {
        "u": "0.01*dx((1 + v^2)*dx(u)) - 0.1*dx(u*conv(D, v)) + u*integral(sin(v)) - u^3",
        "v": "disperse(D, u*v) + disperse(K, v) + conv(K, heaviside(u - 1.2) + exp(-conv(K, u))) - v*cos(x)",
    }
    system, u = system_of(fields, boundary, name)
    v, jacobian = u * np.cos(7 * u), system.linearise(0.0, u)
    change = (system.rate(0.0, u - 1e-6 * v) - system.rate(0.0, u + 1e-6 * v)) / 2e-6
    assert jacobian.apply(v) == approx(change, abs=1e-6 * abs(change).max())
    for shift in (20.0, 5 + 9j):
        assert jacobian.inverse(shift)(jacobian.apply(v) + shift * v) == approx(v, abs=1e-7)


def test_a_repeated_operand_is_computed_and_transformed_once(monkeypatch):
    fields = {"u": "conv(K, tanh(u)) - conv(D, tanh(u))", "v": "conv(K, tanh(u)) - v"}
    system, u = system_of(fields, PERIODIC, "many modes")
    calls = []
    for name in ("rfft", "irfft"):
        transform = getattr(np.fft, name)
        monkeypatch.setattr(np.fft, name, lambda *given, own=transform: calls.append(own.__name__) or own(*given))
    system.rate(0.0, u)
    assert calls == ["rfft", "irfft", "irfft"]
