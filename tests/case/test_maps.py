"""Maps, and the keys of the plane."""

import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from cases import DISC, PERIODIC, codes, dirichlet, in_plane, named
from pytest import approx
from rasterio import Affine

from nonlocal_cli import Case, InputError, evolve, solve
from nonlocal_cli.case.maps import read_map

UTM, NORTH_UP = "EPSG:32633", Affine(30, 0, 500_000, 0, -20, 4_000_060)
VALUES = np.array([[1.0, 2, -9, 3], [4, 5, -9, 6], [7, 8, -9, 9]])
GRID = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -9999\n1.1 2 -9999\n4 5 6\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geotiff(name="a.tif", values=VALUES, transform=NORTH_UP, crs=UTM):
    bands = values.reshape(-1, *values.shape[-2:])
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        name, "w", "GTiff", dtype=values.dtype, crs=crs, transform=transform, nodata=-9, **shape
    ) as file:
        file.write(bands)
    return {"file": name}


def on_map(rate="a - u", grid=None, boundary=None, kernels=None, **data):
    return Case(
        data=data,
        kernels=kernels,
        fields={"u": {"rate": rate}},
        boundary=boundary or dirichlet(),
        grid=grid or {"like": "a"},
    )


def test_pixels_that_are_not_square_are_subdivided():
    found = solve(on_map(a=geotiff(), grid={"like": "a", "h": 12}))
    assert found.x == approx(500_005 + 10 * np.arange(12), abs=1e-6) and found.y == approx(
        4_000_005 + 10 * np.arange(6), abs=1e-6
    )
    np.testing.assert_allclose(
        found.u, np.kron(np.where(VALUES < 0, np.nan, VALUES)[::-1], np.ones((2, 3))), atol=1e-12
    )
    assert found.integrals["u"] == approx(45 * 600) and codes(found) == {"h-adjusted"}


def test_separate_patches_against_a_dense_solve():
    """A Gaussian's integral over a pixel is a product, and a fine midpoint rule is the truth."""
    case = on_map("conv(K, u) + a - 2*u", {"like": "a", "h": 5}, kernels={"K": named("gaussian", 25)}, a=geotiff())
    found, x, y = solve(case), (np.arange(120) + 0.5), (np.arange(60) + 0.5)
    across, up = (np.exp(-((z[:, None] - z) ** 2) / 1250) / (25 * np.sqrt(2 * np.pi)) for z in (x, y))
    data = np.kron(VALUES[::-1], np.ones((20, 30)))
    u = np.zeros(data.shape)
    for _ in range(60):
        u = (data > 0) * (up @ u @ across + data) / 2
    assert np.nanmax(abs(found.u - u[2::5, 2::5])) < found.error_estimate < 0.1


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.upper().replace("\n", "\r\n"),
        "\ufeff" + GRID,
        GRID.replace("1.1", "1,1"),
        GRID.replace("-9999", "nan"),
        GRID.replace("corner 1000", "center 1005").replace("corner 2000", "center 2005"),
    ],
)
def test_an_ascii_grid_as_people_save_it(text):
    Path("a.asc").write_text(text, "utf-8", newline="")
    found = solve(on_map(a={"file": "a.asc"}))
    np.testing.assert_allclose(found.u, [[4, 5, 6], [1.1, 2, np.nan]], rtol=1e-13)
    assert (found.x[0], found.y[0]) == (1005, 2005)


@pytest.mark.parametrize(
    ("old", "new", "words"), [("4 5 6", "4 5", "promises 6 values"), ("4 5", "4 five", "no number")]
)
def test_a_damaged_ascii_grid(old, new, words):
    Path("a.asc").write_text(GRID.replace(old, new))
    with pytest.raises(InputError, match=words):
        on_map(a={"file": "a.asc"})


def test_the_projection_beside_an_ascii_grid_counts():
    Path("a.asc").write_text(GRID)
    Path("a.prj").write_text(rasterio.CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI"))
    with pytest.raises(InputError, match="degrees"):
        on_map(a={"file": "a.asc"})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"crs": "EPSG:4326"}, "degrees of longitude and latitude"),
        ({"transform": Affine(30, 3, 500_000, 2, -20, 4_000_060)}, "rotated"),
        ({"crs": "EPSG:32634"}, "line up.*reference systems differ"),
        ({"transform": Affine(15, 0, 500_000, 0, -20, 4_000_060)}, "line up.*pixel sizes are 15 × 20 and 30 × 20"),
        ({"transform": Affine(30, 0, 500_010, 0, -20, 4_000_060)}, "line up.*offset by 0.333"),
        ({"transform": Affine(30, 0, 500_030, 0, -20, 4_000_060)}, "line up.*extent differs"),
        ({"values": np.array([VALUES, VALUES])}, "band = 1"),
    ],
)
def test_a_map_that_will_not_do(changes, words):
    with pytest.raises(InputError, match=f"^data.b: .*{words}"):
        on_map("a + b - u", a=geotiff(), b=geotiff("b.tif", **changes))


