"""What any discretisation of L must do, whatever the kernel."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, case, dirichlet, fractional
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.core.methods.fourier.modes import FourierModes
from nonlocal_cli.core.methods.panels.assembly import Assembly
from nonlocal_cli.core.methods.panels.continuous import ContinuousPanels
from nonlocal_cli.core.methods.panels.discontinuous import DiscontinuousPanels
from nonlocal_cli.core.methods.panels.mesh import Mesh
from nonlocal_cli.core.methods.quadrature.grid import UniformGrid
from nonlocal_cli.core.methods.space import Products
from nonlocal_cli.core.support.arrays import EMPTY

kernels = st.fixed_dictionaries(
    {
        "type": st.sampled_from(["exponential", "gaussian", "tophat"]),
        "scale": st.floats(0.01, 5),
        "strength": st.floats(0.1, 9),
    }
)


BOUNDARIES = [dirichlet(3), NO_FLUX, PERIODIC]
singular_kernels = st.builds(fractional, st.floats(0.1, 1.2))


def on_panels(kind):
    def space(domain, count, rng):
        edges = np.linspace(-1, 1, count) + np.pad(rng.uniform(-0.9, 0.9, count - 2) / count, 1)
        return kind(domain, Mesh.at(edges), 5, EMPTY, Assembly(1.0))

    return space


SPACES = {
    "grid": (lambda domain, count, rng: UniformGrid(domain, 3 * count), kernels | singular_kernels, BOUNDARIES),
    "discontinuous": (on_panels(DiscontinuousPanels), kernels, BOUNDARIES),
    "continuous": (on_panels(ContinuousPanels), singular_kernels, BOUNDARIES),
    "fourier": (lambda domain, count, rng: FourierModes(domain, 2 * count), kernels | singular_kernels, [PERIODIC]),
}


@pytest.mark.parametrize("name", SPACES)
@settings(max_examples=30)
@given(st.data(), st.integers(2, 12), st.integers(0, 99))
def test_symmetric_nonnegative_conservative_and_exact_on_constants(name, data, count, seed):
    build, kernels, boundaries = SPACES[name]
    kernel, boundary, rng = data.draw(kernels), data.draw(st.sampled_from(boundaries)), np.random.default_rng(seed)
    problem = set_up(runs_of(case(kernel, boundary, L=1))[0]).problem
    space = build(problem.domain, count, rng)
    L = space.operator(problem.operator, Products.FEW)
    u, v = rng.standard_normal((2, len(space.nodes))) * (space.relevance > 0)
    w, roundoff = space.weights, 1e-11 * kernel.get("strength", 1)
    assert w @ (v * L.apply(u)) == approx(w @ (u * L.apply(v)), abs=roundoff)
    assert w @ (u * L.apply(u)) > -roundoff
    assert L.apply(np.full(len(u), 3.0), 0.0) == approx(0, abs=roundoff)
    if boundary["type"] != "dirichlet":
        assert w @ L.apply(u) == approx(0, abs=roundoff)
    shift = rng.uniform(0.5, 2, len(u))
    assert L.inverse(shift)(L.apply(u) + shift * u) == approx(u, abs=1e-9)
