"""What any discretisation of L must do, whatever the kernel."""

import numpy as np
from cases import NO_FLUX, PERIODIC, case, dirichlet
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.core.methods.panels.assembly import Assembly
from nonlocal_cli.core.methods.panels.discontinuous import DiscontinuousPanels
from nonlocal_cli.core.methods.panels.mesh import Mesh
from nonlocal_cli.core.methods.quadrature.grid import UniformGrid
from nonlocal_cli.core.methods.space import Products
from nonlocal_cli.core.support.arrays import EMPTY, merged

kernels = st.fixed_dictionaries(
    {
        "type": st.sampled_from(["exponential", "gaussian", "tophat"]),
        "scale": st.floats(0.01, 5),
        "strength": st.floats(0.1, 9),
    }
)


@settings(max_examples=60)
@given(
    kernels, st.sampled_from([dirichlet(3), NO_FLUX, PERIODIC]), st.booleans(), st.integers(2, 12), st.integers(0, 99)
)
def test_symmetric_nonnegative_conservative_and_exact_on_constants(kernel, boundary, panels, count, seed):
    rng = np.random.default_rng(seed)
    problem = set_up(runs_of(case(kernel, boundary, L=1))[0]).problem
    mesh = Mesh.at(merged([-1, 1], rng.uniform(-1, 1, count - 2)))
    space = (
        DiscontinuousPanels(problem.domain, mesh, 5, EMPTY, Assembly(1.0))
        if panels
        else UniformGrid(problem.domain, 3 * count)
    )
    L = space.operator(problem.operator, Products.FEW)
    u, v = rng.standard_normal((2, len(space.nodes)))
    w, roundoff = space.weights, 1e-11 * kernel["strength"]
    assert w @ (v * L.apply(u)) == approx(w @ (u * L.apply(v)), abs=roundoff)
    assert w @ (u * L.apply(u)) > -roundoff
    assert L.apply(np.full(len(u), 3.0), 0.0) == approx(0, abs=roundoff)
    if boundary["type"] != "dirichlet":
        assert w @ L.apply(u) == approx(0, abs=roundoff)
    shift = rng.uniform(0.5, 2, len(u))
    assert L.inverse(shift)(L.apply(u) + shift * u) == approx(u, abs=1e-9)
