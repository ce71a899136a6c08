"""A long `solve` or `eigen` says what it is doing, and Ctrl-C keeps what it has."""

import json
import re
import threading
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from cases import CONFIGS, case, fractional
from pytest import approx

from nonlocal_cli import SolveError, eigen, solve
from nonlocal_cli.cli import commands, messages

LOAD = case(fractional(1), L=1, forcing=1)


def interrupt_at(call):
    heard = []

    def status(text):
        heard.append(text)
        if len(heard) == call:
            raise KeyboardInterrupt

    return status


def test_the_status_follows_the_refinement():
    heard = []
    found = solve(LOAD, heard.append)
    sizes = [int(re.search(r"([\d,]+) unknowns", text)[1].replace(",", "")) for text in heard]
    assert sizes == sorted(sizes) and sizes[-2] == found.unknowns


@pytest.mark.parametrize("h", [None, 0.01])
def test_ctrl_c_keeps_the_last_solution_and_claims_no_accuracy(h):
    with pytest.raises(SolveError, match="Interrupted") as caught:
        solve(case(fractional(1), L=1, h=h, forcing=1), interrupt_at(2))
    kept = caught.value.result
    assert kept.u == approx(np.sqrt(1 - kept.x**2), abs=0.1)
    assert kept.error_estimate is None


def test_ctrl_c_keeps_the_last_eigenvalues():
    with pytest.raises(SolveError, match="Interrupted") as caught:
        eigen(LOAD, 1, interrupt_at(2))
    assert caught.value.result.eigenvalues == approx([1.1577738836976], abs=1e-2)
    assert caught.value.result.error_estimate is None


def test_ctrl_c_before_any_result_is_only_that():
    with pytest.raises(KeyboardInterrupt):
        solve(LOAD, interrupt_at(1))


def test_the_command_writes_what_was_kept(cli, monkeypatch):
    monkeypatch.setattr(commands, "status_lines", lambda quiet: nullcontext(interrupt_at(2)))
    cli("solve", CONFIGS / "examples/fractional.toml", "--set", "grid={L=1}", "-o", "out", "--no-plot", status=1)
    summary = json.loads(Path("out/summary.json").read_text())
    assert "Interrupted" in summary["failure"] and summary["error_estimate"] is None
    assert summary["error_linf"] < 0.1 and Path("out/solution.csv").exists()


def test_a_run_that_lasts_speaks(monkeypatch):
    said, spoke = [], threading.Event()

    def tell(text):
        said.append(text)
        if "refining" in text:
            spoke.set()

    monkeypatch.setattr(messages, "PATIENCE", 0.001)
    monkeypatch.setattr(messages, "tell", tell)
    with messages.status_lines(quiet=False) as status:
        status("refining")
        assert spoke.wait(60)
    assert "Ctrl-C keeps" in said[-1]
