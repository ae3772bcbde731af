"""A file that cannot be read for certain gets a message with its name and the place."""

import contextlib
import gzip
import os
import zipfile

import numpy as np
import pytest
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from fcdlms import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import matlab, open_recording, read_response, text

SIGNAL = np.random.default_rng(2).uniform(-1, 1, 500)
ROWS = "0.5,0.25\n-0.5,0.75\n0.125,1.5\n"


def refusal(path, *arguments):
    with pytest.raises(InputError) as caught:
        open_recording(Data(path.name, *arguments), path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("0.5,", "missing"),
        ("0.5,NaN", "missing"),
        ("0.5,#DIV/0!", "missing"),
        ("#N/A,#N/A", "missing"),
        ("0.5,inf", "infinite"),
        ("0.5,7e30", "beyond 1e+30"),
        ("0.5,(7+nanj)", "missing"),
        ("0.5,NaN+NaNi", "missing"),
        ("0.5,7.7 - Infi", "infinite"),
        ("0.5,7+7e30j", "beyond 1e+30"),
        ("0.5,7+7", "not a number"),
        ("0.5,(7)", "not a number"),
        ("0.5,secret", "not a number"),
        ("0.5,7_7", "not a number"),
        ('0.5,"7,777.7"', "thousands"),
        ("0.5", "1 value"),
        ("0.5,7,7", "3 value"),
    ],
)
@pytest.mark.parametrize("header", ["x,d\n", "# a comment\n"])
@pytest.mark.parametrize(("before", "after"), [(0, 2), (1, 1), (2, 0)], ids=str)
def test_a_faulty_row_is_found_wherever_it_stands(tmp_path, row, problem, header, before, after):
    path = tmp_path / "a.csv"
    path.write_text(header + ROWS * before + row + "\n" + ROWS * after)
    message = refusal(path, 1, 2)
    assert message.startswith(f"line {2 + 3 * before}")
    assert problem in message
    assert "7" not in message.partition(":")[2]
    assert "secret" not in message


def test_a_fault_far_into_a_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("x,d\n" + ROWS * 20_000 + "1,nan\n")
    assert refusal(path, "x", "d").startswith('line 60,002, column "d"')


def timed(times):
    return "t,x\n" + "".join(f"{time},0.{time**2 % 7}\n" for time in times)


@pytest.mark.parametrize(
    ("content", "arguments", "expected"),
    [
        ("", (), "empty"),
        ("x,d\n", (), "no numbers"),
        ("x,d\n" + ROWS, (), "2 signals; its columns are x, d"),
        ("volts,amps\n" + ROWS, ("volt",), 'Did you mean "volts"?'),
        ("volts,amps\n" + ROWS, ("zzz",), "Use one of: volts, amps"),
        ("x,x\n" + ROWS, ("x",), '2 columns are called "x"'),
        (ROWS, ("x",), "Give a number from 1 to 2"),
        (ROWS, (3,), "there is no column 3"),
        (ROWS, (1, 2, "v"), "`variable` picks"),
        ("x\n0.5\n", (None, "x"), "no input signal"),
        ("3,25\n4,5\n7,1\n", (), "decimal comma, or two whole numbers"),
        ("Second run\n0,512\n1,515\n", (), "decimal comma, or two whole numbers"),
        ("x,d\n0,5,1,25\n0,7,3,5\n", (1, 2), "line 2: there are more values than names"),
        ("x\td\n1,234\t5\n987\t6\n", (1, 2), 'line 2, column "x": "," may be a decimal mark'),
        ("x;d\n987;5\n1.234;6\n", (1, 2), 'line 3, column "x": "." may be a decimal mark'),
        ("x;d\n0,5;5\n1.234;6\n", (1, 2), 'line 3, column "x": some numbers have a point'),
        ('x\n0.5\n""\n0.25\n', (), 'line 3, column "x": the value is missing'),
        ("x\n0.5.1\n0.25\n0.5\n", (), 'line 2, column "x": this is not a number'),
        ("x\nabout 0.5\n0.25\n0.5\n", (), "line 2"),
        ("x\n０．５\n0.25\n0.5\n", (), "line 2"),
        ("day,x\n1/2/2024,\n2/2/2024,5\n3/2/2024,6\n", (), 'line 2, column "x"'),
        ("day,x\nMon,4\nTue,5\nTotal,9\n", (), "line 4: it sums up"),
        ("1 2 nan 4 5\n", (), "value 3, row 1: the value is missing"),
        (timed([0, 1, 2, 3, 6, 7, 8]), (), 'line 6, column "t": the time jumps over 2 sample'),
        (timed([0, 1, 2, 3, 1, 2, 3]), (), 'line 6, column "t": the time goes back'),
        (timed(range(5)) + ",0.5\n", (), 'line 7, column "t": the time is missing'),
        ("\x00\x01\x02\x03 binary", (), "not a text, sound, NumPy or MATLAB file"),
    ],
)
def test_text_that_is_ambiguous_or_faulty(tmp_path, content, arguments, expected):
    path = tmp_path / "a.csv"
    path.write_text(content, encoding="utf-8")
    assert expected in refusal(path, *arguments)


