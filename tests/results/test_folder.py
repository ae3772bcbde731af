import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import FIXTURES

from fcdlms import InputError, Scenario, load_result, predict, simulate
from fcdlms.results.claims import claim_folder, default_folder, new_folder
from fcdlms.results.folder import write_result

STORED = FIXTURES / "result-1"
ARRAYS = (
    "iteration", "msd", "msd_stderr", "theory", "paper", "mean_error", "mean_theory", "errors",
    "error_iteration", "estimate", "response", "least_squares", "participation", "timing",
)  # fmt: skip
SMALL = {"iterations": 150, "trials": 3, "taps": 4, "nodes.count": 2}


def small(**changes):
    return Scenario.load("fig3a", SMALL | changes)


def recorded():
    signal = np.random.default_rng(0).standard_normal(80)
    node = {"step_size": 0.1, "data": {"input": signal, "desired": 2 * signal}}
    return simulate({"taps": 1, "nodes": [node]})


@pytest.mark.parametrize(
    "make",
    [
        lambda: simulate(small()),
        lambda: simulate(small(trials=1)),
        lambda: simulate(small(**{"nodes.step_size": 500.0})),
        lambda: predict(small()),
        lambda: load_result(STORED),
        recorded,
    ],
    ids=["plain", "one trial", "diverged", "prediction", "cluster", "no true system"],
)
def test_a_saved_result_loads_as_it_was(make, tmp_path):
    result = make()
    folder = result.save(tmp_path / "new" / "result")
    again = load_result(str(folder))
    for name in ARRAYS:
        np.testing.assert_array_equal(
            getattr(again, name), getattr(result, name), name, strict=True
        )
    assert (again.summary, again.processes) == (result.summary, result.processes)
    assert again.folder == result.folder == folder
    json.loads((folder / "summary.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert not {"nan", "inf"} & set(
        (folder / "msd.csv").read_text("utf-8").replace("\n", ",").split(",")
    )
    assert (folder / "msd.png").read_bytes().startswith(b"\x89PNG")
    assert not list(folder.glob(".*"))


def test_a_result_of_format_1_opens_whole():
    result = load_result(STORED)
    assert (result.status, result.verdict) == ("finished", "no-model")
    assert result.msd.shape == result.paper.shape == result.mean_error.shape == (41,)
    assert result.msd[0] == pytest.approx(1.0)
    assert result.estimate.shape == (3, 4)
    np.testing.assert_allclose(result.estimate.mean(axis=0), result.response, atol=0.05)
    np.testing.assert_array_equal(np.isnan(result.errors), ~result.participation)
    assert result.timing[-1, 0] == 40
    assert {process["role"] for process in result.processes} >= {"node", "fusion-center"}
    assert "40 iterations" in result.describe()
    assert "no-model" in repr(result)


def test_the_stored_scenario_repeats_the_result_without_which_it_still_loads(tmp_path):
    result = recorded()
    write_result(result, tmp_path, pictures=False)
    np.testing.assert_array_equal(simulate(tmp_path / "scenario.toml").estimate, result.estimate)
    next(tmp_path.glob("*.npz")).unlink()
    assert load_result(tmp_path).summary == result.summary


def test_writing_again_leaves_the_collectors_files_alone(tmp_path):
    (tmp_path / "checkpoint").mkdir()
    for name in ("checkpoint/state", ".lock", "scenario.toml"):
        (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match="fcdlms run --resume --out"):
        load_result(tmp_path)
    for iterations in (20, 10):
        write_result(simulate(small(iterations=iterations)), tmp_path, pictures=False)
    assert len(load_result(tmp_path).msd) == 11
    assert (tmp_path / "checkpoint/state").read_bytes() == (tmp_path / ".lock").read_bytes()


def test_simultaneous_callers_get_their_own_folders(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: new_folder("../a:b", tmp_path), range(40)))
    assert folders == set(tmp_path.iterdir())
    assert len(folders) == 40


def test_a_folder_in_use_or_out_of_reach_is_refused(tmp_path):
    (tmp_path / "notes").write_bytes(b"mine")
    for path, why in (("", "not empty"), ("notes", "a file has that name"), ("notes/a", "cannot")):
        with pytest.raises(InputError, match=why):
            claim_folder(tmp_path / path, "name")
    assert (tmp_path / "notes").read_bytes() == b"mine"


def test_a_default_folder_that_stayed_empty_goes_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with default_folder(None, "name") as folder:
        assert folder.is_dir()
    assert not folder.exists()


@pytest.mark.parametrize(
    "name", ["summary.json", "scenario.toml", "msd.csv", "errors.csv", "estimate.npy", "timing.csv"]
)
@pytest.mark.parametrize("content", [b"", b"[1, 2]", b'{"format": 1}', b"\xff\xfe\x00junk", None])
def test_a_damaged_file_is_named(name, content, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "result")
    whole = (folder / name).read_bytes()
    (folder / name).write_bytes(whole[: len(whole) // 3] if content is None else content)
    with pytest.raises(InputError, match=f"{name} is missing or damaged"):
        load_result(folder)


def test_a_newer_format_and_a_folder_that_is_no_result_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        load_result(tmp_path / "nothing")
    with pytest.raises(InputError, match=r"no summary\.json"):
        load_result(tmp_path)
    (tmp_path / "summary.json").write_bytes(b'{"format": 3}')
    with pytest.raises(InputError, match="newer fcdlms"):
        load_result(tmp_path)
