"""What cells cannot see gets no estimate, and what has no one answer is refused."""

import pytest
from cases import NO_FLUX, PERIODIC, WHOLE_PLANE, codes, in_plane, named

from nonlocal_cli import InputError, evolve, solve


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
