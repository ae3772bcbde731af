"""Several inputs, or regressors, are the same samples in every format."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.binary_files import convert_here
from support.mat_files import save_7, save_7_3
from support.several_inputs import noise

from fcdlms import InputError
from fcdlms.scenario.values import IQ, Data
from fcdlms.signals.recordings import open_recording

TABLE = noise(50, 5)
X, D = TABLE[:, :4], TABLE[:, 4]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fcdlms.signals.recordings.matlab.convert", convert_here)
    timed = np.column_stack([np.arange(50) / 100, TABLE])
    np.savetxt("a.csv", timed, delimiter=",", header="time (s),a,b,c,e,d", comments="")
    np.savez("a.npz", X=X, d=D, turned=X.T, Y=TABLE, short=D[:9], a=X[:, 0], b=X[:, 1])
    np.save("a.npy", TABLE)
    np.save("d.npy", D)
    return tmp_path


def opened(file, **keys):
    data = Data(file, **keys)
    return open_recording(data, *map(Path, data.files))


def assert_holds(recording, x, d):
    np.testing.assert_equal(recording.read(0, len(recording)), (x, d))


@pytest.mark.parametrize("key", ["inputs", "regressors"])
@pytest.mark.parametrize(
    ("file", "columns", "others", "taken"),
    [
        ("a.csv", ("c", "a"), {"desired": "d"}, [2, 0]),
        ("a.csv", (2, "b", 5), {"desired": 6}, [0, 1, 3]),
        ("a.csv", "b", {"desired": "d"}, 1),
        ("a.npy", (1, 2, 3, 4), {"desired": 5}, [0, 1, 2, 3]),
        ("a.npy", (4, 1), {"desired_file": "d.npy"}, [3, 0]),
        ("a.npz", ("b", "a"), {"desired": "d"}, [1, 0]),
        ("a.npz", "X", {"desired": "d"}, [0, 1, 2, 3]),
        ("a.npz", "turned", {"desired": "d"}, [0, 1, 2, 3]),
        ("a.npz", "X", {"desired_file": "d.npy"}, [0, 1, 2, 3]),
        ("a.npz", (2, 3), {"variable": "Y", "desired": 5}, [1, 2]),
    ],
)
def test_columns_and_matrices(key, file, columns, others, taken):
    assert_holds(opened(file, **{key: columns}, **others), X[:, taken], D)


@pytest.mark.parametrize("save", [save_7, save_7_3])
def test_a_matrix_in_a_mat_file_has_its_rate_and_may_lie_in_a_struct(save, folder):
    save(folder / "a.mat", {"run": {"X": X, "d": D, "fs": np.array(8000.0)}, "square": X[:4]})
    recording = opened("a.mat", variable="run", regressors="X", desired="d")
    assert_holds(recording, X, D)
    assert recording.facts.rate == 8000
    assert recording.facts.columns == '4 regressors from array "run.X", desired from array "run.d"'
    assert_holds(opened("a.mat", regressors="square"), X[:4], None)


def test_channels_of_sound():
    soundfile.write("a.wav", TABLE, 8000, "DOUBLE")
    assert_holds(opened("a.wav", inputs=(1, 2, 3, 4), desired=5), X, D)


def test_inputs_may_be_pairs_of_i_and_q_beside_real_ones():
    recording = opened("a.csv", inputs=(IQ("a", "b"), "c"), desired=IQ("e", "d"))
    x = np.column_stack([X[:, 0] + 1j * X[:, 1], X[:, 2]])
    assert_holds(recording, x, X[:, 3] + 1j * D)
    assert recording.facts.rate == pytest.approx(100)
    assert recording.facts.columns.startswith('2 inputs from column "a" (I) and column "b" (Q), c')


def test_half_of_a_pair_gets_a_warning_and_both_halves_none(caplog):
    np.savetxt("iq.csv", TABLE[:, :3], delimiter=",", header="I,Q,z", comments="")
    opened("iq.csv", inputs=("I", "Q"))
    assert not caplog.records
    opened("iq.csv", inputs=("I", "z"))
    assert 'write inputs = [{ i = "I", q = "Q" }, ...]' in caplog.text


@pytest.mark.parametrize("order", "CF")
def test_a_wide_matrix_in_many_pieces(order):
    wide = np.array(noise(2000, 300), order=order)
    np.savez("wide.npz", X=wide)
    recording = opened("wide.npz", regressors="X", delay=700)
    assert_holds(recording, np.vstack([np.zeros((700, 300)), wide[:-700]]), None)
    assert recording.facts.energy == pytest.approx(np.sum(wide[:-700] ** 2) / 300)
    assert recording.facts.active_power == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("file", "keys", "message"),
    [
        ("a.csv", {"inputs": ("a", 2)}, '`inputs` has column "a" twice'),
        ("a.csv", {"inputs": ("a", 9)}, "there is no column 9"),
        ("a.csv", {"regressors": "X"}, 'there is no column "X"'),
        ("a.npz", {"regressors": ("X", "Y")}, '"X" is a matrix, and a list names vectors'),
        ("a.npz", {"regressors": "X", "desired": 2}, "`desired` must name a vector"),
        ("a.npz", {"regressors": "X", "desired": "Y"}, 'there is no vector "Y"'),
        ("a.npz", {"regressors": "X", "desired": "short"}, 'has 50 samples and array "short" 9'),
        ("odd.npz", {"inputs": "cube"}, r"has the shape \(2, 3, 4\)"),
        ("odd.npz", {"inputs": "empty"}, r"has the shape \(0, 3\)"),
        ("odd.npz", {"inputs": "wide"}, "from 1 to 4,096 columns"),
        ("odd.npz", {"inputs": "gap"}, 'sample 2, column 1 of "gap": the value is missing'),
    ],
)
def test_a_slip_is_refused(file, keys, message):
    odd = {"cube": np.ones((2, 3, 4)), "empty": np.ones((0, 3)), "wide": np.ones((2, 5000))}
    np.savez("odd.npz", gap=[[1, 2], [np.nan, 4]], **odd)
    with pytest.raises(InputError, match=message):
        opened(file, **keys)
