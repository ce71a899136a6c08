"""Commands that meet earlier results, each other, and unfriendly surroundings."""

import errno
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
from cases import CONFIGS

from nonlocal_cli.report.checkpoint import Checkpoint
from nonlocal_cli.report.folder import OutputFolder
from nonlocal_cli.studies import figure as figures
from nonlocal_cli.studies import sweep as sweeping

LOAD = str(CONFIGS / "examples/uniform-load.toml")
NONLOCAL = [sys.executable, "-m", "nonlocal_cli"]
SWEEP = ["sweep", LOAD, "-o", "o", "--no-plot", "--set", "grid={L=1, h=[0.5, 0.25]}"]
TABLE = """
kernel = { type = "exponential" }
equation = { forcing = { file = "f.csv" } }
boundary = { type = "dirichlet" }
grid = { L = 1, h = 0.5 }
"""


def data(value):
    return f"-1,{value}\n1,{value}\n"


def solve_with(cli, value, *words):
    """Solve with this forcing in the data file, and return the copy that resolved.toml names."""
    Path("case.toml").write_text(TABLE)
    Path("f.csv").write_text(data(value))
    cli("solve", "case.toml", "-o", "o", "--no-plot", *words)
    forcing = tomllib.loads(Path("o/resolved.toml").read_text())["equation"]["forcing"]
    return isinstance(forcing, dict) and Path("o", forcing["file"])


def test_a_data_file_may_be_edited_between_runs(cli):
    for value in (1, 1, 2):
        assert solve_with(cli, value).read_text() == data(value)
    solve_with(cli, 2, "--set", "equation.forcing=1")
    assert solve_with(cli, 3).read_text() == data(3)
    assert [path.name for path in Path("o/inputs").iterdir()] == ["f.csv"]


def test_a_copy_that_is_missing_from_the_ledger_is_neither_in_the_way_nor_overwritten(cli):
    """Version 0.1.0 dropped its copies from the ledger, so they look just like a user's originals."""
    solve_with(cli, 1)
    ledger = Path("o/.nonlocal/solve.json")
    entries = json.loads(ledger.read_text())
    del entries["inputs/f.csv"]
    ledger.write_text(json.dumps(entries))
    for value in (1, 2, 3):
        assert solve_with(cli, value).read_text() == data(value)
    assert Path("o/inputs/f.csv").read_text() == data(1) and len(list(Path("o/inputs").iterdir())) == 2


def test_a_figure_keeps_its_data_when_another_command_shares_the_folder(cli):
    solve_with(cli, 1)
    Path("plot.toml").write_text('[[panel]]\nshow = "solution"\ncase = "case.toml"\n')
    cli("figure", "plot.toml", "-o", "o", "--no-plot")
    assert solve_with(cli, 2).read_text() == data(2)
    cli("figure", "o/plot.resolved.toml", "-o", "again", "--no-plot")
    assert Path("again/plot.resolved.csv").read_text() == Path("o/plot.csv").read_text()


def test_a_figure_does_not_take_the_place_of_a_solution(cli):
    solve_with(cli, 1)
    before = Path("o/solution.csv").read_bytes()
    Path("solution.toml").write_text('[[panel]]\nshow = "solution"\ncase = "case.toml"\n')
    assert "another result" in cli("figure", "solution.toml", "-o", "o", "--no-plot", status=2).stderr
    assert Path("o/solution.csv").read_bytes() == before


def is_locked(folder):
    script = "import fasteners, sys; print(not fasteners.InterProcessLock(sys.argv[1]).acquire(blocking=False))"
    return subprocess.check_output([sys.executable, "-c", script, f"{folder}/.nonlocal/lock"]).strip() == b"True"


def test_a_sweep_holds_the_folder_while_it_computes_and_a_figure_does_not(cli, monkeypatch):
    seen = []

    def watched(function):
        return lambda *arguments: seen.append(is_locked("o")) or function(*arguments)

    monkeypatch.setattr(sweeping, "compute_row", watched(sweeping.compute_row))
    monkeypatch.setattr(figures, "drawing_of", watched(figures.drawing_of))
    cli(*SWEEP)
    Path("plot.toml").write_text(f"[[panel]]\nshow = 'solution'\ncase = '{LOAD}'\n")
    cli("figure", "plot.toml", "-o", "o", "--no-plot")
    assert seen == [True, True, False]


