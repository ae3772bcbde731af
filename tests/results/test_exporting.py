"""`export` to .mat and .npz, and `save` under the name of a file."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from support import FIXTURES
from support.scenarios import small, small_graph

from fcdlms import InputError, load_result, predict, simulate


@pytest.mark.parametrize("ending", [".npz", ".mat"])
def test_every_array_is_there_under_its_name(tmp_path, ending):
    result = simulate(small_graph({"complex": True, "algorithm": "vss", "outputs": True}))
    path = result.export(tmp_path / f"new/all{ending}")
    stored = dict(np.load(path)) if ending == ".npz" else loadmat(path, squeeze_me=True)
    members = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    arrays = {name: own for name, own in members.items() if isinstance(own, np.ndarray)}
    arrays |= {f"curve_{name}": table for name, table in result.curves.items()}
    assert {"iteration", "msd", "emse", "node_msd", "residuals"} < set(arrays)
    assert {name for name in stored if not name.startswith("__")} == {*arrays, "summary"}
    for name, array in arrays.items():
        np.testing.assert_array_equal(stored[name], array, err_msg=name)
    assert json.loads(str(stored["summary"]))["digest"] == result.summary["digest"]


def test_the_command_gives_matlab_columns_and_never_overwrites_unasked(invoke, tmp_path):
    command = ["export", FIXTURES / "result-1", "--out", "a.mat"]
    (tmp_path / "a.mat").write_text("mine")
    assert "add --force" in invoke(*command, status=2)
    assert (tmp_path / "a.mat").read_text() == "mine"
    invoke(*command, "--force")
    stored = loadmat(tmp_path / "a.mat")
    np.testing.assert_array_equal(stored["msd"], load_result(FIXTURES / "result-1").msd[:, None])
    assert stored["iteration"].dtype == float
    assert ".mat or .npz" in invoke(*command[:3], "a.csv", status=2)
    assert "one point" in invoke("export", FIXTURES / "sweep-1", "--out", "b.mat", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.mat"]


def test_a_run_that_stopped_early_is_not_padded(tmp_path):
    result = load_result(FIXTURES / "result-2")
    stored = np.load(result.export(tmp_path / "short.npz"))
    assert len(stored["msd"]) == len(stored["iteration"]) == result.summary["rounds"] + 1


def test_no_folder_gets_the_name_of_a_file_in_silence(tmp_path, no_pictures, caplog):
    result = predict(small())
    for name, advice in (("x.mat", "export"), ("x.PDF", "savefig")):
        with pytest.raises(InputError, match=advice):
            result.save(tmp_path / name)
    assert not list(tmp_path.iterdir())
    assert (result.save(f"{tmp_path}/x.mat/") / "msd.csv").exists()
    predict(small(), tmp_path / "y.mat")
    assert "y.mat will be a result folder" in caplog.text
