"""Lattices, against dense matrices and closed forms."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, REAL_LINE, case, codes, dirichlet, model, neumann
from pytest import approx
from scipy.special import ive, zeta

from nonlocal_cli import InputError, check, dispersion, eigen, evolve, solve

NEIGHBOURS = {"type": "lattice", "weights": [1]}


def lattice(formula, **keys):
    return {"type": "lattice", "formula": formula, **keys}


@pytest.mark.parametrize(
    ("kernel", "weight"),
    [
        ({"type": "lattice", "weights": [1, -0.1]}, lambda j: (abs(j) == 1) - 0.1 * (abs(j) == 2)),
        (lattice("exp(-y^2/4)", shift=2), lambda j: np.exp(-((j - 2) ** 2) / 4)),
        (lattice("where(y > 0, exp(-y), exp(2*y))", even=False), lambda j: np.exp(np.minimum(-j, 2 * j))),
    ],
)
@pytest.mark.parametrize("boundary", [dirichlet("cos(x)"), NO_FLUX, PERIODIC], ids=lambda own: own["type"])
def test_it_is_the_dense_system(kernel, weight, boundary):
    kind = boundary["type"]
    sites = np.arange(-4 + (kind == "dirichlet"), 4 + (kind == "no-flux"))
    matrix, load = np.eye(len(sites)), np.sin(sites + 1.0)
    for row, site in enumerate(sites):
        for jump in range(-50, 51):
            source = (site - jump + 4) % 8 - 4 if kind == "periodic" else site - jump
            matrix[row, row] += weight(jump) * (kind != "no-flux" or site + jump in sites)
            if source in sites:
                matrix[row, source - sites[0]] -= weight(jump)
            elif kind == "dirichlet":
                load[row] += weight(jump) * np.cos(source)
    found = solve(case(kernel, boundary, 4, forcing="sin(x + 1)", absorption=1))
    assert found.x.tolist() == sites.tolist()
    assert found.u == approx(np.linalg.solve(matrix, load), abs=1e-13)


def test_an_endless_tail_is_summed_whole():
    assert solve(case(lattice("y^-1.5"), L=1, forcing=1)).u == approx([1 / (2 * zeta(1.5))], abs=1e-13)
    k = 2 * np.pi * np.array([0, 1, 1, 2]) / 10
    assert eigen(case(lattice("1/y^2"), PERIODIC, 5), 4).eigenvalues == approx(np.pi * k - k**2 / 2, abs=1e-11)


@pytest.mark.parametrize("boundary", [REAL_LINE, neumann(half_width=2)])
@pytest.mark.parametrize("kernel", [NEIGHBOURS, lattice("y^-4")])
def test_the_far_field_is_moved_out_honestly(kernel, boundary):
    found = solve(case(kernel, boundary, 5, forcing="manufactured", exact="1/(1 + x^2)", absorption=1))
    assert found.error_linf <= found.error_estimate < 1e-9


def test_a_random_walk_as_a_model():
    fields = {"u": {"rate": "conv(K, u) - 2*u", "initial": "x == 0"}}
    found = evolve(model(fields, {"K": NEIGHBOURS}, REAL_LINE, 30, time={"end": 3}))
    assert np.abs(found.u[-1] - ive(np.abs(found.x), 6)).max() <= found.final.error_estimate < 1e-6
    assert found.mass[-1] == approx(1, abs=1e-6)


def test_the_speed_of_an_invasion():
    s = np.linspace(0.5, 1.5, 200_001)
    found = dispersion(case(NEIGHBOURS, reaction="u*(1 - u)"))
    assert found.spreading_speed.right == approx(((2 * np.cosh(s) - 1) / s).min(), abs=1e-9)


@pytest.mark.parametrize(
    ("kernel", "holds"),
    [
        (NEIGHBOURS, [True, True, True]),
        ({"type": "lattice", "weights": [0, 1]}, [True, False, True]),
        ({"type": "lattice", "weights": [4, -1]}, [True, True, False]),
        (lattice("y^-4"), [False, True, True]),
    ],
)
def test_the_hypothesis_on_the_symbol(kernel, holds):
    assert [own.holds for own in check(case(kernel, REAL_LINE, 5)).hypotheses] == holds


@pytest.mark.parametrize(
    ("forcing", "sums"), [("2*(x == 0) - (abs(x) == 1)", [0, 0]), ("x == 0", [1, 0]), ("(x == 2) - (x == 0)", [0, 2])]
)
def test_the_two_solvability_sums(forcing, sums):
    found = check(case(NEIGHBOURS, REAL_LINE, 5, forcing=forcing))
    assert [found.forcing.integral, found.forcing.first_moment] == approx(sums, abs=1e-14)
    assert ("incompatible-forcing" in codes(found)) == any(sums)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: case(NEIGHBOURS, h=0.5), "grid.h"),
        (lambda: case(NEIGHBOURS | {"shift": 0.5}), "whole number"),
        (lambda: case(lattice("1/y")), "no finite sum"),
        (lambda: case(NEIGHBOURS, PERIODIC, 2.25), "period"),
        (lambda: case(NEIGHBOURS, forcing=1, output={"probes": [0.5]}), "site"),
        (lambda: model({"u": "dxx(u) + conv(K, u)"}, {"K": NEIGHBOURS}), "no derivatives"),
    ],
)
def test_what_has_no_meaning_there_is_refused(build, words):
    with pytest.raises(InputError, match=words):
        solve(build())
