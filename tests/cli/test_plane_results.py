"""The files and pictures of results in the plane, and its cases in the gallery."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import rasterio
from cases import CONFIGS, DISC, in_plane, named, shipped
from PIL import Image
from pytest import approx
from scipy import special
from scipy.io import netcdf_file
from scipy.optimize import brentq
from scipy.signal import fftconvolve

from nonlocal_cli import eigen, evolve, solve
from nonlocal_cli.report import plots
from nonlocal_cli.report.style import styled

CASE = """
parameters = { a = 1 }
fields.u = { rate = "a*x + 10*y - u", initial = 0 }
boundary = { type = "dirichlet" }
grid = { x = [0, 3], y = [0, 2], region = "x < 2 or y < 1", h = 1 }
output = { probes = [[0.5, 1.5]] }
"""
U = np.array([[5.5, 6.5, 7.5], [15.5, 16.5, np.nan]])


@pytest.fixture
def run(cli):
    def command(name, *words):
        Path("a.toml").write_text(CASE)
        cli(name, "a.toml", "-o", "out", *words)
        return json.loads(Path("out/summary.json").read_text())

    return command


def test_each_format_holds_the_same_map(run):
    assert run("solve")["probes"] == [{"x": 0.5, "y": 1.5, "u": approx(15.5)}]
    stored = np.load("out/solution.npz")
    assert (stored["x"].tolist(), stored["y"].tolist()) == ([0.5, 1.5, 2.5], [0.5, 1.5])
    for extension in ("csv", "nc", "tif"):
        run("solve", "--no-plot", "--format", extension)
        Path(f"out/solution.{extension}").rename(f"kept.{extension}")
    rows = np.genfromtxt("kept.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("x", "y", "u") and rows[1].tolist() == approx((1.5, 0.5, 6.5))
    with netcdf_file("kept.nc", mmap=False) as dataset, rasterio.open("kept.tif") as image:
        assert dataset.variables["u"].dimensions == ("y", "x") and tuple(image.bounds) == (0, 0, 3, 2)
        for found in (stored["u"], rows["u"].reshape(2, 3), dataset.variables["u"][:], image.read(1)[::-1]):
            np.testing.assert_allclose(found, U)


def test_a_history_and_its_gif(run):
    run("evolve", "--set", "time={end=1, saves=3}", "--animate", "--format", "nc")
    growth = 1 - np.exp(-np.array([0, 0.5, 1]))
    np.testing.assert_allclose(np.load("out/history.npz")["u"], growth[:, None, None] * U, atol=1e-6)
    with netcdf_file("out/history.nc", mmap=False) as dataset:
        assert dataset.variables["u"].dimensions == ("t", "y", "x")
    assert Image.open("out/evolution.gif").n_frames == 3


def test_a_sweep_runs_in_processes_and_resumes(run):
    words = ("--set", "parameters.a=[1, 2]", "--no-plot")
    first = run("sweep", "--jobs", "2", *words)
    assert [row["probes"][0]["u"] for row in first["runs"]] == approx([15.5, 16])
    np.testing.assert_allclose(np.load(Path("out", first["runs"][0]["file"]))["u"], U)


def test_a_checkpoint_keeps_the_plane(tmp_path):
    from nonlocal_cli import sweep
    from nonlocal_cli.report.checkpoint import Checkpoint

    row = sweep(
        in_plane(
            h=0.25, region=DISC, kernel=named("gaussian"), equation={"forcing": "y"}, output={"probes": [[0, 0.5]]}
        )
    ).rows[0]
    Checkpoint(tmp_path, "a").save(0, row)
    for kept in (Checkpoint(tmp_path, "a").load()[0].solution, pickle.loads(pickle.dumps(row.solution))):
        assert kept.probes == row.solution.probes and kept.y.tolist() == row.solution.y.tolist()
        np.testing.assert_array_equal(kept.u, row.solution.u)


def test_a_geotiff_keeps_the_reference_system_and_the_run_repeats(cli):
    Path("m.asc").write_text("ncols 2\nnrows 2\nxllcorner 500000\nyllcorner 4000000\ncellsize 30\n1 2\n3 4\n")
    Path("m.prj").write_text(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    Path("a.toml").write_text(
        'data.m.file = "m.asc"\nfields.u.rate = "m - u"\nboundary.type = "no-flux"\ngrid.like = "m"'
    )
    cli("solve", "a.toml", "-o", "first", "--no-plot")
    cli("solve", "first/resolved.toml", "-o", "out", "--no-plot", "--format", "tif")
    with rasterio.open("out/solution.tif") as image:
        assert image.crs.to_epsg() == 32633 and image.read(1) == approx(np.array([[1, 2], [3, 4]]))
        assert tuple(image.bounds) == (500_000, 4_000_000, 500_060, 4_000_060)


def test_netcdf_on_the_line_and_no_geotiff(cli):
    cli("solve", CONFIGS / "examples/love.toml", "-o", "out", "--no-plot", "--format", "nc")
    with netcdf_file("out/solution.nc", mmap=False) as dataset:
        assert dataset.variables["u"][:] == approx(solve(shipped("love")).u)
    assert "on the line" in cli("solve", CONFIGS / "examples/love.toml", "--format", "tif", status=2).stderr


def test_modes_are_one_array(cli):
    cli(
        "eigen",
        CONFIGS / "examples/reserve.toml",
        "-o",
        "out",
        "--set",
        "grid.L=4",
        "--set",
        "grid.h=0.5",
        "--count",
        "3",
    )
    assert np.load("out/modes.npz")["modes"].shape == (3, 16, 16) and Path("out/modes.png").exists()


@pytest.mark.parametrize(("forcing", "colours"), [("1", "viridis"), ("x", "RdBu_r")])
def test_a_map_has_equal_axes_an_outline_and_a_scale_that_suits_it(forcing, colours):
    with styled():
        axes = plots.draw_solution(
            solve(in_plane(h=0.2, region=DISC, kernel=named("gaussian"), equation={"forcing": forcing}))
        ).axes[0]
    (image,), (outline,) = axes.images, axes.collections
    assert axes.get_aspect() == 1 and image.colorbar and image.get_cmap().name == colours
    assert np.hypot(*outline.get_paths()[0].vertices.T) == approx(1, abs=5e-3)


def test_the_critical_radius_of_a_reserve():
    """λ = k²/(1 + k²), where J₀(kr) meets K₀(r) smoothly at the rim; and that is 0.2 for k = ½."""
    radius = brentq(lambda R: special.j1(R / 2) / special.j0(R / 2) / 2 - special.k1(R) / special.k0(R), 1, 4.7)
    found = eigen(shipped("reserve", "grid.L=[3, 4]", "grid.h=L/12", "solver.tolerance=1e-5"), 1)
    assert abs(found.critical_L - radius) < found.critical_L_error < 0.03


def test_the_invasion_of_the_landscape_against_a_plain_convolution():
    found = evolve(shipped("landscape"))
    woods = np.kron(np.loadtxt(CONFIGS / "examples/landscape.asc", skiprows=6)[::-1], np.ones((5, 5)))
    x, y, jumps = 10 + 20 * np.arange(600), 10 + 20 * np.arange(400)[:, None], 20 * np.arange(-150, 151)
    kernel = np.exp(-np.hypot(jumps, jumps[:, None]) / 150)
    u = (woods >= 0) * woods * np.exp(-((x - 1000) ** 2 + (y - 4000) ** 2) / 500**2)
    for _ in range(16):
        u = (woods >= 0) * fftconvolve((0.3 + 3.7 * woods) * u / (1 + 3 * u), kernel / kernel.sum(), "same")
    assert np.nanmax(abs(found.u[16] - u[2::5, 2::5])) < found.final.error_estimate < 0.15


def test_the_pattern_is_hexagonal():
    """Its six strongest waves are equally long, and 60° apart."""
    u = evolve(shipped("hexagons", "solver.tolerance=1e-2", "time.saves=2")).u[-1, :-1, :-1]
    rows, columns = np.unravel_index(np.argsort(-abs(np.fft.fft2(u - u.mean())), axis=None)[:6], u.shape)
    counts = np.fft.fftfreq(len(u), 1 / len(u))
    waves = 2 * np.pi * (counts[columns] / (4 * 1.48) + 1j * counts[rows] / (2 * 3**0.5 * 1.48))
    assert abs(waves) == approx(4 * np.pi / (3**0.5 * 1.48))
    assert np.diff(np.sort(np.angle(waves))) == approx(np.pi / 3)
