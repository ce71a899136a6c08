"""The built package, away from the checkout."""

import os
import subprocess
import sys

import pytest
from cases import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_package_runs_outside_the_checkout(tmp_path, source):
    def run(*words, **options):
        return subprocess.check_output([str(word) for word in words], cwd=tmp_path, text=True, **options)

    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    elif not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    target = next(tmp_path.glob("dist/*.whl"), f"git+{ROOT.as_uri()}")
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        "site",
        target,
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert run(sys.executable, "-c", "import nonlocal_cli; print(nonlocal_cli.__file__)", env=env).startswith(
        str(tmp_path)
    )
    run("site/bin/nonlocal", "init", "measured", env=env)
    assert "quadrature" in run("site/bin/nonlocal", "solve", "measured.toml", "--no-plot", env=env)
    assert "Fitted order" in run("site/bin/nonlocal", "sweep", "measured.toml", "--no-plot", env=env)
