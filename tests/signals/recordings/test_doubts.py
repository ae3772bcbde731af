"""Where a file can be read in two ways, it is read in one and a warning names the other."""

import numpy as np
import pytest
from support.text_files import D, Reading, X, read, read_file, rows

from fcdlms import InputError

XD = rows("{x},{d}")
TIMES = [n / 1000 for n in range(12)]
SCOPE = "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{x},{d}")

# The text, the columns asked for, the input that is read, and a part of the warning.
DOUBTS = {
    "a position where names are numbers": (
        SCOPE,
        (1, 2),
        TIMES,
        "like a time axis",
    ),
    "a name that is a position too": (SCOPE, ("2",), D, "Column 3 is taken"),
    "a position that is a name too": (SCOPE, (2,), X, 'the one called "2", which is column 3'),
    "time as the input": ("t,x\n" + rows("{t},{x}"), ("t", "x"), TIMES, "like a time axis"),
    "an unnamed time as the input": (rows("{t},{x}"), (1, 2), TIMES, "like a time axis"),
    "nothing but time": ("time\n" + rows("{t}"), (), TIMES, "like a time axis"),
    "nothing but a counter": (rows("{n}"), (), list(range(12)), "or a counter"),
    "nothing but two times": ("t,millis\n" + rows("{t},{n}"), (), list(range(12)), "time axis"),
    "an axis of another name": ("pos,x\n" + rows("{t},{x}"), (), X, "taken for the time axis"),
    "a title in dB": ("Sample values on dB scale.\n\n" + rows("{x}"), (), X, "in dB"),
    "a setting in dB": ("Vertical Units,dBV\nx,d\n" + XD, (1, 2), X, "in dB"),
    "a name in dB": ("level (dBFS)\n" + rows("{x}"), (), X, "in dB"),
    "a suffix in dB": ("x,d_dB\n" + XD, (1, 2), X, 'column "d_dB" is in dB'),
    "a unit in dB": ("x,d\ndB,V\n" + XD, (1, 2), X, 'column "x" is in dB'),
    "channels in turn": (
        "Left and right channels on alternate lines.\n" + rows("{x}"),
        *((), X, "two channels take turns"),
    ),
    "0,1 above free digits": ("0,1\n" + XD, (1, 2), [0, *X], "may be a header of numbers"),
    "0 above one column": ("0\n" + rows("{x}"), (), [0, *X], "may be a header of numbers"),
    "0,1 above fixed digits": ("0,1\n" + rows("{x:.3f},{d:.3f}"), (1, 2), X, "taken for a header"),
    "0,1,2": ("0,1,2\n" + rows("{x},{d},{x}"), (1, 2), X, "taken for a header"),
    "a bare length": ("12\n" + rows("{x}"), (), [12, *X], "may give a length or a rate"),
    "a bare length and rate": ("12\n8000\n" + rows("{x}"), (), [12, 8000, *X], "may give a length"),
    "a length with a comment": ("12 # number of taps\n" + rows("{x}"), (), X, "taken for titles"),
    "1,2 asked for by name": ("1,2\n" + XD, ("1", "2"), X, "taken for a header"),
    "a label with a hash": ("id,x\n#1,7\n" + rows("a,{x}"), (), X, "taken for a comment"),
    "a bare rate": ("8000,2\n" + XD, (1, 2), [8000, *X], "may give a length or a rate"),
    "ones for units": ("x,d\n1,1\n" + XD, (1, 2), [1, *X], "may be a row of units"),
    "an unknown setting": ("Humidity,45\n" + XD, (2,), D, "line 1: it may be a title or a sample"),
    "a setting above labels": ("Points,12\n" + rows("a,{x}"), (), X, "taken for a title"),
    "a label above numbers": ("trial,x\nbase,7\n" + XD, ("x",), [7, *D], "taken for a sample"),
}


@pytest.mark.parametrize("form", DOUBTS)
def test_the_other_reading_is_named(tmp_path, caplog, form):
    text, columns, x, warning = DOUBTS[form]
    reading = read(text, tmp_path, caplog, *columns)
    assert reading.x == x
    assert warning in reading.warnings
    assert not any(sample in reading.warnings for sample in ("0.4", "8000", "45", "12"))


@pytest.mark.parametrize(
    ("text", "columns", "x"),
    [
        ("0,1\n0.001,0.5\n0.002,0.25\n0.003,0.125\n", (2,), [1, 0.5, 0.25, 0.125]),
        ("1\n0.5\n0.25\n0.125\n", (), [1, 0.5, 0.25, 0.125]),
        ("0,1\n1,1\n0,1\n1,0\n", (1, 2), [0, 1, 0, 1]),
        ("x,level (dB)\n" + XD, ("x",), X),
        ("T,x\n" + rows("{d},{x}"), ("x",), X),
    ],
)
def test_plain_samples_raise_no_doubt(tmp_path, caplog, text, columns, x):
    reading = read(text, tmp_path, caplog, *columns)
    assert (reading.x, reading.warnings) == (x, "")


