import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import CONFIGS, shipped
from PIL import Image
from pytest import approx

from nonlocal_cli import __version__, solve
from nonlocal_cli.studies import sweep as sweeping
from nonlocal_cli.studies.records import curves_of

LOAD, MEASURED = (CONFIGS / f"examples/{name}.toml" for name in ("uniform-load", "measured"))
TITLE = r"[/x] $\foo$ 100% a_b"


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def names(folder):
    return {path.name for path in Path(folder).iterdir()} - {".nonlocal"}


def test_solve_writes_its_files_at_full_precision(cli):
    done = cli("solve", LOAD, "--set", "output.probes=[0]", "--set", f"title='{TITLE}'")
    out = "out/uniform-load"
    assert names(out) == {"solution.csv", "solution.png", "summary.json", "resolved.toml"}
    assert TITLE in done.stdout and "the smallest" in done.stderr and "warning (jump)" in done.stderr
    table = rows(f"{out}/solution.csv")
    assert list(table[0]) == ["x", "u", "exact", "error"]
    assert [float(row["u"]) for row in table] == solve(shipped("uniform-load")).u.tolist()
    facts = summary(out)
    assert (facts["format"], facts["version"], facts["method"], facts["unknowns"]) == (
        1,
        __version__,
        "quadrature",
        159,
    )
    assert facts["probes"] == [{"x": 0, "u": approx(5, abs=0.04)}] and facts["residual"] < 1e-12


def test_formats_and_quiet(cli):
    done = cli("solve", LOAD, "-o", "o", "--format", "npz", "--plot-format", "svg", "--quiet", "--set", "grid={L=2}")
    assert done.stdout == done.stderr == ""
    assert (
        set(np.load("o/solution.npz")) == {"x", "u", "exact", "error"} and "<svg" in Path("o/solution.svg").read_text()
    )


def test_the_resolved_case_repeats_the_run_with_its_data(cli):
    cli("solve", MEASURED, "-o", "first", "--no-plot", "--set", "grid.L=3")
    Path("first").rename("moved")
    cli("solve", "moved/resolved.toml", "-o", "second", "--no-plot")
    assert rows("second/solution.csv") == rows("moved/solution.csv")


def test_sweep_writes_tables_and_a_plot(cli):
    done = cli(
        "sweep",
        LOAD,
        "-o",
        "o",
        "--set",
        "parameters.a_b=[1, 2]",
        "--set",
        "grid.L=[1, 2]",
        "--set",
        f"title='{TITLE}'",
    )
    table = rows("o/errors.csv")
    assert ",".join(table[0]) == "a_b,L,h,unknowns,error_linf,error_l2,order,reference,seconds"
    assert table[0]["order"] == "" and float(table[-1]["order"]) == approx(1, abs=0.02)
    assert "3.739e-02" in done.stdout and r"$3.739 \times 10^{-2}$" in Path("o/errors.tex").read_text()
    assert len(names("o/solutions")) == 16 and {"errors.md", "convergence.png"} < names("o")


def test_evolve_and_eigen_write_their_files(cli):
    cli("evolve", CONFIGS / "examples/mixing.toml", "-o", "o", "--animate", "--set", "time.saves=4")
    assert np.load("o/history.npz")["u"].shape == (4, 1001) and Image.open("o/evolution.gif").n_frames == 4
    assert list(rows("o/diagnostics.csv")[0]) == ["t", "mass", "min", "max"]
    cli("eigen", CONFIGS / "examples/patch.toml", "-o", "e", "--count", 2, "--set", "grid.L=[2, 3]")
    assert list(rows("e/modes.csv")[0]) == ["x", "mode_1", "mode_2"] and {"modes.png", "principal.png"} < names("e")
    assert "count = 2" in Path("e/resolved.toml").read_text()
    assert summary("e")["critical_L"] == approx(2.2142974356)


