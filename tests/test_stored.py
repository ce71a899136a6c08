"""What users stored with an earlier release must still open."""

import csv
import shutil
from pathlib import Path

import numpy as np
from pytest import approx

from nonlocal_cli.studies import sweep as sweeping


def resume(cli, name, monkeypatch):
    real, runs = sweeping.compute_row, []
    monkeypatch.setattr(sweeping, "compute_row", lambda run, diagnose: runs.append(run.swept) or real(run, diagnose))
    shutil.copytree(Path(__file__).parent / "stored" / name, ".", dirs_exist_ok=True)
    assert "1 of 2 runs already done" in cli("sweep", "case.toml", "-o", "results", "--resume", "--no-plot").stderr
    assert runs == [{"a": 2}]
    return sorted(Path("results/solutions").iterdir())


def test_an_interrupted_sweep_resumes(cli, monkeypatch):
    kept, computed = (csv.DictReader(path.read_text().splitlines()) for path in resume(cli, "format-1", monkeypatch))
    assert [float(row["u"]) + 1 for row in kept] == approx([float(row["u"]) for row in computed], rel=1e-12, abs=0)


def test_so_does_one_of_a_model_in_the_plane(cli, monkeypatch):
    kept, computed = map(np.load, resume(cli, "format-1-plane", monkeypatch))
    assert np.isnan(kept["v"][0, 0]) and kept["v"] + 1 == approx(computed["v"], abs=1e-10, nan_ok=True)