def test_an_endless_line_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("1\n" + "1," * text.LINE)
    assert "line 2 is longer than the limit" in refusal(path)


def test_what_is_no_recording(tmp_path):
    assert "cannot read it" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1\n2\n"))
    assert "Unpack" in refusal(tmp_path / "a.gz")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1\n2\n")
    assert "Unpack" in refusal(tmp_path / "a.zip")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "`source` plug-in" in refusal(tmp_path / "pipe")


SAVERS = {
    "a.npy": np.save,
    "a.npz": np.savez,
    "a.mat": lambda path, x: scipy.io.savemat(path, {"x": x}),
    "a.wav": lambda path, x: soundfile.write(path, x, 8000, "FLOAT"),
    "a.flac": lambda path, x: soundfile.write(path, x, 8000),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("kept", [0.3, 0.9, 0.995])
def test_a_file_that_was_cut_short(tmp_path, name, kept):
    path = tmp_path / name
    SAVERS[name](path, SIGNAL)
    os.truncate(path, int(kept * path.stat().st_size))
    assert "cut short" in refusal(path)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.wav"])
def test_nan_in_a_binary_file(tmp_path, name):
    SAVERS[name](tmp_path / name, np.insert(SIGNAL, 41, np.nan))
    assert refusal(tmp_path / name).startswith("sample 42, ")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
@pytest.mark.parametrize(
    ("array", "expected"),
    [(np.ones((3, 4, 5)), "shape"), (np.empty(0), "it holds no ")],
)
def test_arrays_that_are_no_signal(tmp_path, name, array, expected):
    SAVERS[name](tmp_path / name, array)
    assert expected in refusal(tmp_path / name)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_nothing_is_unpickled(tmp_path, name):
    SAVERS[name](tmp_path / name, np.array([Trap(str(tmp_path / "sprung"))] * 2))
    assert "no " in refusal(tmp_path / name, 1)
    assert not (tmp_path / "sprung").exists()


def test_arrays_must_be_chosen_and_of_one_length(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, x=SIGNAL, d=SIGNAL[1:], table=np.ones((9, 2)))
    assert "several arrays: x, d, table" in refusal(path)
    assert '"x" has 500 samples and array "d" 499' in refusal(path, "x", "d")
    assert 'Did you mean "table"?' in refusal(path, 1, 2, "tabel")


def test_mat_files_beyond_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    monkeypatch.setattr(matlab, "VALUES", 600)
    scipy.io.savemat(path, {"x": SIGNAL, "y": SIGNAL})
    assert "limit of 600 values" in refusal(path, "x")
    assert open_recording(Data("a", variable="x"), path).facts.length == 500


def test_a_mat_file_that_crashes_scipy(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"x": SIGNAL})
    raw = bytearray(path.read_bytes())
    raw[-SIGNAL.nbytes - 8] = 0  # the type of the values
    path.write_bytes(raw)
    assert "damaged" in refusal(path)


def test_a_response_is_one_vector_of_limited_length(tmp_path):
    np.save(tmp_path / "wide.npy", np.ones((9, 2)))
    with pytest.raises(InputError, match="Save the response alone"):
        read_response(tmp_path / "wide.npy")
    np.save(tmp_path / "long.npy", np.ones(65_537))
    with pytest.raises(InputError, match="limit of 65,536 taps"):
        read_response(tmp_path / "long.npy")


PIECES = [*'01,;.\t"#-e x', "\n", "\n", "\n", "0.5", "t", "nan", "2024-01-01", "−", "|"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, 1, 2, "x"]))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces, column):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces), encoding="utf-8")
    with contextlib.suppress(InputError):
        facts = open_recording(Data("a", column), path).facts
        assert facts.length > 0
        assert np.isfinite(facts.energy)