def test_failures_exit_1_and_keep_the_best(cli):
    done = cli(
        "solve", LOAD, "-o", "o", "--no-plot", "--set", "grid={L=2}", "--set", "solver.tolerance=1e-17", status=1
    )
    assert "round-off" in done.stderr and summary("o")["error_linf"] < 1e-12
    blow_up = ["--set", "equation.reaction=u^2", "--set", "grid.h=0.5"]
    assert "blows up" in cli("evolve", CONFIGS / "examples/mixing.toml", "-o", "e", *blow_up, status=1).stderr
    assert np.isfinite(np.load("e/history.npz")["u"]).all()
    cli("sweep", LOAD, "-o", "s", "--set", "parameters.a=[1, -1]", "--set", "equation.forcing=sqrt(a)", status=1)
    assert [row["status"] == "ok" for row in rows("s/errors.csv")] == [True] * 4 + [False] * 4


@pytest.mark.parametrize("command", ["solve", "sweep", "eigen", "evolve", "check", "figure"])
def test_bad_input_exits_2_and_writes_nothing(cli, command):
    assert "absent.toml" in cli(command, "absent.toml", status=2).stderr
    assert "uniform-load.toml" in cli(command, LOAD, "--set", "grid.h=-1", status=2).stderr
    assert not list(Path().iterdir())


def test_an_unwritable_folder_is_named(cli):
    Path("file").write_text("mine")
    assert "--out" in cli("solve", LOAD, "-o", "file/below", status=2).stderr


def test_check_prints_strict_json_and_text(cli):
    report = json.loads(cli("check", CONFIGS / "examples/fractional.toml", "--set", "grid.h=0.01", "--json").stdout)
    assert report["kernel"]["mass"] is None and report["warnings"][0]["code"] == "unproven-kernel"
    assert "so u falls" in cli("check", CONFIGS / "paper/real-line.toml").stdout


def test_every_example_is_written_once_and_is_valid(cli):
    listed = [line.split()[0] for line in cli("init", "--list").stdout.splitlines()]
    assert {"dirichlet", "love", "sech"} < set(listed)
    for name in listed:
        cli("init", name)
        cli("check", f"{name}.toml")
    Path("love.toml").write_text("mine")
    assert "exists" in cli("init", "love", status=2).stderr and Path("love.toml").read_text() == "mine"
    assert "'love'" in cli("init", "lvoe", status=2).stderr


@pytest.mark.parametrize("name", ["fig1", "fig2", "fig3", "fig4", "fig5", "fig6"])
def test_each_paper_figure_runs(cli, name):
    plots = [] if name == "fig3" else ["--no-plot"]
    done = cli(
        "figure", CONFIGS / f"figures/{name}.toml", "-o", "o", "--set", "grid={L=[4, 10], h=[0.1, 0.05]}", *plots
    )
    assert ("incompatible-forcing" in done.stderr) == (name in ("fig4", "fig5"))
    table = rows(f"o/{name}.csv")
    assert len([row for row in table if row["panel"] == "b"]) == 4
    if not plots:
        assert {"fig3.png", "fig3.pdf"} < names("o")
        cli("figure", "o/fig3.resolved.toml", "-o", "again", "--no-plot")
        assert rows("again/fig3.resolved.csv") == table


@pytest.mark.parametrize(("grid", "bound"), [("L=3", 1e-9), ("L=10, h=0.001", 1e-2)])
def test_jumps_are_drawn_as_jumps(grid, bound):
    curves = curves_of(solve(shipped("neumann", f"grid={{{grid}}}")))
    x, u = curves.outline(curves.u)
    gap = np.flatnonzero(np.isnan(u))[-1]
    assert x[np.isnan(u)].tolist() == [-1, 1] and u[[gap - 1, gap + 1]] == approx([1 / 6, 5 / 6], abs=bound)