HOLDER = """
import os, pathlib, sys
from nonlocal_cli.report.folder import OutputFolder

with OutputFolder(pathlib.Path("o"), "sweep", lambda message: print(message, flush=True)).locked():
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    print("holding", flush=True)
    sys.stdin.read()
"""


def test_the_lock_is_waited_for_and_dies_with_its_process_though_a_child_lives(cli):
    with ExitStack() as stack:
        with OutputFolder(Path("o"), "solve").locked():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            holder = stack.enter_context(subprocess.Popen([sys.executable, "-c", HOLDER], **pipes))
            stack.callback(holder.kill)
            assert "Waiting" in holder.stdout.readline()
        assert holder.stdout.readline() == "holding\n"
        assert is_locked("o")  # and not just the file that the first holder removed
        holder.kill()
        holder.wait()
        assert not is_locked("o")
        cli(*SWEEP)


def test_a_drive_without_locks_still_takes_results(cli, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.lockf", refuse)
    assert "one command at a time" in cli(*SWEEP).stderr and Path("o/errors.csv").exists()


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_input_that_is_refused_under_the_lock_leaves_nothing(cli, command):
    cli(command, LOAD, "-o", "a/b/c", "--set", "equation.forcing=log(x)", status=2)
    assert not list(Path().iterdir())


def test_unwritable_solutions_are_refused_before_computing(cli, monkeypatch):
    cli(*SWEEP)
    real = tempfile.TemporaryFile

    def refuse(dir):
        if dir.name == "solutions":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert "solutions: Permission denied" in cli(*SWEEP, status=2).stderr


def test_a_sweep_that_stops_after_publishing_leaves_no_other_marked_complete(cli, monkeypatch):
    def stop(checkpoint, complete):
        raise KeyboardInterrupt

    cli(*SWEEP)
    monkeypatch.setattr(Checkpoint, "finish", stop)
    cli(*SWEEP, "--set", "grid.L=2", status=1)
    monkeypatch.setattr(Checkpoint, "finish", lambda checkpoint, complete: None)
    assert "Nothing is missing" not in cli(*SWEEP, "--resume").stderr


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize(
    ("words", "warning"), [(SWEEP, "jump"), (["check", LOAD, "--set", "grid.h=0.3"], "h-adjusted")]
)
def test_a_closed_standard_output_loses_no_warning(cli, closed_pipe, words, warning):
    done = subprocess.run([*NONLOCAL, *words], stdout=closed_pipe, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 0 and f"warning ({warning})" in done.stderr and "pipe" not in done.stderr


def test_a_closed_standard_error_loses_no_result(cli, closed_pipe):
    subprocess.run([*NONLOCAL, *SWEEP], stdout=closed_pipe, stderr=closed_pipe, check=True)
    assert "complete" in cli(*SWEEP, "--resume").stderr


def test_a_greek_parameter_in_an_ascii_locale(cli):
    Path("case.toml").write_text(Path(LOAD).read_text("utf-8") + '\n[parameters]\n"α" = [1, 2]\n', "utf-8")
    words = ["sweep", "case.toml", *SWEEP[2:]]
    cli(*words, "--set", "grid.L=2")
    ascii_locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([*NONLOCAL, *words], env=ascii_locale, check=True, capture_output=True)
    files = [run["file"] for run in json.loads(Path("o/summary.json").read_text())["runs"]]
    assert files[0] == "solutions/001_α=1_L=1_h=0.5.csv"
    assert sorted(path.relative_to("o").as_posix() for path in Path("o/solutions").iterdir()) == files
    assert "complete" in cli(*words, "--resume").stderr


def test_a_long_name_of_wide_letters_fits_a_file_name(cli):
    cli(*SWEEP, "--set", f"parameters.{'長' * 99}=[1, 2]")
    assert len(list(Path("o/solutions").iterdir())) == 4
