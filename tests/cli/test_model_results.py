"""What the commands write for a model, and the shipped models against theory."""

import csv
import json
from math import factorial
from pathlib import Path

import numpy as np
import pytest
from cases import front, shipped
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0, i1, ndtr

from nonlocal_cli import evolve
from nonlocal_cli.report.checkpoint import Checkpoint

PAIR = """
parameters = { a = [1, 2] }
data.soil = { file = "soil.csv", beyond = 0 }
kernels.K = { type = "exponential" }
fields.prey = { rate = "disperse(K, prey) + soil", initial = 0, exact = "3 - x^2/2 + 2" }
fields.v = { rate = "a*prey - v", initial = 0, exact = "a*(5 - x^2/2)" }
boundary = { type = "dirichlet" }
grid = { L = 2 }
output = { probes = [0] }
"""


@pytest.fixture
def pair(cli):
    Path("pair.toml").write_text(PAIR)
    Path("soil.csv").write_text("-2,1\n2,1\n")


def header(name):
    return next(csv.reader(Path(name).read_text().splitlines()))


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_solve_reports_each_field_and_can_be_repeated(cli, pair):
    assert "prey(0)" in cli("solve", "pair.toml", "-o", "a").stdout
    assert header("a/solution.csv") == ["x", "prey", "v", "exact_prey", "error_prey", "exact_v", "error_v"]
    assert summary("a")["probes"] == [approx({"x": 0, "prey": 5, "v": 5}, abs=1e-9)]
    assert summary("a")["integrals"] == approx({"prey": 52 / 3, "v": 52 / 3}, abs=1e-9)
    cli("solve", "a/resolved.toml", "-o", "b", "--no-plot")
    assert Path("a/solution.csv").read_bytes() == Path("b/solution.csv").read_bytes()


def test_evolve_reports_each_field_and_can_be_repeated(cli, pair):
    cli("evolve", "pair.toml", "-o", "a", "--set", "time={end=1, saves=3}", "--animate")
    assert header("a/diagnostics.csv") == ["t", "mass_prey", "min_prey", "max_prey", "mass_v", "min_v", "max_v"]
    assert list(np.load("a/history.npz")) == ["t", "x", "prey", "v"] and Path("a/evolution.gif").exists()
    cli("evolve", "a/resolved.toml", "-o", "b", "--no-plot")
    assert Path("a/solution.csv").read_bytes() == Path("b/solution.csv").read_bytes()


def test_a_sweep_runs_in_parallel_and_resumes(cli, pair, monkeypatch):
    words = "sweep", "pair.toml", "-o", "a", "--set", "grid.h=[0.1, 0.05]", "--no-plot"
    monkeypatch.setattr(Checkpoint, "finish", lambda self, complete: None)
    cli(*words, "--jobs", 2)
    first, file = summary("a"), Path("a", summary("a")["runs"][-1]["file"])
    assert [fit["order"] for fit in first["orders"]] == approx([2, 2], abs=0.05)
    written = file.read_bytes()
    assert "4 of 4 runs already done" in cli(*words, "--resume").stderr
    assert summary("a")["runs"] == first["runs"] and file.read_bytes() == written


def test_check_describes_kernels_and_fields(cli, pair):
    words = "check", "pair.toml", "--set", "kernels.K.shift=0.5", "--set", "fields.v.rate=dxx(v) + prey"
    report = json.loads(cli(*words, "--json").stdout)
    assert report["kernels"]["K"]["first_moment"] == approx(0.5, abs=1e-13)
    assert report["kernels"]["K"]["second_moment"] == approx(2.25, abs=1e-12)
    assert "takes its given value at x = -2 and 2" in cli(*words).stdout


def test_a_figure_shows_every_field(cli, pair):
    Path("both.toml").write_text('[[panel]]\nshow = "solution"\ncase = "pair.toml"\n')
    cli("figure", "both.toml", "-o", "a", "--no-plot")
    assert {row["curve"] for row in csv.DictReader(Path("a/both.csv").read_text().splitlines())} == {"prey", "v"}


def integrated(rate, start, end):
    return solve_ivp(lambda _, u: rate(u), (0, end), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]


