"""MATLAB's and Octave's files: structs, cells, objects, Simulink's logs and version 7.3."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.binary_files import FILES, TIME, D, X, check, convert_here, labels, refusal
from support.mat_files import Object, save_7, save_7_3

from fcdlms.signals.recordings import matlab

BOTH = np.column_stack([X, D])
OCTAVE = pytest.mark.parametrize("name", ["octave.txt", "octave.mat"])


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(matlab, "convert", convert_here)


@pytest.fixture(params=[save_7, save_7_3])
def mat(request, tmp_path):
    def mat(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return mat


def logged(*signals, time=TIME):
    """What a Scope or To Workspace block logs, from pairs of label and values."""
    signals = [{"values": v, "dimensions": 1, "label": label} for label, v in signals]
    return {"time": time, "signals": signals, "blockName": "model/Scope"}


def test_vectors_matrices_and_structs(mat, caplog):
    path = mat(x=X, d=D, both=BOTH, Fs=8000, note="text", empty=np.empty(0), z=X * 1j)
    check(path, ("x", "d"), X, D, 8000)
    check(path, (2, 1, "both"), D, X, 8000)
    check(path, ("z",), X * 1j, rate=8000)
    path = mat(run={"x": X, "fs": 500, "more": {"d": D}}, other={"x": D}, fs=8000)
    check(path, ("x", "more.d", "RUN"), X, D, 500)
    check(path, (None, None, "run.more.d"), D, rate=500)
    check(path, (None, None, "other"), D, rate=8000)
    assert labels(path, "x", None, "RUN") == ['array "run.x"']
    assert not caplog.text


def test_each_struct_has_its_own_time(mat):
    path = mat(fast={"time": TIME, "x": X}, slow={"time": 4 * TIME, "x": D})
    check(path, ("slow.x",), D, rate=2000)


def test_a_square_matrix_has_its_signals_in_columns(mat):
    check(mat(a=X[:9].reshape(3, 3)), (1,), X[0:9:3])


def test_elements_of_cell_and_struct_arrays_are_read_by_name(mat):
    path = mat(takes=(X, "second", D), runs=[{"x": X}, {"x": D}], one=(D,))
    check(path, ("takes{1}", "runs(2).x"), X, D)
    check(path, (None, None, "runs(2)"), D)
    check(path, ("one",), D)
    assert "takes{1}, takes{3}" in refusal(path, None, None, "takes")


OTHERS = {
    "cell": ((X, D), "log{1}"),
    "struct array": ([{"x": X}, {"x": D}], "log(1).x"),
    "sparse": (scipy.sparse.csc_array(BOTH), "log (sparse matrix)"),
    "sparse field": ({"data": scipy.sparse.csc_array(BOTH)}, "log.data (sparse matrix)"),
    "long cell": ((0.5,) * 6, "log (long cell"),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_what_is_left_is_not_taken_in_silence(mat, caplog, monkeypatch, kind):
    for reader in ("level5", "hdf5"):
        monkeypatch.setattr(f"{matlab.__name__}.{reader}.ELEMENTS", 5)
    log, mention = OTHERS[kind]
    for left in ({"tout": TIME}, {"when": TIME**2}, {"fs": 8000}):
        assert mention in refusal(mat(log=log, **left))
    path = mat(log=log, x=X)
    check(path, ("x",), X)
    assert not caplog.text
    check(path, (), X)
    assert f"passed over {mention}" in caplog.text


def test_notes_and_settings_are_no_signals(mat, caplog):
    check(mat(x=X, notes=("a", "b"), settings=[{"gain": 1}, {"gain": 2}]), (), X)
    assert not caplog.text


def test_strings_tables_and_dates(caplog):
    path = FILES / "objects.mat"
    check(path, ("x",), X)
    check(path, (None, None, "x"), X)
    assert not caplog.text
    assert '"T" (table) cannot be read' in refusal(path, "T.a")
    assert '"note" (string) cannot be read' in refusal(path, None, None, "note")
    assert "log.data (table), which cannot be read" in refusal(path, None, None, "log")


def test_objects_in_version_7_3(tmp_path, caplog):
    path = tmp_path / "a.mat"
    save_7_3(path, {"x": X, "note": Object("string"), "when": Object("datetime")})
    check(path, (), X)
    assert not caplog.text
    save_7_3(path, {"tout": TIME, "out": Object("timeseries")})
    assert "out (timeseries), which cannot be read" in refusal(path)


def test_an_object_of_the_old_kind_is_a_struct(tmp_path):
    fields = np.array([(X,)], [("x", object)])
    save_7(tmp_path / "a.mat", {"take": scipy.io.matlab.MatlabObject(fields, "recording")})
    check(tmp_path / "a.mat", ("take.x",), X)


def test_simulink_signals_by_label_name_and_number(mat, caplog):
    path = mat(S=logged(("far end", X), ("<mic>", D), ("", BOTH)), tout=TIME)
    check(path, ("far end", "mic"), X, D, 8000)
    check(path, ("S.signals(2).values", "S.signals(3).values:1"), D, X, 8000)
    check(path, (4, "signals(1).values", "S"), D, X, 8000)
    check(path, (1, 2), X, D, 8000)
    assert "4 signals; its columns are far end, mic, S.signals(3).values:1" in refusal(path)
    assert labels(path, "mic", 4) == [
        'array "S.signals(2).values"',
        'column 2 of "S.signals(3).values"',
    ]
    assert not caplog.text


@pytest.mark.parametrize("values", [X, X.reshape(1, 1, -1)], ids=["vector", "1 x 1 x N"])
def test_the_only_simulink_signal(mat, values):
    check(mat(S=logged(("", values))), (), X, rate=8000)
    check(mat(S=logged(("", values), time=np.empty(0))), (), X)
    check(mat(S=logged(("", values))), ("signals.values", None, "S"), X, rate=8000)


def test_simulink_time_tells_the_side_and_shows_gaps(mat):
    check(mat(S=logged(("u", BOTH.T), time=TIME[:2])), ("u:3",), BOTH[2], rate=8000)
    assert '"S.time"' in refusal(mat(S=logged(("u", X), time=np.delete(np.arange(13), 6))))


def test_simulink_logs_of_two_blocks_or_beside_other_signals(mat):
    path = mat(u=logged(("far", X)), y=logged(("mic", D)))
    check(path, ("far", "y.signals.values"), X, D, 8000)
    check(path, (None, None, "y"), D, rate=8000)
    assert "y.signals.values" in refusal(path)
    path = mat(S=logged(("x", D)), x=X)
    check(path, ("x",), X)
    assert "S.signals.values" in refusal(path)


def test_the_limit_counts_only_what_is_loaded(mat, monkeypatch):
    monkeypatch.setattr(matlab, "VALUES", 20)
    assert "limit of 20 values" in refusal(mat(x=X, d=D), "x")
    check(mat(x=X, d=D), (None, None, "x"), X)


def test_version_7_3_leads_to_no_other_file(tmp_path):
    path, other, raw = tmp_path / "a.mat", tmp_path / "other.mat", tmp_path / "raw"
    save_7_3(other, {"x": X})
    X.tofile(raw)
    save_7_3(path, {})
    with h5py.File(path, "r+") as file:
        file["link"] = h5py.ExternalLink(str(other), "/x")
        file["soft"] = h5py.SoftLink("/link")
        file["s/field"] = h5py.ExternalLink(str(other), "/x")
        stored = file.create_dataset("stored", (12,), float, external=[(str(raw), 0, 96)])
        file.create_dataset("cell", data=[stored.ref]).attrs["MATLAB_class"] = "cell"
        layout = h5py.VirtualLayout((1, 12), float)
        layout[:] = h5py.VirtualSource(str(other), "x", (1, 12))
        file.create_virtual_dataset("virtual", layout)
    for name in ("link", "soft", "s.field", "stored", "cell", "virtual"):
        assert f'"{name}" (link to other data)' in refusal(path, name)
    assert "no array of numbers" in refusal(path)


def test_version_4_under_any_name(tmp_path):
    scipy.io.savemat(tmp_path / "a.dat", {"x": X, "fs": 8000.0, "note": "text"}, format="4")
    check(tmp_path / "a.dat", (), X, rate=8000)


@OCTAVE
def test_what_octave_saves(name):
    path = FILES / name
    check(path, ("x", "d"), X, D, 8000)
    check(path, (2, 1, "both"), D, X, 8000)
    check(path, (1, None, "counts"), 16 * X, rate=8000)
    check(path, ("row", "takes{3}"), X, D, 8000)
    check(path, ("x", "d", "run"), X, D, 500)
    check(path, ("far", 3, "S"), X, D, 8000)
    check(path, ("z",), X * 1j, rate=8000)
    assert "sparse matrix" in refusal(path, "sp")
    assert "several arrays" in refusal(path)


def octave_text(**variables):
    text = "# Created by Octave\n"
    for name, value in variables.items():
        rows = np.atleast_2d(value)
        text += f"# name: {name}\n# type: matrix\n# rows: {len(rows)}\n# columns: {rows.shape[1]}\n"
        text += "".join(" " + " ".join(map(str, row)) + "\n" for row in rows) + "\n\n"
    return text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_octave_text_as_an_editor_saves_it(tmp_path, encoding, newline):
    text = (FILES / "octave.txt").read_text(encoding="utf-8").partition("\n")[2].rstrip()
    (tmp_path / "a.csv").write_text(text, encoding, newline=newline)
    check(tmp_path / "a.csv", ("x", "d"), X, D, 8000)


def test_octave_text_keeps_its_variables_apart(tmp_path):
    path = tmp_path / "a.mat"
    path.write_text(octave_text(fs=8000, x=X[:, None]))
    check(path, (), X, rate=8000)
    path.write_text(octave_text(x=X[:, None], d=D[:, None]))
    assert "2 signals; its arrays are x, d" in refusal(path)
    for text in (octave_text(x=X, d=D), octave_text(both=BOTH)):
        path.write_text(text)
        check(path, (1, 2), X, D)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [("0 0.3 0.1", [0, 0.1, 0.2, 0.3]), ("0 0.29 0.1", [0, 0.1, 0.2]), ("3 1 -1", [3, 2, 1])],
)
def test_octave_ranges(tmp_path, stated, expected):
    text = "# name: r\n# type: double_range\n# base, limit, increment\n"
    (tmp_path / "a").write_text(text + stated)
    check(tmp_path / "a", (), np.array(expected))
    (tmp_path / "a").write_text(text + "0 1e15 1")
    assert "limit of 67,108,864 values" in refusal(tmp_path / "a")


def test_faults_in_octave_text(tmp_path):
    path, text = tmp_path / "a.mat", octave_text(x=X[:, None])
    path.write_text(text[:-20])
    assert "should have 12: the file is cut short" in refusal(path)
    path.write_text(text.replace("0.1875", "secret"))
    assert refusal(path).startswith('line 7: a value of "x" is not a number')
    path.write_text(text.replace("0.1875", "NA"))
    assert refusal(path).startswith('sample 2, array "x": the value is missing')
    path.write_text("# name: c\n# type: cell\n# rows: 1\n# columns: 1\n" * 5000)
    assert "limit of 100 deep" in refusal(path)


@pytest.mark.parametrize("kind", ["voltage", "matrix"])
def test_comments_that_only_resemble_octaves(tmp_path, kind):
    (tmp_path / "a").write_text(f"# name: run\n# type: {kind}\n" + "\n".join(map(str, X)))
    check(tmp_path / "a", (), X)


def test_other_formats_of_octave_are_named(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"Octave-1-L" + bytes(20))
    assert "-v7" in refusal(tmp_path / "a.mat")
    h5py.File(tmp_path / "a.mat", "w").close()
    assert "HDF5" in refusal(tmp_path / "a.mat")
