"""`make bench`: every speed and memory target, side by side in one run. Writes table.md and error-time.png."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import baselines
import numpy as np
import scipy.fft
import scipy.special

from nonlocal_cli import Case, branch, dispersion, evolve, load_case, solve
from nonlocal_cli.case.case import BUILT
from nonlocal_cli.cli.commands import run_solve
from nonlocal_cli.cli.request import Request
from nonlocal_cli.report.style import COLOURS, MARKERS, legend_below, new_figure, styled

CONFIGS = Path(__file__).parent.parent.parent / "configs"
SCRATCH = tempfile.TemporaryDirectory()
COMMAND = str(Path(sys.executable).with_name("nonlocal"))
STABLE = "equation.forcing=sech(x) - abs(x)*exp(-abs(x)) - cosh(x)*log1p(exp(-2*abs(x)))"
NO_EXACT = 'equation={forcing="1/(1 + x^2) - 0.5/(1 + (x - 1)^2) - 0.5/(1 + (x + 1)^2)"}'


def best(function, repeats=3, cold=True):
    """If `cold`, the process has never seen the kernel or the exterior data."""
    times = []
    for _ in range(repeats):
        if cold:
            BUILT.clear()
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def path_of(name):
    return next(CONFIGS.glob(f"*/{name}.toml"))


def cost(name, *overrides, repeats=3):
    """Seconds from the case file to the saved npz, and the summary."""
    request = Request(path_of(name), Path(SCRATCH.name), list(overrides), True, "npz", "png", True)
    seconds = best(lambda: run_solve(request), repeats)
    return seconds, json.loads(Path(SCRATCH.name, "summary.json").read_text())


def grid(cells, L=30):
    return f'grid={{L={L}, h="2*L/{cells}"}}'


def command(*words):
    """Seconds, and the peak memory in bytes."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def solve_words(name, *overrides):
    return [COMMAND, "solve", path_of(name), "-o", SCRATCH.name, "--no-plot", *(f"--set={o}" for o in overrides)]


def row(measure, value, unit, limit, detail, at_least=False):
    met = value >= limit if at_least else value <= limit
    target = f"{'≥' if at_least else '≤'} {limit:g}"
    result = f"{value:,.{0 if value > 99 else 1}f} {unit}"
    line = f"| {measure} | {result} | {target}{'' if met else ', **missed**'} | {detail} |"
    print(line, flush=True)
    return line


def start_up_and_memory():
    """Before this process grows: a child's peak memory starts from its parent's."""
    compileall.compile_dir(CONFIGS.parent / "nonlocal_cli", quiet=1)  # as pip does, but for an editable install
    numpy = min(command(sys.executable, "-c", "import numpy")[0] for _ in range(9))
    for measure, words, limit in (
        ("`nonlocal --help`", [COMMAND, "--help"], 2),
        ("A small `solve --no-plot`, quadrature", solve_words("sech", STABLE), 5),
        ("A small `solve --no-plot`, spectral", solve_words("uniform-load", "grid={L=2}"), 5),
    ):
        seconds = min(command(*words)[0] for _ in range(9))
        yield row(measure, seconds / numpy, "× `import numpy`", limit, f"{seconds:.2f} s against {numpy:.3f} s")
    seconds, memory = command(*solve_words("sech", STABLE, grid(2**20)), "--format=npz")
    yield row("Memory of the whole command at 2²⁰ cells", memory / 1e6, "MB", 1000, f"{seconds:.1f} s with start-up")
    memory = command(*solve_words("sech", STABLE, grid(10**7)), "--format=npz")[1]
    yield row("Memory at 10⁷ unknowns", memory / 1e7, "bytes each", 400, f"{memory / 1e9:.1f} GB")


