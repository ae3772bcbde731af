"""The first release, installed from git history beside today's code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

COMMIT = "13ebbe9"
ROOT = Path(__file__).parents[2]


def is_in_history():
    if not (ROOT / ".git").exists() or shutil.which("git") is None:
        return False
    question = ["git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return subprocess.run(question, capture_output=True).returncode == 0


def read(path):
    """The text that a file had in the release."""
    command = ["git", "-C", ROOT, "show", f"{COMMIT}:{path}"]
    return subprocess.check_output(command, encoding="utf-8")


def install(folder):
    """Install the release into `folder`, and give the environment in which Python imports it.

    It shares our dependencies, since a center admits only nodes whose NumPy draws as its own does.
    """
    archive, site = folder / "fcdlms.tar.gz", folder / "site"
    subprocess.check_call(["git", "-C", ROOT, "archive", "--prefix=fcdlms/", "-o", archive, COMMIT])
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline]
    subprocess.check_call([*pip, "--target", site, archive])
    environment = {**os.environ, "PYTHONPATH": str(site)}
    where = [sys.executable, "-c", "import fcdlms; print(fcdlms.__file__)"]
    found = subprocess.check_output(where, cwd=folder, env=environment, text=True)
    assert Path(found.strip()).is_relative_to(site), f"{found} hides the release"
    return environment
