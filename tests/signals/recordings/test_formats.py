"""Every way of saving the same samples gives the same recording."""

import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.io
import soundfile

from fcdlms.scenario.values import Data, Samples
from fcdlms.signals.recordings import open_recording, read_response

# Multiples of 2^-15, which every format holds exactly.
PCM = np.random.default_rng(6).integers(-(2**15), 2**15, (40, 2)).astype(np.int16)
BOTH = PCM / 2**15
X, D = BOTH.T
TIME = np.arange(len(X)) / 8000


def facts_of(x, d=None):
    return open_recording(Samples(x.tobytes(), None if d is None else d.tobytes()), None).facts


def lines(pattern, head="", decimal=".", end="\n"):
    """A text with `pattern` filled in for each sample."""

    def number(value):
        return repr(float(value)).replace(".", decimal)

    rows = zip(map(number, TIME), map(number, X), map(number, D), strict=True)
    return head + "".join(
        pattern.format(n=n, t=t, x=x, d=d) + end for n, (t, x, d) in enumerate(rows)
    )


def across(values, delimiter=","):
    return delimiter.join(map(repr, values.tolist())) + "\n"


def check(path, arguments, desired=True):
    recording = open_recording(Data(path.name, *arguments), path)
    x, d = recording.read(0, recording.facts.length)
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(d, D if desired else None)
    expected = facts_of(X, D if desired else None)
    for name in ("length", "energy", "kurtosis", "digest", "desired"):
        assert getattr(recording.facts, name) == getattr(expected, name)
    return recording.facts


NAMED = {
    "plain": lines("{x},{d}", "x,d\n"),
    "semicolons and decimal commas": lines("{x};{d}", "x;d\n", ","),
    "semicolons and decimal points": lines("{x};{d}", "x;d\n"),
    "tabs": lines("{x}\t{d}", "x\td\n"),
    "tabs and decimal commas": lines("{x}\t{d}", "x\td\n", ","),
    "aligned with spaces": lines("  {x}   {d} ", "  x   d\n"),
    "spaces and decimal commas": lines("{x} {d}", "x d\n", ","),
    "bars": lines("{x} | {d}", "x | d\n"),
    "comma and space": lines("{x}, {d}", "x, d\n"),
    "quoted decimal commas": lines('"{x}","{d}"', '"x","d"\n', ","),
    "trailing delimiter": lines("{x},{d},", "x,d,\n"),
    "Windows line ends": lines("{x},{d}", "x,d\r\n", end="\r\n"),
    "old Mac line ends": lines("{x},{d}", "x,d\r", end="\r"),
    "blank rows": lines("{x},{d}", "\nx,d\n,\n", end="\n\n") + ",\n",
    "titles": lines("{x},{d}", 'Bench "3, run 2\nSample rate,8000\n2024\n\nx,d\n'),
    "padded titles": lines("{t};{x};{d}", "sep=;\nRun 2;;\nt;x;d\n", ","),
    "units row": lines("{t},{x},{d}", "time,x,d\ns,V,V\n"),
    "units in names": lines("{x},{d}", "x (V),d [V]\n"),
    "capitals": lines("{x},{d}", "X,D\n"),
    "other order": lines("{d},ok,{x}", "d,note,x\n"),
    "header in a comment": lines("{x} {d}", "# made by savetxt\n# x d\n"),
    "pandas index": lines("{n},{x},{d}", ",x,d\n"),
    "dates": lines("2024-05-01 10:00:{n:02},{x},{d}", "time,x,d\n"),
    "typographic minus": lines("{x},{d}", "x,d\n").replace("-", "−"),
    "named rows": "x," + across(X) + "d," + across(D),
}


