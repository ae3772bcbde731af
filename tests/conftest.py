from pathlib import Path

import pytest
from hypothesis import settings
from support.momentum import Momentum
from support.processes import Command

from fcdlms.algorithms.filters import FILTERS

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's recordings, which may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the recordings in ../shared/data are not here")
    return folder


@pytest.fixture
def momentum(monkeypatch):
    """Adds the line "momentum" to the table of filters."""
    monkeypatch.setitem(FILTERS, "momentum", Momentum)


@pytest.fixture
def start(tmp_path):
    """Starts `fcdlms ARGUMENTS` in the test's folder, and ends what is left after the test."""
    started = []

    def start(*arguments, script=None, **options):
        program = ["-m", "fcdlms"] if script is None else [script]
        log = tmp_path / f"process-{len(started)}.log"
        started.append(Command([*program, *arguments], log, cwd=tmp_path, **options))
        return started[-1]

    yield start
    for command in started:
        command.kill()
        command.wait()
