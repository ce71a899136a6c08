"""What users stored with an earlier release must still open."""

import csv
import shutil
from pathlib import Path

import pytest
from pytest import approx

from nonlocal_cli.studies import sweep as sweeping


@pytest.mark.parametrize(
    "stored", sorted((Path(__file__).parent / "stored").glob("format-*")), ids=lambda path: path.name
)
def test_an_interrupted_sweep_resumes(cli, stored, monkeypatch):
    real, runs = sweeping.compute_row, []
    monkeypatch.setattr(sweeping, "compute_row", lambda run, diagnose: runs.append(run.swept) or real(run, diagnose))
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    assert "1 of 2 runs already done" in cli("sweep", "case.toml", "-o", "results", "--resume", "--no-plot").stderr
    assert runs == [{"a": 2}]
    kept, computed = (
        csv.DictReader(path.read_text().splitlines()) for path in sorted(Path("results/solutions").iterdir())
    )
    assert [float(row["u"]) + 1 for row in kept] == approx([float(row["u"]) for row in computed], rel=1e-12, abs=0)
