"""Building the package as an install does, from a copy so that the checkout stays clean."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT


def build_wheel(folder, **environment):
    pytest.importorskip("setuptools", "77")
    source = folder / "source"
    built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ROOT / "fcdlms", source / "fcdlms", ignore=built)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    code = "import sys, setuptools.build_meta as backend; backend.build_wheel(sys.argv[1])"
    command = [sys.executable, "-c", code, folder]
    subprocess.run(command, cwd=source, env=os.environ | environment, check=True)
    return next(folder.glob("*.whl"))
