"""What Windows and batch systems do differently, brought about here by injection."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support.scenarios import small

import fcdlms
from fcdlms import cli
from fcdlms.host import files
from fcdlms.launch import manual
from fcdlms.node.numbering import number_from_rank
from fcdlms.protocol.addresses import Address
from fcdlms.results import overlay
from fcdlms.studies.sweep import worker as sweep_worker


@pytest.fixture
def on_windows(monkeypatch, tmp_path):
    """Runs the command line with `os.name` as on Windows, for us and for click."""
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path)
    windows = SimpleNamespace(**{**vars(os), "name": "nt", "environ": {}})
    monkeypatch.setattr("fcdlms.cli.os", windows)
    monkeypatch.setattr("click.core.os", windows)
    monkeypatch.setattr(cli, "ignore_ctrl_c_after_a_stop", lambda: None)  # it would outlast us

    def main(*arguments):
        monkeypatch.setattr(sys, "argv", ["fcdlms", *arguments])
        with pytest.raises(SystemExit) as end:
            cli.main()
        assert end.value.code == 0

    return main


@pytest.mark.parametrize("star", ["*", "'*'"], ids=["PowerShell", "cmd"])
def test_windows_expands_paths_but_no_address_or_label(on_windows, monkeypatch, star):
    calls = []
    monkeypatch.setattr(manual, "fusion_center", lambda _, bind, *rest: calls.append(bind))
    monkeypatch.setattr(overlay, "plot_folders", lambda *given, **options: calls.append(given))
    on_windows("fusion-center", "fig3a", "--bind", star)
    on_windows("plot", "*", "--out", "x.png", "--label", "*", "--label=?")
    bind, (folders, _, labels) = calls
    assert Address.parse(bind).host == "*"
    assert (list(map(str, folders)), labels) == (["a", "b"], ("*", "?"))


@pytest.fixture
def held_files(monkeypatch):
    """How many more times `os.replace` fails for each name, as it does while that file is open."""
    refusals, replace = {}, os.replace

    def refusing(source, target):
        if refusals.get(target.name, 0) > 0:
            refusals[target.name] -= 1
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_REPLACE_PAUSES", (0, 0, 0))
    return refusals


@pytest.mark.system
def test_a_sweep_outlasts_a_scanner_and_a_spreadsheet(held_files, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr("fcdlms.studies.sweep.running._CSV_INTERVAL", -1)
    held_files.update({"sweep.png": 3, "sweep.csv": 1000})
    study = fcdlms.sweep(small(), {"seed": [1, 2]}, tmp_path, jobs=1)
    assert study.status == "finished"
    assert (tmp_path / "sweep.png").exists()
    (beside,) = tmp_path.glob("sweep-*.csv")
    assert beside.read_text().count("finished") == 2
    assert f"its new content is in {beside.name}" in caplog.text


def test_a_sweeps_workers_get_a_process_group_of_their_own(monkeypatch):
    flags, popen = [], subprocess.Popen.__init__

    def recording(*arguments, creationflags=0, **options):
        flags.append(creationflags)
        return popen(*arguments, **options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess.Popen, "__init__", recording)
    outcomes = dict(sweep_worker.run_locally({1: {"version": "0"}}, 1, lambda: False))
    assert "Install 0" in json.dumps(outcomes)
    assert flags == [0x200]


@pytest.mark.parametrize(
    ("step", "number"),
    [({}, None), ({"SLURM_STEP_ID": "4294967290"}, None), ({"SLURM_STEP_ID": "0"}, range(1, 2))],
    ids=["sbatch", "salloc", "srun"],
)
def test_slurms_rank_counts_only_under_srun(step, number):
    environment = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", **step}
    assert number_from_rank(environment) == number
    assert number_from_rank({**environment, "OMPI_COMM_WORLD_RANK": "4"}) == range(5, 6)