@pytest.mark.parametrize("form", NAMED)
def test_text_with_names(tmp_path, form):
    path = tmp_path / "a.csv"
    path.write_bytes(NAMED[form].encode())
    check(path, ("x", "d"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "a.csv"
    path.write_bytes(lines("{x};{d}", "entrée;désiré\n", ",").encode(encoding))
    check(path, ("Entrée", "désiré"))


@pytest.mark.parametrize(
    "text",
    [
        lines("{x},{d}"),
        lines("{x};{d}", decimal=","),
        lines("{x} {d}", "Two channels of the second run\n"),
        lines("{x},{d}", "x,d\n"),
        across(X) + across(D),
    ],
    ids=["no header", "decimal commas", "title", "header", "two rows"],
)
def test_text_by_column_numbers(tmp_path, text):
    path = tmp_path / "a.txt"
    path.write_text(text)
    check(path, (1, 2))


ALONE = {
    "column": (lines("{x}"), None),
    "column with a title": (lines("{x}", "% echo path\nvolts\n"), None),
    "column with decimal commas": (lines("{x}", decimal=","), None),
    "named column with decimal commas": (lines("{x}", "x\n", ","), None),
    "row": (across(X), None),
    "row with spaces": (across(X, " "), None),
    "time": (lines("{t},{x}", "Time (s),x\n"), 8000),
    "time in milliseconds": (lines("{n},{x}", "time_ms,x\n"), 1000),
    "time last": (lines("{x},{t}", "x,t\n"), 8000),
    "time that counts": (lines("{n},{x}", "t,x\n"), None),
    "time without a name": (lines("{t},{x}"), None),
    "clock time": (lines("10:00:00.{n:02};{x}", "Zeit;x\n", ","), 100),
    "index and time": (lines("{n},{t},{x}", ",time,x\n"), 8000),
    "pandas without names": (lines("{n},{x}", ",0\n"), None),
    "notes": (lines('{x},"so, so"', "x,note\n"), None),
}


@pytest.mark.parametrize("form", ALONE)
def test_the_only_signal_is_the_input(tmp_path, form):
    text, rate = ALONE[form]
    path = tmp_path / "a.csv"
    path.write_text(text)
    assert check(path, (), desired=False).rate == rate


def test_times_rounded_to_five_digits_show_no_gap(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("t,x\n" + "".join(f"{n / 1600:.5g},{n % 7}\n" for n in range(20_000)))
    assert open_recording(Data("a"), path).facts.rate == pytest.approx(1600, rel=1e-4)


def test_whole_numbers_in_two_columns_are_not_decimals(tmp_path):
    path = tmp_path / "a.csv"
    for text, data in [("x,d\n3,25\n4,5\n", ("x", "d")), ("3,25\n4,5\n", (1, 2))]:
        path.write_text(text)
        x, d = open_recording(Data("a", *data), path).read(0, 2)
        assert (x.tolist(), d.tolist()) == ([3, 4], [25, 5])


def test_a_decimal_comma_may_first_appear_after_a_long_silence(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("0\n" * 2000 + "0,5\n")
    assert open_recording(Data("a"), path).read(1999, 2001)[0].tolist() == [0, 0.5]


def test_rows_skipped_between_samples_are_mentioned(tmp_path, caplog):
    path = tmp_path / "a.csv"
    path.write_text("1\n2\n\n4\n5\n")
    assert open_recording(Data("a"), path).facts.length == 4
    assert "skipped 1 blank" in caplog.text


@pytest.mark.parametrize(
    ("suffix", "subtype"),
    [("wav", "PCM_16"), ("wav", "PCM_24"), ("wav", "PCM_32"), ("wav", "FLOAT"), ("flac", "PCM_16")],
)
def test_sound_is_scaled_to_one(tmp_path, suffix, subtype):
    path = tmp_path / f"a.{suffix}"
    soundfile.write(path, BOTH if subtype == "FLOAT" else PCM, 16_000, subtype)
    assert check(path, (1, 2)).rate == 16_000
    check(path, ("Left", "right"))
    check(path, (), desired=False)


def test_a_sound_file_written_to_a_pipe_states_no_size(tmp_path):
    buffer = io.BytesIO()
    soundfile.write(buffer, PCM, 8000, format="WAV")
    raw = buffer.getvalue()
    path = tmp_path / "a.wav"
    path.write_bytes(raw[:4] + b"\xff" * 4 + raw[8:40] + b"\xff" * 4 + raw[44:])
    check(path, (1, 2))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4"])
@pytest.mark.parametrize("array", [BOTH, BOTH.T], ids=["columns", "rows"])
def test_npy_matrices(tmp_path, array, dtype, order):
    np.save(tmp_path / "a.npy", np.array(array, dtype, order=order))
    check(tmp_path / "a.npy", (1, 2))


@pytest.mark.parametrize("shape", [(-1,), (-1, 1), (1, -1), (1, -1, 1)])
def test_vectors_of_any_orientation(tmp_path, shape):
    np.save(tmp_path / "a.npy", X.reshape(shape))
    np.savez(tmp_path / "a.npz", X.reshape(shape))
    scipy.io.savemat(tmp_path / "a.mat", {"u": X.reshape(shape)})
    for path in tmp_path.iterdir():
        check(path, (), desired=False)
        np.testing.assert_array_equal(read_response(path), X)


def test_npy_records(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([TIME, X, D], names="t,x,d"))
    assert check(tmp_path / "a.npy", ("x", "d")).rate == 8000


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": scipy.io.savemat,
    "packed.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "old.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
}


@pytest.mark.parametrize(
    "name",
    [
        *("a.npz", "packed.npz", "packed.mat"),
        *(pytest.param(name, marks=pytest.mark.system) for name in ("a.mat", "old.mat")),
    ],
)
def test_files_of_several_arrays(tmp_path, name):
    path, save = tmp_path / name, SAVERS[name]
    save(path, {"x": X, "d": D[:, None], "both": BOTH, "Fs": 8000.0})
    assert check(path, ("x", "D")).rate == 8000
    assert check(path, (1, 2, "Both")).rate == 8000
    check(path, (None, None, "x"), desired=False)
    save(path, {"t": TIME, "x": X})
    assert check(path, (), desired=False).rate == 8000
    save(path, {"table": np.column_stack([TIME, X])})
    check(path, (), desired=False)


def test_matlab_structs(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"run": {"x": X, "d": D, "note": "text"}, "other": BOTH})
    check(path, ("x", "d", "run"))
    check(path, ("run.x", "run.d"))
    check(path, (None, None, "run.x"), desired=False)


def test_facts_of_a_long_recording_do_not_depend_on_the_format(tmp_path):
    both = np.random.default_rng(1).laplace(size=(70_001, 2))
    x, d = both.T
    np.savetxt(tmp_path / "a.csv", both, "%.17g")
    np.save(tmp_path / "a.npy", both)
    np.savez_compressed(tmp_path / "a.npz", both.T.copy())
    soundfile.write(tmp_path / "a.wav", both, 8000, "DOUBLE")
    expected = facts_of(x, d)
    assert expected.energy == pytest.approx(x @ x, rel=1e-12)
    assert expected.kurtosis == pytest.approx(np.mean(x**4) / np.mean(x**2) ** 2, rel=1e-12)
    for path in tmp_path.iterdir():
        recording = open_recording(Data("a", 1, 2), path)
        of_the_file = {"rate": None, "sound_rate": None, "columns": expected.columns}
        assert vars(recording.facts) | of_the_file == vars(expected)
        for start, stop in [(69_990, 70_001), (0, 64), (65_500, 65_564), (70_001, 70_001)]:
            np.testing.assert_array_equal(recording.read(start, stop), both[start:stop].T)


def test_the_digest_tells_recordings_apart():
    changed = D.copy()
    changed[-1] = np.nextafter(changed[-1], 2)
    others = [facts_of(X, D), facts_of(X, changed), facts_of(X), facts_of(BOTH.ravel())]
    assert len({facts.digest for facts in others}) == 4


@pytest.mark.parametrize("scale", [0, 1e-120, 1e30])
def test_kurtosis_is_finite_at_any_scale(scale):
    expected = facts_of(X).kurtosis if scale else 3
    assert facts_of(X * scale).kurtosis == pytest.approx(expected)


def test_a_recording_outlives_its_file(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, X)
    recording = open_recording(Data("a"), path)
    path.unlink()
    np.testing.assert_array_equal(recording.read(3, 9)[0], X[3:9])
    with pytest.raises(ValueError, match="outside"):
        recording.read(3, len(X) + 1)


@pytest.mark.parametrize(
    "name", ["a.npy", "a.npz", "a.wav", pytest.param("a.csv", marks=pytest.mark.system)]
)
def test_long_recordings_are_streamed(tmp_path, name):
    path = tmp_path / name
    save = {
        "a.npy": np.save,
        "a.npz": np.savez,
        "a.wav": lambda path, x: soundfile.write(path, x, 8000),
        "a.csv": lambda path, x: np.savetxt(path, x, "%.6f"),
    }[name]

    def peak(length):
        save(path, np.resize(X, length))
        tracemalloc.start()
        open_recording(Data(name), path).close()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1_000_000) < 1.2 * peak(250_000)


def test_text_needs_neither_scipy_nor_soundfile(tmp_path):
    (tmp_path / "h.txt").write_text("1\n2\n")
    code = (
        "import pathlib, sys; from fcdlms.signals.recordings import read_response\n"
        "print(read_response(pathlib.Path('h.txt')), {'scipy', 'soundfile'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert output.strip() == "[1. 2.] set()"