def spectral():
    rates, sweeping = iter(np.linspace(0.1, 2, 400).tolist()), [STABLE + " + c*sech(x)", "equation.absorption=c"]

    def next_run():
        return solve(load_case(path_of("sech"), [*sweeping, "grid={L=5}", f"parameters.c={next(rates)}"]))

    seconds, last = best(next_run, 399, cold=False), next_run()
    detail = f"a new absorption each time, {last.unknowns} unknowns, error {last.error_linf:.0e}"
    yield row("Spectral: sech, L = 5, as a run of a sweep", 1e3 * seconds, "ms", 10, detail)
    for measure, name, overrides, limit in (
        ("The same as the first run of a process", "sech", [STABLE, "grid={L=5}"], 10),
        ("Spectral: whole-line example", "real-line", ["grid={L=10}"], 500),
        ("Spectral: Neumann example", "neumann", ["grid={L=10}"], 500),
    ):
        seconds = best(lambda: solve(load_case(path_of(name), overrides)), 200 if limit < 100 else 10)  # noqa: B023
        facts = cost(name, *overrides, repeats=1)[1]
        yield row(measure, 1e3 * seconds, "ms", limit, f"{facts['unknowns']} unknowns, error {facts['error_linf']:.0e}")
    wave = ['equation={forcing="cos(x)/2", exact="cos(x)"}', "boundary.value=cos(x)"]
    short, (long, facts) = (
        cost("sech", *wave, "grid={L=500}", repeats=2)[0],
        cost("sech", *wave, "grid={L=2000}", repeats=2),
    )
    detail = f"{long:.1f} s, {facts['unknowns']:,} unknowns, error {facts['error_linf']:.0e}"
    yield row("Spectral: cos x, L = 2000 against L = 500", long / short, "×", 6, detail)


def fractional():
    for alpha, limit in ((0.5, 2000), (1, 500), (1.5, 500), (1.95, 500)):
        overrides = ["grid={L=1}", f"parameters.alpha={alpha}"]
        seconds = best(lambda: solve(load_case(path_of("fractional"), overrides)), 5)  # noqa: B023
        facts = cost("fractional", *overrides, repeats=1)[1]
        detail = (
            f"{facts['unknowns']:,} unknowns, error {facts['error_linf']:.0e}, estimate {facts['error_estimate']:.0e}"
        )
        yield row(f"Spectral: (−Δ)^(α/2) u = 1, α = {alpha}", 1e3 * seconds, "ms", limit, detail)


@cache
def fft_unit():
    values = np.random.default_rng(0).random(2**21)
    return best(lambda: scipy.fft.irfft(scipy.fft.rfft(values)), 15)


def whole_command(study, path, unit, name, limit):
    """With its plots."""
    with tempfile.TemporaryDirectory() as out:
        seconds = min(command(COMMAND, study, path, "-o", out)[0] for _ in range(2))
        facts = json.loads(Path(out, "summary.json").read_text("utf-8"))
    detail = f"{facts['unknowns']:,} unknowns, estimate {facts['error_estimate']:.0e}"
    return row(f"`{study}`: {facts['title']}", seconds / unit, name, limit, f"{seconds:.1f} s, " * (unit != 1) + detail)


def demanding():
    """The first line of each file names its command."""
    for path in sorted(Path(__file__).with_name("demanding").glob("*.toml")):
        yield whole_command(path.read_text("utf-8").split()[3], path, fft_unit(), "units", 60)


def models():
    for name in ("competition", "bump", "gray-scott", "stream", "aggregation", "merton", "landscape", "hexagons"):
        yield whole_command("evolve", path_of(name), 1, "s", 10)


SQUARE = {"boundary": {"type": "dirichlet"}, "grid": {"x": [-1, 1], "y": [-1, 1]}}
DISC = ("kernel={type='exponential', scale=0.25}", "equation={forcing=1}", "solver.estimate=false")
DISC += ("grid={x=[-1, 1], y=[-1, 1], region='x^2 + y^2 < 1', h='2/2048'}",)


def large_disc():
    """Its memory too is that of a child, and so measured early."""
    memory = command(*solve_words("uniform-load", *DISC))[1]
    yield row(
        "A disc in 2048² cells, no estimate: memory", memory / 2048**2, "bytes a cell", 500, f"{memory / 1e9:.1f} GB"
    )


