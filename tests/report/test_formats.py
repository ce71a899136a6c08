"""The keys of stored rows and of summaries are promises, whatever the records call their fields."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nonlocal_cli import __version__
from nonlocal_cli.report.checkpoint import Checkpoint
from nonlocal_cli.report.formats import json_text
from nonlocal_cli.report.results import Style, summary_of, sweep_files
from nonlocal_cli.studies.records import Fit, Notice, Probe, Solution, Sweep, SweepRow

SOLUTION = Solution(
    title="A title",
    method="quadrature",
    parameters={"a": 1.5, "b": 2.5},
    L=3.0,
    h=0.3,
    unknowns=19,
    iterations=4,
    residual=1e-15,
    seconds=0.25,
    error_estimate=0.02,
    warnings=(Notice("jump", "It jumps."),),
    notes=("A note.",),
    x=np.array([-1.0, 1.0]),
    u=np.array([2.0, 3.0]),
    exact=np.array([4.0, 5.0]),
    error_linf=0.03,
    error_l2=0.04,
    error_estimate_l2=0.05,
    probes=(Probe(0.5, 6.0),),
    growth=(7.0, 8.0),
    time=9.0,
)
ROW = SweepRow(parameters={"a": 1.5}, L=3.0, h=0.3, requested_h=0.31, solution=SOLUTION)
COMMON = {
    "title": "A title",
    "method": "quadrature",
    "parameters": {"a": 1.5, "b": 2.5},
    "L": 3.0,
    "h": 0.3,
    "unknowns": 19,
    "iterations": 4,
    "residual": 1e-15,
    "seconds": 0.25,
    "error_estimate": 0.02,
    "warnings": [{"code": "jump", "message": "It jumps."}],
    "notes": ["A note."],
    "error_linf": 0.03,
    "error_l2": 0.04,
    "probes": [{"x": 0.5, "u": 6.0}],
}
FACTS = {
    "format": 1,
    "row": {"parameters": {"a": 1.5}, "L": 3.0, "h": 0.3, "requested_h": 0.31},
    "solution": COMMON | {"error_estimate_l2": 0.05, "growth": [7.0, 8.0], "time": 9.0},
}
INTEGRALS = {"integrals": {"u": None}}
ARRAYS = {"x": [-1.0, 1.0], "u": [2.0, 3.0], "exact": [4.0, 5.0]}
ESTIMATED = {"x": ARRAYS["x"], "u": ARRAYS["u"]}


def loaded(out, facts, arrays):
    (out / ".nonlocal/sweep-f").mkdir(parents=True)
    np.savez(out / ".nonlocal/sweep-f/7.npz", facts=json.dumps(facts), **arrays)
    return Checkpoint(out, "f").load()


def test_a_row_is_written_with_the_keys_of_format_1(tmp_path):
    Checkpoint(tmp_path, "f").save(7, ROW)
    with np.load(tmp_path / ".nonlocal/sweep-f/7.npz") as stored:
        assert json.loads(str(stored["facts"])) == FACTS | {
            "estimator": 2,
            "model": False,
            "fields": [{"name": "u", "probes": [6.0], "integral": None}],
        }
        assert {name: stored[name].tolist() for name in stored if name != "facts"} == ARRAYS


def test_every_key_of_format_1_is_read(tmp_path):
    row = loaded(tmp_path, FACTS | {"added later": 1}, ARRAYS)[7]
    assert replace(row, solution=None) == replace(ROW, solution=None)
    np.testing.assert_equal(vars(row.solution), vars(SOLUTION))


@pytest.mark.parametrize(
    ("facts", "arrays"),
    [([], ARRAYS), (FACTS | {"format": "one"}, ARRAYS), (FACTS | {"solution": {}}, ARRAYS), (FACTS, {"x": [0.0]})],
)
def test_a_damaged_row_is_left_to_be_computed_again(tmp_path, facts, arrays):
    assert loaded(tmp_path, facts, arrays) == {}


@pytest.mark.parametrize(
    ("facts", "arrays", "noted"),
    [
        (FACTS, ESTIMATED, True),
        (FACTS, ARRAYS, False),
        (FACTS | {"estimator": 2}, ESTIMATED, False),
        (FACTS | {"row": FACTS["row"] | {"requested_h": None}}, ESTIMATED, False),
    ],
    ids=["early", "exact", "current", "adaptive"],
)
def test_only_early_estimates_on_a_fixed_grid_get_a_note(tmp_path, facts, arrays, noted):
    solution = loaded(tmp_path, facts, arrays)[7].solution
    assert any("far too small" in note for note in solution.notes) == noted
    assert solution.error_estimate == 0.02


def test_a_later_format_is_refused_and_kept(cli):
    shutil.copytree(Path(__file__).parents[1] / "stored/format-1", ".", dirs_exist_ok=True)
    (row,) = Path("results/.nonlocal").glob("sweep-*/0.npz")
    np.savez(row, facts=json.dumps({"format": 2}))
    before = row.read_bytes()
    refusal = cli("sweep", "case.toml", "-o", "results", "--resume", "--no-plot", status=2).stderr
    assert "later release, in format 2" in " ".join(refusal.split())
    assert row.read_bytes() == before
    cli("sweep", "case.toml", "-o", "results", "--no-plot")


def test_a_summary_has_its_keys_even_without_a_result():
    head = {"format": 1, "version": __version__}
    assert (
        json.loads(json_text(summary_of(SOLUTION)))
        == head | COMMON | {"failure": None, "a1": 7.0, "a2": 8.0} | INTEGRALS
    )
    empty = dict.fromkeys(COMMON) | {"probes": [], "failure": "Why.", "integrals": None}
    assert json.loads(json_text(summary_of(None, "Why."))) == head | empty


def test_the_summary_of_a_sweep_has_its_keys():
    fit = Fit({"a": 1.5}, 3.0, 1.9, (0.6, 0.3))
    sweep = Sweep(title="", rows=(replace(ROW, order=2.1),), fits=(fit,), warnings=SOLUTION.warnings, seconds=1.0)
    summary = json.loads(sweep_files(sweep, Style(plot=None), "")["summary.json"])
    assert summary["warnings"] == COMMON["warnings"]
    assert summary["orders"] == [{"parameters": {"a": 1.5}, "L": 3.0, "order": 1.9, "h": [0.6, 0.3]}]
    shared = {key: COMMON[key] for key in ("L", "h", "unknowns", "error_linf", "error_l2", "seconds", "probes")}
    own = {"a": 1.5, "order": 2.1, "reference": "exact", "file": "solutions/001_a=1.5_L=3_h=0.3.csv"}
    assert summary["runs"] == [shared | own | INTEGRALS]