def test_a_part_of_a_map_and_one_of_its_bands():
    data, grid = (
        geotiff(values=np.array([VALUES, 2 * VALUES + 9 * (VALUES < 0)])) | {"band": 2},
        {"x": [500_030, 500_060], "y": [4_000_000, 4_000_040]},
    )
    assert solve(on_map(a=data, grid=grid)).u == approx(np.array([[16], [10]]))
    with pytest.raises(InputError, match=r"grid.x: .* Take \[500030, 500060\]"):
        on_map(a=data, grid=grid | {"x": [500_035, 500_060]})


def test_a_map_is_never_extrapolated():
    tables = {"boundary": dirichlet(1), "kernels": {"K": named("tophat", 25)}}
    with pytest.raises(InputError, match="beyond = 0"):
        solve(on_map("conv(K, a*u) - 20*u", a=geotiff(), **tables))
    assert not np.nanmax(abs(solve(on_map("conv(K, a*u) - 20*u", a=geotiff() | {"beyond": 0}, **tables)).u))


def test_without_rasterio_the_remedy_is_one_line(monkeypatch):
    data = geotiff()
    read_map.cache_clear()
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r'^data.a: .*pip install "nonlocal-cli\[maps\]"$'):
        on_map(a=data)


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("grid.y", {"grid": {"x": [0, 1]}}),
        ("grid.x", {"grid": {"x": [1, 0], "y": [0, 1]}}),
        ("grid.L", {"grid": {"x": [0, 1], "y": [0, 1], "L": 2}}),
        ("grid.like", {"grid": {"like": "nothing"}}),
        ("grid.region", {"grid": {"L": 1, "region": "x > 0"}}),
        ("grid.region", {"grid": {"x": [0, 1], "y": [0, 1], "region": "x > 2", "h": 0.1}}),
        ("grid.region", {"grid": {"x": [0, 1], "y": [0, 1], "region": "1 - x^2 - y^2", "h": 0.1}}),
        ("grid.region", {"grid": {"x": [0, 1], "y": [0, 1], "region": DISC, "h": 0.1}, "boundary": PERIODIC}),
        ("boundary.type", {"boundary": {"type": "real-line"}}),
        ("boundary.type", {"grid": {"L": 1}, "boundary": {"type": "whole-plane"}}),
        ("kernel.shift", {"kernel": named("gaussian", shift=1)}),
        ("kernel.per", {"grid": {"L": 1}, "kernel": {"type": "formula", "formula": "exp(-y)", "per": "distance"}}),
        ("output.probes", {"output": {"probes": [0, 0]}}),
        ("output.probes", {"output": {"probes": [[2, 0]]}, "boundary": {"type": "no-flux"}}),
    ],
)
def test_a_mistake_in_the_plane_names_its_key(key, tables):
    whole = {"kernel": named("gaussian"), "boundary": dirichlet(), "grid": {"x": [0, 1], "y": [0, 1]}} | tables
    with pytest.raises(InputError) as refusal:
        solve(Case(**whole))
    assert [mistake.key for mistake in refusal.value.mistakes] == [key]


def test_noise_is_the_same_on_every_grid_and_repeats():
    def sampled(h):
        fields = {"u": {"rate": "0*u", "initial": "noise(3, 0.1)"}}
        return evolve(
            in_plane(PERIODIC, h, y=(0, 1), fields=fields, time={"end": 1, "saves": 2}, solver={"estimate": False})
        ).u[0]

    coarse, fine = sampled(1 / 30), sampled(1 / 90)
    assert coarse == approx(fine[1::3, 1::3], abs=1e-12)
    assert abs(fine.mean()) < 1e-12 and fine.var() == approx(1, abs=0.15)
    assert abs(fine[0] - fine[-1]).max() < abs(np.diff(fine, axis=0)).max()


def test_callables_take_x_and_y():
    tables = {"h": 0.1, "solver": {"estimate": False}}
    typed = solve(
        in_plane(
            region=DISC,
            kernel={"type": "formula", "formula": "exp(-9*r^2)"},
            equation={"forcing": "x + 2*y", "reaction": "-u*y^2"},
            **tables,
        )
    )
    equation = {"forcing": lambda x, y: x + 2 * y, "reaction": lambda u, x, y: -u * y**2}
    kernel = {"type": "formula", "formula": lambda r: np.exp(-9 * r**2)}
    called = solve(in_plane(region=lambda x, y: x**2 + y**2 < 1, kernel=kernel, equation=equation, **tables))
    np.testing.assert_allclose(called.u, typed.u, atol=1e-9)