def questions():
    def timed(study, name):
        found = []
        return best(lambda: found.append(study(load_case(CONFIGS / f"examples/{name}.toml"))), 2), found[0]

    for name in ("turing", "stream"):
        seconds, found = timed(dispersion, name)
        yield row(f"Dispersion relation: {found.title}", seconds, "s", 1, f"{len(found.k)} wavenumbers in its table")
    seconds, found = timed(branch, "allee")
    count = len(found.values)
    yield row("A hundred states of a branch", 100 * seconds / count, "s", 10, f"{count} states and a fold")


def plane():
    def timed(repeats, **tables):
        found = []
        return best(lambda: found.append(solve(Case(**SQUARE | tables))), repeats), found[0]

    symbol, wave = 1 - 2 * scipy.special.j1(0.2 * 5**0.5) / (0.2 * 5**0.5), "cos(2*x + y)"
    seconds, found = timed(
        5,
        kernel={"type": "tophat", "scale": 0.2},
        equation={"forcing": f"{symbol}*{wave}", "exact": wave},
        boundary={"type": "dirichlet", "value": wave},
        grid=SQUARE["grid"] | {"h": 1 / 64},
    )
    assert found.error_linf < 1e-4
    yield row(
        "cos(2x + y) on a square, top-hat, to 1e-4", 1e3 * seconds, "ms", 300, f"h = 1/64, error {found.error_linf:.0e}"
    )
    seconds, found = timed(2, kernel={"type": "exponential", "scale": 0.25}, equation={"forcing": 1})
    detail = f"{found.unknowns:,} unknowns, estimate {found.error_estimate:.0e}"
    yield row("f = 1 on that square, exponential, to 1e-10", seconds, "s", 5, detail)
    grid = SQUARE["grid"] | {"region": "x^2 + y^2 < 1", "h": 1 / 160}
    seconds, found = timed(3, kernel={"type": "fractional", "alpha": 1}, equation={"forcing": 1}, grid=grid)
    error = abs(found(0, 0) - 2 / np.pi)
    assert error < 1e-3
    detail = f"h = 1/160, error {error:.0e}, with its estimate"
    yield row("(−Δ)^(1/2) u = 1 on the disc, centre to 1e-3", 1e3 * seconds, "ms", 1000, detail)
    values = np.random.default_rng(0).random((4096, 4096))
    pair, seconds = best(lambda: scipy.fft.irfft2(scipy.fft.rfft2(values))), cost("uniform-load", *DISC, repeats=2)[0]
    yield row("A disc in 2048² cells, from case to npz", seconds / pair, "FFT pairs of 4096²", 40, f"{seconds:.1f} s")
    yield periodic_model()


def periodic_model():
    """The script takes the loosest tolerance, and the quicker stepper, with which it is within 1e-6."""
    fields = {"u": {"rate": "0.003*laplace(u) + u*(1 - conv(W, u))", "initial": "1 + 0.1*noise(1, 0.6)"}}
    case = Case(
        kernels={"W": {"type": "tophat"}},
        fields=fields,
        boundary={"type": "periodic"},
        grid={"x": [0, 16], "y": [0, 16], "h": 1 / 16},
        time={"end": 60, "saves": 2},
        solver={"method": "spectral", "estimate": False},
        output={"points": 257},
    )
    found = []
    ours, (start, end) = best(lambda: found.append(evolve(case)), 2), found[0].u[:, :-1, :-1]
    truth, times = baselines.competition(start, 16, 60, "DOP853", 1e-12), []
    for stepper in ("RK45", "DOP853"):
        for tolerance in 10.0 ** -np.arange(5, 11):
            began = time.perf_counter()
            if abs(baselines.competition(start, 16, 60, stepper, tolerance) - truth).max() < 1e-6 * truth.max():
                times.append(time.perf_counter() - began)
                break
    detail = f"{ours:.1f} s against {min(times):.1f} s, error {abs(end - truth).max() / truth.max():.0e}"
    return row("A periodic model on 256², to 1e-6", ours / min(times), "× a plain script", 1, detail)


