"""Whatever a library's reader does, the user gets a message."""

import errno
import os
import signal
import sys
import tomllib
from contextlib import ExitStack

import h5py
import numpy as np
import openpyxl
import pytest
from packaging.requirements import Requirement
from support import ROOT
from support.binary_files import FILES, X, check, refusal

from fcdlms import InputError, RunError
from fcdlms.signals.recordings import isolation

READERS = """
import errno, os, signal
def crash(path, output): os.abort()
def fill_disk(path, output): raise OSError(errno.ENOSPC, "full")
def be_killed(path, output): os.kill(os.getpid(), signal.SIGKILL)
def loop(path, output):
    while True: pass
def swell(path, output):
    kept = b"x" * 2**28
    loop(path, output)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "readers.py").write_text(READERS)
    monkeypatch.syspath_prepend(tmp_path)

    def run(reader):
        with ExitStack() as stack:
            path = FILES / "book.xls"
            isolation.convert(f"readers:{reader}", path, noun="file", library="os", stack=stack)

    return run


def version_7_3(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_a_reader_that_never_ends(run, monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 0.1)
    with pytest.raises(InputError, match="takes more than the limit"):
        run("loop")


@pytest.mark.system
def test_a_reader_that_takes_all_memory(run, monkeypatch):
    monkeypatch.setattr(isolation, "MEMORY", 2**27)
    with pytest.raises(InputError, match="needs more memory"):
        run("swell")


@pytest.mark.system
def test_a_reader_that_crashes(run):
    with pytest.raises(InputError, match="damaged"):
        run("crash")


@pytest.mark.system
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_faults_of_the_machine_are_not_blamed_on_the_file(run):
    with pytest.raises(RunError, match=f"{os.strerror(errno.ENOSPC)}. Set TMPDIR"):
        run("fill_disk")
    with pytest.raises(RunError, match="ended by signal 9"):
        run("be_killed")


def test_version_7_3_in_its_own_process(tmp_path):
    path = version_7_3(tmp_path / "a.mat", lambda file: file.update(x=X, fs=8000))
    check(path, (), X, rate=8000)


@pytest.mark.system
def test_damaged_and_oversized_files_of_version_7_3(tmp_path):
    path = version_7_3(tmp_path / "a.mat", lambda file: file.update(x=X))
    path.write_bytes(path.read_bytes()[:-8])
    assert "cut short" in refusal(path)
    version_7_3(path, lambda file: file.create_group("s").update(s=file["s"]))
    assert "damaged" in refusal(path)
    version_7_3(path, lambda file: file.create_dataset("x", (2**40,), np.float64, chunks=True))
    assert "limit of 67,108,864 values" in refusal(path)


@pytest.mark.system
def test_damaged_and_oversized_workbooks(tmp_path):
    for name in ("book.xls", "book.ods"):
        (tmp_path / "a").write_bytes((FILES / name).read_bytes()[:3000])
        assert "cut short" in refusal(tmp_path / "a")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a")
    assert "needs more memory" in refusal(tmp_path / "a")


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    mat = version_7_3(tmp_path / "a.mat", lambda file: file.update(x=X))
    for library, path in [("h5py", mat), ("python_calamine", FILES / "book.xls")]:
        monkeypatch.setitem(sys.modules, library, None)
        assert refusal(path).endswith('pip install ".[formats]"')


def test_the_image_has_the_extra():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "deploy" / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for needed in map(Requirement, project["optional-dependencies"]["formats"]):
        assert pins[needed.name] in needed.specifier