def timed(times, name="time", style=""):
    return f"{name},x\n" + "".join(f"{t:{style}},{X[n % 12]}\n" for n, t in enumerate(times))


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        *[(name, 2) for name in ("X_Value", "x-axis", "TIME", "Time [s]", "Second", "tout")],
        *[(name, 2) for name in ("Elapsed time", "relative_time", "SampleTime", "Zeit in s")],
        *[(name, 2000) for name in ("millis", "t / ms", "Time (msec)", "elapsed_ms", "timeMs")],
        ("micros", 2e6),
        ("Time (µs)", 2e6),
        ("time (min)", 0.0333333),
        ("time (samples)", None),
        ("Time,x\n(ms)", 2000),
        ("Time,x\nus", 2e6),
        ("Tid,x\nns", 2e9),
        ("x-axis,x\nHz", None),
    ],
)
def test_names_and_units_of_time(tmp_path, caplog, header, rate):
    text = timed(np.arange(12) / 2, header).replace(",x\n", ",V\n").replace(",V\n", ",x\n", 1)
    assert read(text, tmp_path, caplog) == Reading(X, None, rate, "")


def test_milliseconds_since_1970_are_told_by_their_size(tmp_path, caplog):
    text = timed(1_714_557_600_000 + 4 * np.arange(12), "timestamp")
    assert read(text, tmp_path, caplog).rate == 250


def test_a_clock_may_pass_midnight(tmp_path, caplog):
    stamps = [f"2024-05-01,23:59:{n}" for n in range(54, 60)]
    stamps += [f"2024-05-02,00:00:{n:02}" for n in range(6)]
    assert read(timed(stamps, "Date,Time"), tmp_path, caplog) == Reading(X, None, 1, "")


LOST = np.delete(np.arange(14), [3, 8]) / 1000


@pytest.mark.parametrize("name", ["time", "X_Value", "n", "", "Tid"])
@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (LOST, "line 5, {}: the time jumps in 2 place(s)"),
        ([0, 1, 2, 2, 3, 4, 5, 6, 7, 8, 9, 10], "line 5, {}: the time repeats in 1 row(s)"),
        ([0, 1, 1, 2, 3, 4, 4, 5, 6, 6, 7, 8], "line 4, {}: the time repeats in 3 row(s)"),
    ],
)
def test_lost_and_repeated_rows_are_mentioned(tmp_path, caplog, name, times, warning):
    reading = read(timed(times, name), tmp_path, caplog, "x")
    assert reading.x == X
    assert warning.format(f'column "{name}"' if name else "column 1") in reading.warnings


def test_lost_rows_do_not_lower_the_rate(tmp_path, caplog):
    assert read(timed(LOST), tmp_path, caplog).rate == 1000


def test_rows_lost_far_into_uneven_times_are_mentioned(tmp_path, caplog):
    times = np.arange(70_000) + np.random.default_rng(1).uniform(-0.2, 0.2, 70_000)
    np.savez(tmp_path / "a.npz", t=np.delete(times, [69_000, 69_001]), x=np.resize(X, 69_998))
    assert 'sample 69,001, array "t": the time jumps in 1 place' in (
        read_file(tmp_path / "a.npz", caplog).warnings
    )


@pytest.mark.parametrize(
    ("name", "times", "warning"),
    [
        (
            "millis",
            [0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5],
            'line 8, column "millis": the time goes back',
        ),
        ("millis", [0, 1, 2, 3, 4, 5, "", 7, 8, 9, 10, 11], "missing or unreadable in 1 row"),
        ("time", range(12, 0, -1), "does not rise"),
        ("t", [5] * 12, "does not rise"),
    ],
)
def test_times_out_of_order_are_mentioned(tmp_path, caplog, name, times, warning):
    reading = read(timed(times, name), tmp_path, caplog, "x")
    assert reading.x == X
    assert warning in reading.warnings


def test_one_lost_row_in_even_times_is_refused(tmp_path, caplog):
    with pytest.raises(InputError, match='line 5, column "time": the time jumps over 1 sample'):
        read(timed(np.delete(np.arange(13), 3) / 1000), tmp_path, caplog)


@pytest.mark.parametrize(
    ("rate", "style", "is_silent"),
    [
        (360, ".3f", True),
        (44_100, ".5f", True),
        (976.5625, ".3f", False),
        (800, ".3f", False),
        (8000, ".3f", False),
    ],
)
def test_rounded_times_give_the_rate(tmp_path, caplog, rate, style, is_silent):
    reading = read(timed(np.arange(1200) / rate, style=style), tmp_path, caplog)
    assert reading.x == X * 100
    assert reading.rate == pytest.approx(rate, rel=5e-3)
    assert not reading.warnings if is_silent else "rounded" in reading.warnings


def test_jitter_is_no_loss(tmp_path, caplog):
    times = (np.arange(1200) + np.random.default_rng(0).uniform(-0.25, 0.25, 1200)) / 100
    reading = read(timed(times), tmp_path, caplog)
    assert (reading.rate, reading.warnings) == (pytest.approx(100, rel=1e-3), "")


def test_a_time_vector_of_another_length_is_passed_over(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", tout=np.arange(20) / 8, x=X)
    assert read_file(tmp_path / "a.npz", caplog, "x") == Reading(X, None, None, "")
