"""The built package, away from the checkout."""

import os
import subprocess
import sys

from cases import ROOT


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    def run(*words, **options):
        return subprocess.check_output([str(word) for word in words], cwd=tmp_path, text=True, **options)

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
        *tmp_path.glob("dist/*.whl"),
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert run(sys.executable, "-c", "import nonlocal_cli; print(nonlocal_cli.__file__)", env=env).startswith(
        str(tmp_path)
    )
    run("site/bin/nonlocal", "init", "measured", env=env)
    assert "quadrature" in run("site/bin/nonlocal", "solve", "measured.toml", "--no-plot", env=env)
    assert "Fitted order" in run("site/bin/nonlocal", "sweep", "measured.toml", "--no-plot", env=env)
