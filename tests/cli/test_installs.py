"""Installed copies run a cluster from outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.system
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_a_cluster(tmp_path, source):
    def call(*command):
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(command, cwd=tmp_path, env=clean, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    if source == "git" and not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("this is not a git checkout")
    call(sys.executable, "-m", "venv", "env")
    programs = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(programs / "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("fcdlms-*.whl")
    call(programs / "pip", "install", package)
    assert str(tmp_path) in call(programs / "python", "-c", "import fcdlms; print(fcdlms.__file__)")
    watched = "--watch", "--linger", "0"  # which needs the page's files, and Plotly's script
    assert "agrees" in call(
        programs / "fcdlms", "run", "fig3a", "--check", "--out", "out", *watched
    )
    assert (tmp_path / "out/msd.png").stat().st_size > 10_000