def test_competition_against_a_plain_fourier_solve():
    found, k = evolve(shipped("competition", "output.points=129")), np.pi / 2 * np.arange(65)

    def times(symbol, u):
        return np.fft.irfft(symbol * np.fft.rfft(u))

    truth = integrated(
        lambda u: times(-0.002 * k**2, u) + u * (1 - times(np.sinc(k / 2 / np.pi), u)), found.u[0, :-1], 200
    )
    assert abs(found.u[-1, :-1] - truth).max() < min(1e-6 * truth.max(), 3 * found.final.error_estimate)
    assert np.ptp(truth) > 1


def test_the_bump_has_amaris_width():
    half = brentq(lambda a: 2 * a * np.exp(-2 * a**2) - 0.1, 0.6, 3)
    assert evolve(shipped("bump", "time.end=80")).final.probes[0].u == approx(
        2 * half * np.exp(-(half**2) / 2), abs=1e-6
    )


def test_gray_scott_against_a_nystrom_solve():
    nodes, weights = np.polynomial.legendre.leggauss(500)
    x = 25 * nodes
    spread = np.exp(-2 * (x[:, None] - x) ** 2) * 25 * weights * (2 / np.pi) ** 0.5 - np.eye(len(x))

    def rate(state):
        u, v = state.reshape(2, -1)
        return np.append(2 * spread @ (u - 1) + 0.04 * (1 - u) - u * v**2, 0.5 * spread @ v - 0.1 * v + u * v**2)

    truth = integrated(rate, np.append(1 - 0.5 * np.exp(-(x**2) / 4), 0.25 * np.exp(-(x**2) / 4)), 100)
    found = evolve(shipped("gray-scott", "time.end=100")).final
    assert np.append(found(x, "u"), found(x, "v")) == approx(truth, abs=1e-6)


def test_the_stream_is_invaded_at_the_linear_speeds():
    found = evolve(shipped("stream"))
    down, up = ([front(way * found.x[::way], u[::way]) for u in found.u[[30, 40]]] for way in (1, -1))
    speed = np.sqrt(2 * np.log(2))
    delayed = speed - 1.5 / speed * np.log(40 / 30) / 10  # Bramson's logarithm
    assert np.diff([down, up]).ravel() / 10 == approx([delayed + 0.5, delayed - 0.5], abs=0.01)


def test_the_aggregate_is_a_von_mises_density():
    found, kappa = evolve(shipped("aggregation")), brentq(lambda k: 0.1 * k - i1(k) / i0(k), 1, 20)
    centre = np.angle(found.u[-1, 1:] @ np.exp(1j * found.x[1:]))
    assert found.u[-1] == approx(np.exp(kappa * np.cos(found.x - centre)) / (2 * np.pi * i0(kappa)), abs=2e-6)


def test_the_put_has_mertons_price():
    """A Poisson mixture of Black-Scholes prices (Merton, 1976)."""
    price = 0
    for n in range(12):
        mean, spread = (
            (0.05 - 0.15**2 / 2 - 0.1 * np.expm1(-0.9 + 0.45**2 / 2)) / 4 - 0.9 * n,
            np.hypot(0.075, 0.45 * n**0.5),
        )
        payoff = ndtr(-mean / spread) - np.exp(mean + spread**2 / 2) * ndtr(-mean / spread - spread)
        price += 100 * np.exp(-0.0125 - 0.025) * 0.025**n / factorial(n) * payoff
    found = evolve(shipped("merton")).final
    assert abs(found.probes[0].u - price) < min(1e-5, 3 * found.error_estimate)


def test_a_sweep_lists_and_resumes_the_speeds_of_fronts(cli, monkeypatch):
    """Those of the bistable equation are (1 − 2a)/√2."""
    Path("front.toml").write_text("""
        parameters = { a = [0.2, 0.4] }
        fields.u = { rate = "dxx(u) + u*(1 - u)*(u - a)", initial = "1/(1 + exp(x/sqrt(2)))" }
        boundary = { type = "no-flux" }
        grid = { L = 20 }
        time = { end = 4 }
        output = { front = 0.5 }
    """)
    monkeypatch.setattr(Checkpoint, "finish", lambda self, complete: None)
    for more in ([], ["--resume"]):
        cli("sweep", "front.toml", "-o", "a", "--no-plot", *more)
        rows = list(csv.DictReader(Path("a/errors.csv").read_text().splitlines()))
        assert [float(row["speed_right"]) for row in rows] == approx([0.6 / 2**0.5, 0.2 / 2**0.5], abs=1e-5)
        assert list(rows[0])[-3:] == ["seconds", "speed_left", "speed_right"]