def invasion():
    for method, step in (("spectral", ""), ("quadrature", ", h=0.1")):
        overrides = [f"grid={{L=250{step}}}", "time.end=60", "time.saves=4", "solver.tolerance=1e-7"]
        seconds = best(lambda: evolve(load_case(path_of("invasion"), overrides)), 1)  # noqa: B023
        yield row(f"Invasion to t = 60 on L = 250, {method}", seconds, "s", 20, "tolerance 1e-7, with its estimate")


def quadrature():
    unit = fft_unit()
    stable, facts = cost("sech", STABLE, grid(2**20))
    detail = f"{stable:.2f} s, error {facts['error_linf']:.2e}; a unit is {1e3 * unit:.0f} ms"
    yield row("Dirichlet sech, L = 30, 2²⁰ cells, `exact` given", stable / unit, "units", 15, detail)
    for measure, overrides in (("Whole-line example, same size", []), ("The same without `exact`", [NO_EXACT])):
        seconds = cost("real-line", grid(2**20), *overrides)[0]
        yield row(measure, seconds / unit, "units", 30, f"{seconds:.2f} s, with its estimate")
    for measure, name, overrides, limit in (
        ("The printed sech forcing, against the stable one", "sech", [grid(2**20)], 3),
        ("The printed sign-changing example, likewise", "sign-changing", [grid(2**20)], 3),
        ("1,048,583 cells, a prime, against 2²⁰", "sech", [STABLE, grid(1_048_583)], 2),
    ):
        seconds = cost(name, *overrides)[0]
        yield row(measure, seconds / stable, "×", limit, f"{seconds:.2f} s")
    million, more = cost("sech", STABLE, grid(10**6))[0], cost("sech", STABLE, grid(10**7), repeats=2)[0]
    yield row("10⁷ unknowns against 10⁶", more / million, "×", 15, f"{more:.1f} s against {million:.2f} s")
    for measure, baseline, unknowns, limit in (
        ("Against dense LU at 8,192 unknowns", baselines.dense_lu, 8192, 200),
        ("Against `solve_toeplitz` at 65,536", baselines.levinson, 65536, 50),
    ):
        theirs = best(lambda: baseline(30, unknowns + 1), 2)  # noqa: B023
        ours = cost("sech", STABLE, grid(unknowns + 1), repeats=100)[0]
        yield row(
            measure, theirs / ours, "× faster", limit, f"{1e3 * ours:.0f} ms against {theirs:.1f} s", at_least=True
        )


def plot_error_against_time(path):
    def ours(*overrides):
        seconds, facts = cost("sech", STABLE, *overrides)
        return seconds, facts["error_linf"]

    def theirs(baseline, cells):
        errors = []
        return best(lambda: errors.append(baseline(30, cells)), 1 if cells > 4000 else 3), errors[0]

    curves = {
        "quadrature": [ours(grid(2**k)) for k in range(9, 23)],
        "spectral": [ours("grid={L=30}", f"solver.tolerance=1e-{k}") for k in (3, 6, 8, 10, 12)],
        "dense LU": [theirs(baselines.dense_lu, 2**k) for k in range(9, 14)],
        "solve_toeplitz": [theirs(baselines.levinson, 2**k) for k in range(9, 17)],
    }
    with styled():
        figure, (axes,) = new_figure("Dirichlet sech problem, L = 30", 1, 1, (6.4, 4.4))
        for (label, points), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False):
            axes.loglog(*np.array(points).T, color=colour, marker=marker, gid=label)
        axes.set(xlabel="seconds", ylabel=r"$L^\infty$ error")
        legend_below(axes, 4)
        figure.savefig(path, dpi=130)


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir(parents=True, exist_ok=True)
    lines = [
        "| measure | result | target | detail |",
        "| --- | --- | --- | --- |",
        *start_up_and_memory(),
        *large_disc(),
        *spectral(),
        *fractional(),
        *demanding(),
        *models(),
        *plane(),
        *questions(),
        *invasion(),
        *quadrature(),
    ]
    (out / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    plot_error_against_time(out / "error-time.png")
