"""What any discretisation of L must do, whatever the kernel."""

import ast

import numpy as np
from cases import NO_FLUX, PERIODIC, ROOT, case, dirichlet
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli.case.build import set_up
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.core.methods.panels.galerkin import Galerkin
from nonlocal_cli.core.methods.panels.mesh import Mesh
from nonlocal_cli.core.methods.quadrature.scheme import Quadrature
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
    space = Galerkin(problem, mesh, 5, EMPTY) if panels else Quadrature(problem, 3 * count)
    u, v = rng.standard_normal((2, len(space.nodes)))
    w, roundoff = space.weights, 1e-11 * kernel["strength"]
    assert w @ (v * space.apply(u)) == approx(w @ (u * space.apply(v)), abs=roundoff)
    assert w @ (u * space.apply(u)) > -roundoff
    assert space.apply(np.full(len(u), 3.0), 0.0) == approx(0, abs=roundoff)
    if boundary["type"] != "dirichlet":
        assert w @ space.apply(u) == approx(0, abs=roundoff)
    shift = rng.uniform(0.5, 2, len(u))
    assert space.solver(shift)(space.apply(u) + shift * u) == approx(u, abs=1e-9)


def imported_by(path):
    """The absolute names of the modules that a source file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = ".".join([*base, *filter(None, [node.module])])
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way_and_core_imports_no_other_package():
    layers = ["core", "case", "studies", "report", "cli"]
    for rank, layer in enumerate(layers):
        for path in (ROOT / "nonlocal_cli" / layer).rglob("*.py"):
            own = [name for name in imported_by(path) if name.startswith("nonlocal_cli")]
            allowed = [f"nonlocal_cli.{lower}" for lower in layers[: rank + 1]]
            assert all(
                name.startswith(tuple(allowed)) or (rank > 2 and name.endswith("__version__")) for name in own
            ), path