def test_resume_computes_only_what_is_missing_and_refuses_a_changed_case(cli, monkeypatch):
    cli("init", "measured")
    real, computed = sweeping.compute_row, []

    def counting(run, diagnose):
        computed.append(run.h)
        if len(computed) == 3:
            raise KeyboardInterrupt
        return real(run, diagnose)

    monkeypatch.setattr(sweeping, "compute_row", counting)
    words = ("sweep", "measured.toml", "--no-plot", "-o")
    assert "--resume" in cli(*words, "o", status=1).stderr
    assert "changed" in cli(*words, "o", "--resume", "--set", "grid.L=4", status=2).stderr
    data = Path("dispersal.csv").read_text()
    Path("dispersal.csv").write_text(data + "5,0\n")
    assert "changed" in cli(*words, "o", "--resume", status=2).stderr
    Path("dispersal.csv").write_text(data)
    cli(*words, "o", "--resume")
    assert "complete" in cli(*words, "o", "--resume").stderr
    assert computed == [0.1, 0.05, 0.025, 0.025, 0.0125]
    assert "complete" in cli("sweep", "o/resolved.toml", "--no-plot", "-o", "o", "--resume").stderr
    Path("o/errors.csv").unlink()
    assert "complete" not in cli(*words, "o", "--resume").stderr
    assert "errors.csv" in cli("solve", "measured.toml", "--no-plot", "-o", "o").stderr
    assert "changed" in cli(*words, "o", "--resume", "--set", "grid.L=4", status=2).stderr
    cli(*words, "whole")
    assert [row | {"seconds": 0} for row in rows("o/errors.csv")] == [
        row | {"seconds": 0} for row in rows("whole/errors.csv")
    ]


KILLED_AFTER_THREE_RUNS = """
import os, signal
from nonlocal_cli.cli.main import main
from nonlocal_cli.report.checkpoint import Checkpoint

save, saved = Checkpoint.save, []

def save_and_die(checkpoint, index, row):
    save(checkpoint, index, row)
    saved.append(index)
    print(row.L, flush=True)
    if len(saved) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

Checkpoint.save = save_and_die
main()
"""


def test_a_killed_sweep_resumes(cli, monkeypatch):
    lengths = list(range(1, 8))
    words = ["sweep", str(LOAD), "-o", "o", "--no-plot", "--set", f"grid={{L={lengths}, h=0.1}}"]
    # The workers share the pipes, so this also waits for them to follow their parent.
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_AFTER_THREE_RUNS, *words, "--jobs", "2"], capture_output=True, timeout=120
    )
    assert killed.returncode == -signal.SIGKILL
    real, computed = sweeping.compute_row, []

    def counting(run, diagnose):
        computed.append(run.scope["L"])
        return real(run, diagnose)

    monkeypatch.setattr(sweeping, "compute_row", counting)
    assert "Resumed with 3 of 7" in cli(*words, "--resume").stderr
    assert sorted([*computed, *map(float, killed.stdout.split())]) == lengths
    assert [float(row["L"]) for row in rows("o/errors.csv")] == lengths


def test_a_sweep_and_a_figure_give_each_note_once(cli, monkeypatch):
    monkeypatch.setattr("nonlocal_cli.studies.solutions.input_notes", lambda run: ("For all.", f"For {run.h}."))
    monkeypatch.setattr("nonlocal_cli.studies.figure.input_notes", lambda run: ("For all.",))
    words = ("--no-plot", "--set", "grid={L=[1, 2], h=[0.5, 0.25]}")
    said = cli("sweep", LOAD, *words).stderr.splitlines()
    assert [line for line in said if line.startswith("For ")] == ["For all.", "For 0.5.", "For 0.25."]
    Path("two.toml").write_text(f"[[panel]]\nshow = 'error-vs-h'\ncase = '{LOAD}'\n" * 2)
    assert cli("figure", "two.toml", *words).stderr.count("For all.") == 1


@pytest.mark.parametrize("name", ["result", "style", "summary", "a b.c"])
def test_a_figure_may_have_any_name(cli, name):
    Path(f"{name}.toml").write_text(f"[[panel]]\nshow = 'solution'\ncase = '{LOAD}'\n")
    cli("figure", f"{name}.toml", "--plot-format", "svg", "--set", "grid.h=0.5")
    assert names(f"out/{name}") == {f"{name}.svg", f"{name}.csv", f"{name}.resolved.toml"}


def test_help_loads_no_numerics():
    script = "from nonlocal_cli.cli.main import app; app(['--help'], standalone_mode=False)\n"
    script += "import sys; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split()[-1] == "False"
