import compileall
import logging
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings
from support import ROOT, without_pictures
from support.gate import Gate
from support.momentum import Momentum
from support.processes import Command

from fcdlms.algorithms.filters import FILTERS
from fcdlms.cli import cli
from fcdlms.host.threads import ONE_THREAD

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_configure(config):
    """Where Python is told to write no bytecode, each process would compile the package anew."""
    if not hasattr(config, "workerinput"):  # once, and not in each worker of xdist
        compileall.compile_dir(ROOT / "fcdlms", quiet=2)
    if config.getoption("numprocesses", None):  # the workers fill the cores, so BLAS need not
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's recordings, which may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the recordings in ../shared/data are not here")
    return folder


@pytest.fixture(autouse=True)
def _restored_logger():
    """A command that runs in this process sets up logging, which the next test must not inherit."""
    logger = logging.getLogger("fcdlms")
    level, handlers = logger.level, logger.handlers[:]
    yield
    logger.setLevel(level)
    logger.handlers = handlers


@pytest.fixture
def no_pictures():
    """What this process runs leaves result folders without plots."""
    with without_pictures.without_pictures():
        yield


@pytest.fixture
def command_line(tmp_path, monkeypatch):
    """Runs `fcdlms ARGUMENTS` in this process and the test's folder, and gives click's result."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def invoke(command_line, no_pictures):
    """The same without plots. It checks the exit status, and gives the output."""

    def invoke(*arguments, status=0):
        done = command_line(*arguments)
        assert done.exit_code == status, done.output
        return done.output

    return invoke


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")


@pytest.fixture
def momentum(monkeypatch):
    """Adds the line "momentum" to the table of filters."""
    monkeypatch.setitem(FILTERS, "momentum", Momentum)


@pytest.fixture
def start(tmp_path):
    """Starts `fcdlms ARGUMENTS` in the test's folder, and ends what is left after the test."""
    started = []

    def start(*arguments, module="fcdlms", script=None, pictures=True, **options):
        program = ["-m", module] if script is None else [script]
        if not pictures:
            program = ["-P", without_pictures.__file__]
            options["env"] = {**options.get("env", os.environ), **ONE_THREAD}
        log = tmp_path / f"process-{len(started)}.log"
        started.append(Command([*program, *arguments], log, cwd=tmp_path, **options))
        return started[-1]

    yield start
    for command in started:
        command.kill()
        command.wait()
