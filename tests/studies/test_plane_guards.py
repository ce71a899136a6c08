"""What cells cannot see gets no estimate, and what has no one answer is refused."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, WHOLE_PLANE, codes, in_plane, named

from nonlocal_cli import InputError, branch, eigen, evolve, solve


@pytest.mark.parametrize(
    ("region", "is_thin"),
    [
        ("x^2 + y^2 > 0.03^2", True),
        ("abs(y - 0.05) > 0.04", True),
        ("abs(x + y - 0.02) > 0.045", True),
        ("abs(y) > 0.2", False),
        ("y < 3*abs(x)", False),
    ],
)
def test_a_hole_or_wall_within_a_cell(region, is_thin):
    found = solve(in_plane(h=0.1, region=region, fields={"u": {"rate": "laplace(u) + 4"}}))
    assert any("thinner than a cell" in own.message for own in found.warnings) == is_thin
    assert (found.error_estimate is None) == is_thin


@pytest.mark.parametrize(
    "field",
    [
        {"next": "conv(K, u)", "initial": "(x - 0.013)^2 + (y - 0.02)^2 < 0.003^2"},
        {"next": "conv(K, u) > 0.48", "initial": "abs(x) < 0.5"},
    ],
)
def test_a_tiny_release_or_a_front_that_stalls(field):
    tables = {"fields": {"u": field}, "kernels": {"K": named("gaussian", 0.3)}, "time": {"end": 2}}
    found = evolve(in_plane(PERIODIC, 0.1, **tables)).final
    assert found.error_estimate is None and "no-estimate" in codes(found)


def test_separate_parts_keep_separate_totals():
    def mixed(reach):
        fields = {"u": {"rate": "disperse(K, u)", "guess": "x + 2"}}
        return solve(in_plane(NO_FLUX, 0.1, "abs(x) > 0.2", fields=fields, kernels={"K": named("tophat", reach)}))

    assert mixed(0.6)(0.5, 0) == pytest.approx(2, abs=1e-8)
    with pytest.raises(InputError, match="2 parts"):
        mixed(0.3)


def test_a_source_outside_the_window_is_not_taken_for_a_rough_one():
    tables = {"kernel": named("gaussian", 1), "equation": {"forcing": "exp(-(x - 8)^2 - y^2)", "absorption": 1}}
    assert "under-resolved" not in codes(solve(in_plane(WHOLE_PLANE, 0.25, **tables)))


def test_an_attraction_makes_no_backward_diffusion():
    """The aggregate is exp(K∗u / D) times a constant, and so about normal, with a variance that the moments give."""
    rate = "0.1*laplace(u) - dx(u*dx(conv(K, u))) - dy(u*dy(conv(K, u)))"
    tables = {"fields": {"u": {"rate": rate, "initial": "4*exp(-(x^2 + y^2)/0.02)/(0.02*pi)"}}, "time": {"end": 0.1}}
    tables |= {"kernels": {"K": named("gaussian", 0.3)}, "solver": {"estimate": False}}
    found, variance = evolve(in_plane(NO_FLUX, 0.0125, None, (-0.5, 0.5), (-0.5, 0.5), **tables)).final, 0.0
    for _ in range(20):
        variance = 0.1 * 2 * np.pi * (0.09 + 2 * variance) ** 2 / 4
    assert (found.u * found.x**2).sum() / found.u.sum() == pytest.approx(variance, rel=0.03, abs=0)


def test_a_probe_beside_a_thin_wall_reads_its_own_side():
    fields = {"u": {"rate": "laplace(u) - u + (x > 0)"}}
    probes = {"probes": [[-0.08, 0.3], [0.08, 0.3]]}
    found = solve(in_plane(NO_FLUX, 0.1, "abs(x) > 0.07", (-1.05, 1.05), fields=fields, output=probes))
    assert [probe.u for probe in found.probes] == pytest.approx([0, 1], abs=1e-6)


def test_a_probe_in_a_hole_says_so():
    tables = {"kernel": named("gaussian"), "equation": {"forcing": 1}, "output": {"probes": [[0.9, 0], [0, 0.1]]}}
    (note,) = solve(in_plane(None, 0.1, "x^2 + y^2 > 0.2", **tables)).notes
    assert "(0, 0.1) is outside" in note


def test_a_branch_between_walls_finds_its_essential_edge():
    """No jump from the well meets a wall, so what leaves it outweighs its growth."""
    tables = {"kernel": named("gaussian", 0.1), "equation": {"absorption": "c - 0.7*exp(-(x^2 + y^2)/0.02)"}}
    tables |= {"parameters": {"c": 0.3}, "branch": {"parameter": "c", "to": 0.31, "steps": 2}}
    case = in_plane(NO_FLUX, 0.1, "x^2 + y^2 < 1", solver={"estimate": False}, **tables)
    assert eigen(case, 1).eigenvalues[0] > 0
    assert branch(case).stable.tolist() == [True] * 3


def test_heat_that_spreads_far_over_the_whole_plane():
    fields = {"u": {"rate": "laplace(u)", "initial": "exp(-x^2 - y^2)"}}
    found = evolve(
        in_plane(WHOLE_PLANE, 0.25, None, (-2, 2), (-2, 2), fields=fields, time={"end": 5, "saves": 2})
    ).final
    error = np.abs(found.u - np.exp(-(found.x**2 + found.y[:, None] ** 2) / 21) / 21).max()
    assert error < found.error_estimate < 5 * error


def test_r_outside_a_kernel_is_explained():
    with pytest.raises(InputError, match=r"(?s)fields\.u\.rate.*write sqrt\(x\^2 \+ y\^2\)"):
        in_plane(fields={"u": {"rate": "laplace(u) + exp(-r)"}})


def test_spectral_is_not_advised_where_it_would_refuse(monkeypatch):
    monkeypatch.setattr("nonlocal_cli.core.methods.cells.method._FEW_CELLS", 30_000)
    tables = {"kernel": {"type": "fractional", "alpha": 1}, "equation": {"forcing": "(1 + x^2 + y^2)^-1.5"}}
    (warning,) = solve(in_plane(WHOLE_PLANE, 0.1, None, (-2, 2), (-2, 2), **tables)).warnings
    assert warning.code == "truncation" and "spectral" not in warning.message
