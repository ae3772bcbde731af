"""The command line, run inside the test's own process."""

import pytest
from click.testing import CliRunner

from fcdlms.cli import cli, console


@pytest.fixture
def command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "install", lambda quiet: None)  # it would outlast the test
    return lambda *words: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
