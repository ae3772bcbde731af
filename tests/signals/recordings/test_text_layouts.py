"""Text as instruments and programs write it gives the same samples, its rate, and no warning."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.text_files import D, Reading, X, commas, read, rows

from fcdlms import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import open_recording
from fcdlms.signals.recordings.text import lines

XD, TXD = rows("{x},{d}"), rows("{t},{x},{d}")
SPACED = rows("{t:.3f}   {x}   {d}")
TEKTRONIX = (
    "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y,\nHorizontal Units,S,\n"
    "Horizontal Scale,0.002,\nSample Interval,0.001,\nFilter Frequency,2e+08,\nRecord Length,12,\n"
    "Gating,0.0% to 100.0%,\nProbe Attenuation,10,10\nVertical Units,V,V\nVertical Offset,0,0\n"
    "Vertical Scale,0.5,0.5\nLabel,,\n"
)
SIGLENT = (
    "Record Length,Analog:12\nSample Interval,1.000000E-03\nVertical Units,CH1:V,\n"
    "Vertical Scale,+2.000000E+00\nHorizontal Units,s\nModel Number,SDS1104X-E\n"
    "Software Version,8.1.6.1.33\n"
)
AUDACITY = "Sample Rate: 8000 Hz.  Sample values on linear scale.\n"
AUDACITY_IN_FULL = (
    "sample-data.txt   1 channel (mono)\nSample Rate: 8000 Hz. Sample values on linear scale.\n"
    "Length processed: 12 samples 0.00150 seconds.\n"
    "Peak amplitude: 0.80000 (linear) -1.93820 dB.  Unweighted RMS: -5.68636 dB.\n"
    "DC offset: 0.08333 linear, -21.58362 dB.\n\n\n"
)
CAMPBELL = '"TOA5","Field","CR1000","4711","CR1000.Std.32","CPU:a.CR1","1234","Fast"\n'


def labview(x_columns, names, samples, delta="0.001000", tab="\t"):
    top = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
        f"Multi_Headings\tYes\nX_Columns\t{x_columns}\nDate\t2024/05/01\nTime\t10:00:00\n"
        "***End_of_Header***\t\n"
    )
    return (top + segment(names, samples, delta)).replace("\t", tab)


def segment(names, samples, delta="0.001000"):
    def setting(key, value):
        cells = ["" if name == "X_Value" else value for name in names.split("\t")]
        return "\t".join([key, *cells]) + "\t\n"

    settings = {"Samples": "12", "Y_Unit_Label": "Volts", "X_Dimension": "Time", "Delta_X": delta}
    return (
        "\t\nChannels\t2\t\t\n"
        + "".join(setting(*pair) for pair in settings.items())
        + f"***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n{samples}"
    )


# The text, the names of input and desired, and the rate.
PAIRS = {
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},{x:+E},{d:+E}"), "1", "2", 1000),
    "Keysight by position": ("x-axis,1,2\nsecond,Volt,Volt\n" + TXD, 2, 3, 1000),
    "quoted positions": ("x-axis,1,2\n" + TXD, "2", "3", 1000),
    "numbered channels": ("time,1,2\n" + TXD, "1", "2", 1000),
    "Tektronix": (TEKTRONIX + "TIME,CH1,CH2\n" + TXD, "ch1", "ch2", 1000),
    "Rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.0e-03,1.000000e-03\n"
        + rows("{n},{x},{d},"),
        *("CH1", "CH2", 1000),
    ),
    "Rigol with times": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t},{x},{d},"), 2, 3, 1000),
    "Rigol DHO": ("CH1V,CH2V,t0 =-6e-03, tInc = 1e-03,\n" + rows("{x},{d},,"), 1, 2, 1000),
    "Siglent": (SIGLENT + "Source,CH1,CH2\nSecond,Volt,Volt\n" + TXD, "CH1", "CH2", 1000),
    "PicoScope": (
        "Time;Channel A;Channel B\n(ms);(V);(mV)\n\n" + commas(rows("{n:.8f};{x:.8f};{d:.8f}")),
        *("Channel A", "Channel B", 1000),
    ),
    "Saleae": ("Time [s],Channel 0,Channel 1\n" + TXD, "Channel 0", "Channel 1", 1000),
    "LTspice": ("time\tV(in)\tV(out)\n" + rows("{t:e}\t{x:e}\t{d:e}"), "V(in)", "V(out)", 1000),
    "Campbell": (
        CAMPBELL
        + '"TIMESTAMP","RECORD","x","d"\n"TS","RN","mV",""\n"","","Smp","Smp"\n'
        + rows('"2024-05-01 10:00:{n:02}.5",{n},{x},{d}'),
        *("x", "d", 1),
    ),
    "rdsamp": (
        "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n" + rows("'0:0{t:.3f}',{x},{d}"),
        *("MLII", "V5", 1000),
    ),
    "rdsamp with tabs": (
        "   Elapsed time\t   MLII\t     V5\n      (seconds)\t   (mV)\t   (mV)\n"
        + rows("{t:15.3f}\t{x:7.3f}\t{d:7.3f}"),
        *("MLII", "V5", 1000),
    ),
    "rdsamp with an interval": (
        "'sample interval','MLII','V5'\n'0.001 sec','mV','mV'\n" + rows("{n},{x},{d}"),
        *("MLII", "V5", 1000),
    ),
    "phyphox": (
        '"Time (s)","Acceleration x (m/s^2)","Acceleration y (m/s^2)"\n' + rows("{t:E},{x:E},{d}"),
        *("Acceleration x", "Acceleration y", 1000),
    ),
    "Audacity": (
        AUDACITY + "Left channel then Right channel on same line.\n\n" + rows("{x:.5f}\t{d:.5f}"),
        *(1, 2, 8000),
    ),
    "LabVIEW without times": (labview("No", "x\td", rows("\t{x}\t{d}")), "x", "d", 1000),
    "LabVIEW by channel": (labview("No", "x\td", rows("\t{x}\t{d}")), 1, 2, 1000),
    "LabVIEW by position": (labview("No", "x\td", rows("\t{x}\t{d}")), 2, 3, 1000),
    "LabVIEW with times": (labview("One", "x\td", rows("{t}\t{x}\t{d}\t{k}")), "x", "d", 1000),
    "LabVIEW with a time for each": (
        labview("Multi", "x\tX_Value\td", rows("{t}\t{x}\t{t}\t{d}")),
        *("x", "d", 1000),
    ),
    "LabVIEW with decimal commas": (
        commas(labview("No", "x\td", rows("\t{x}\t{d}"), "3.906250E-5")),
        *("x", "d", 25_600),
    ),
    "LabVIEW with commas between": (labview("No", "x\td", rows("\t{x}\t{d}"), tab=","), 2, 3, 1000),
    "LabVIEW with remarks": (
        labview(
            "No",
            "x\td",
            "***Start_Special***\n7\t7\t7\n***End_Special***\n"
            + rows('\t{x}\t{d}\t5" pipe, #2', 0, 1)
            + rows("\t{x}\t{d}", 1)
            + "\t\t\tdone\n",
        ),
        *("x", "d", 1000),
    ),
    "settings and no names": ("Sample rate,1000\nPoints,12\n" + XD, 1, 2, 1000),
    "settings below the names": ("x,d\nSample rate (kHz),8\n" + XD, "x", "d", 8000),
    "settings with spaces": ("fs = 44.1 kHz\n12 samples\n" + rows("{x} {d}"), 1, 2, 44_100),
    "many settings": ("Gain;2\n" * 30 + TXD, 2, 3, None),
    "a date in a title": ("Date,2024-05-01\nx,d\n" + XD, "x", "d", None),
    "a gain in dB": ("Gain (dB),20\nTrigger at -3 dB\nx,d\n" + XD, "x", "d", None),
    "quoted numbers for names": ('"0","1"\n' + XD, 1, 2, None),
    "pandas without index and names": ("0,1\n" + XD, "0", "1", None),
    "write.table": ('"x" "d"\n' + rows('"{k}" {x} {d}'), "x", "d", None),
    "write.table by position": ('"x" "d"\n' + rows('"{k}" {x} {d}'), 2, 3, None),
    "write.table with time": ('"t" "x" "d"\n' + rows('"{k}" {t} {x} {d}'), "x", "d", 1000),
    "write.table unquoted": ("t\tx\td\n" + rows("{k}\t{t}\t{x}\t{d}"), "x", "d", 1000),
    "write.table with commas": ('"x","d"\n' + rows('"{k}",{x},{d}'), "x", "d", None),
    "write.table with dec": ('"x" "d"\n' + commas(rows('"{k}" {x} {d}')), "x", "d", None),
    "write.table with words": ('"x" "d"\n' + rows('"row {k}" {x} {d}'), "x", "d", None),
    "write.table with notes": (
        '"x","d","note"\n' + rows(r'"{k}",{x},{d},"a \"b\", c"'),
        *("x", "d", None),
    ),
    "write.table with dates": (
        '"time" "x" "d"\n' + rows('"{k}" 2024-05-01 10:00:{n:02} {x} {d}'),
        *("x", "d", 1),
    ),
    "numbers above units": ("1,2\nVolt,Volt\n" + XD, "1", "2", None),
    "units in a comment": ("# time x d\n# ms V -\n" + rows("{n} {x} {d}"), "x", "d", 1000),
    "a blank row above the units": ("x-axis,1,2\n\nsecond,Volt,Volt\n" + TXD, "1", "2", 1000),
    "semicolons in notes": ("x,d,note\n" + rows("{x},{d},left;dry"), "x", "d", None),
    "a hash before each row": ("id,x,d\n" + rows("#{k},{x},{d}"), "x", "d", None),
    "labels like a summary's": ("kind,x,d\n" + rows("mean,{x},{d}"), "x", "d", None),
    "notes like comments": ("x d note\n" + rows("{x} {d} #{k}"), "x", "d", None),
    "a long note": (
        "x,d,note\n" + rows('{x},{d},"' + "word\n" * 30_000 + '"', 0, 1) + rows("{x},{d},", 1),
        *("x", "d", None),
    ),
    "spaces, and a comment after a tab": (rows("{x} {d}\t# n = {n}"), 1, 2, None),
    "spaces, and a comment after a semicolon": (rows("{x} {d} ; note"), 1, 2, None),
    "write.csv2": ('"";"x";"d"\n' + commas(rows('"{k}";{x};{d}')), "x", "d", None),
    "savetxt with commas in the header": ("# x,d\n" + rows("{x:e} {d:e}"), "x", "d", None),
    "date and time under one name": (
        "time x d\n" + rows("2024-05-01 10:00:{n:02} {x} {d}"),
        *("x", "d", 1),
    ),
    "a line break in a name": ('"x\n(V)","d ""2"", too"\n' + XD, "x", 'd "2", too', None),
    "rows in a note": ("x,d,note\n" + rows('{x},{d},"a\n\n7,7,7\n# b"'), "x", "d", None),
    "ditto marks": ("x,d,note\n" + rows('{x},{d},"'), "x", "d", None),
    "inches": ("x,d,note\n" + rows('{x},{d},5" pipe'), "x", "d", None),
    "an open quote in a title": ('"Bench 3\n"x","d"\n' + XD, "x", "d", None),
    "no last line break": ("x,d\r\n" + XD.strip(), "x", "d", None),
    "labels with a hash": (rows("{x},#{k},{d}"), 1, 3, None),
    "percent signs": (rows("{x} % {d}"), 1, 3, None),
    "a comment on the names": ("x,d # volts\n" + XD, "x", "d", None),
}
for header in (
    "t (s)   x (V)   d (V)",
    "t (s) x (V) d (V)",
    "t [s] x [m / s] d",
    "t / s   x / V   d / V",
    "time in s   x in V   d in V",
    "# Elapsed time (s)  x (V)  d (V)",
    "t\tx (V)\td (V)",
    "t x d\n(s) (V) (-)",
    "t x d\ns - 1",
):
    PAIRS[header] = (f"{header}\n{SPACED}", "x", "d", 1000)
for header in ("Time (s) Channel A (V) Channel B (V)", "Time Channel A Channel B"):
    PAIRS[header] = (f"{header}\n{SPACED}", "Channel A", "Channel B", 1000)
for units in (
    *("s,V,-", "s,1,1", "s,,", "s,%,%", "(s),(V),(V)", "s,1/s,1/min", "s,nA,n/a", ",V,", "-,-,-"),
    *("[s],[-],[1]", "s,µm/m,°C", "s,m/s^2,furlongs", "s,10^-3 m,‰", ",1,-", "sec,--,?"),
):
    PAIRS[f"units {units}"] = (f"time,x,d\n{units}\n{TXD}", "x", "d", 1000)
for comment in (" # tap 1, or 2", "# a", " // 7", " % note", ",# note", " ; note", " ! note"):
    PAIRS[f"always{comment}"] = ("x,d\n" + rows("{x},{d}" + comment), "x", "d", None)
    once = rows("{x},{d}", 0, 5) + rows("{x},{d}" + comment, 5, 6) + rows("{x},{d}", 6)
    PAIRS[f"once{comment}"] = ("x,d\n" + once, "x", "d", None)


@pytest.mark.parametrize("form", PAIRS)
def test_input_and_desired(tmp_path, caplog, form):
    text, *columns, rate = PAIRS[form]
    assert read(text, tmp_path, caplog, *columns) == Reading(X, D, rate, "")


ALONE = {
    "Keysight": ("x-axis,1\nsecond,Volt\n" + rows("{t},{x}"), 1000),
    "Tektronix TDS": (
        rows("Record Length,1.2e+01,,{t},{x},", 0, 1)
        + rows("Sample Interval,1e-03,,{t},{x},", 1, 2)
        + rows(",,,{t},{x},", 2),
        None,
    ),
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,0,1e-03\n" + rows("{n},{x},"), 1000),
    "Siglent": (SIGLENT + "Source,CH1\nSecond,Value\n" + rows("{t},{x}"), 1000),
    "LeCroy": (
        "LECROYHDO9404,30152,Waveform\nSegments,1,SegmentSize,12\n"
        "Segment,TrigTime,TimeSinceSegment1\n#1,01-May-2024 10:00:00,0\nTime,Ampl\n"
        + rows("{t},{x}"),
        1000,
    ),
    "Audacity": (AUDACITY + "\n" + rows("{x:.5f}"), 8000),
    "Audacity in full": (AUDACITY_IN_FULL + rows("{x:.5f}"), 8000),
    "Audacity with times": (
        AUDACITY + "".join(f"{n / 8000:.5f}\t{x:.5f}\n" for n, x in enumerate(X)),
        8000,
    ),
    "LabVIEW": (labview("No", "x", rows("\t{x}")), 1000),
    "LabVIEW with times": (labview("One", "x", rows("{t}\t{x}")), 1000),
    "Room EQ Wizard": (
        "* A room response\n0.8 // Peak value\n5 // Peak index\n12 // Response length\n"
        "0.001 // Sample interval (seconds)\n* Data start\n" + rows("{x}"),
        1000,
    ),
    "a label and a decimal comma": (commas(rows("a {x}")), None),
    "a time of day and a decimal comma": ("Zeit x\n" + commas(rows("10:00:{n:02} {x}")), 1),
    "notes after a tab": (commas(rows("{x}\t#{k}", 0, 9) + rows("{x}\ta b", 9)), None),
    "a C array": (rows("{x}, // tap {n}"), None),
    "a year above the name": ("2024\nx\n" + rows("{x}"), None),
    "a comment on each tap": (rows("{x}  # tap {n}, of 12"), None),
    "a comment on the first tap": (rows("{x} % index 0", 0, 1) + rows("{x}", 1), None),
    "comments with semicolons": (rows("{x} ; tap", 0, 2) + rows("{x}", 2), None),
    "a setting above a column": ("Sample rate,1000\nGain 2.5\n" + rows("{x}"), 1000),
    "a setting above dates": ("Points,12\n" + rows("1/5/2024 10:{n:02},{x}"), None),
    "write.table": ('"x"\n' + rows('"{k}" {x}'), None),
    "a spaced unit": ("x (V)\n" + rows("{x}"), None),
    "a dash for a unit": ("x\n-\n" + rows("{x}"), None),
    "Simulink": ("tout,yout\n" + rows("{t},{x}"), 1000),
    "Arduino": ("millis,x\n" + rows("{n},{x}"), 1000),
}


@pytest.mark.parametrize("form", ALONE)
def test_the_only_signal(tmp_path, caplog, form):
    text, rate = ALONE[form]
    assert read(text, tmp_path, caplog) == Reading(X, None, rate, "")


def test_labview_segments_follow_each_other(tmp_path, caplog):
    first = labview("One", "x\td", rows("{t}\t{x}\t{d}", 0, 5))
    reading = read(first + segment("x\td", rows("{t}\t{x}\t{d}", 5)), tmp_path, caplog, "x", "d")
    assert reading == Reading(X, D, 1000, "a.txt: its 2 segments are taken one after the other.")
    for other in (segment("d\tx", "0\t1\t1\n"), segment("x\td", "0\t1\t1\n", "0.5")):
        with pytest.raises(InputError, match="other channels or another Delta_X"):
            read(first + other, tmp_path, caplog, "x", "d")


def test_a_quoted_cell_may_span_two_batches(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(lines, "_BATCH", 7)
    text = "x,note\n" + rows('{x},"a\nb\n\nc"')
    assert read(text, tmp_path, caplog) == Reading(X, None, None, "")
    with pytest.raises(InputError, match='line 50, column "x": the value is missing'):
        read(text + "nan,a\n", tmp_path, caplog)


NOTE = st.text('ab ,;"\n\r\t#%1.', max_size=8).map("n{}".format)


@settings(max_examples=60)
@given(
    st.lists(NOTE, min_size=13, max_size=13),
    st.integers(0, 2),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_what_the_csv_module_writes_is_read(tmp_path_factory, notes, place, quoting):
    text = io.StringIO()
    for note, *row in zip(notes, ["x", *X], ["d", *D], strict=True):
        csv.writer(text, quoting=quoting).writerow([*row[:place], note, *row[place:]])
    path = tmp_path_factory.getbasetemp() / "rfc.csv"
    path.write_bytes(text.getvalue().encode())
    recording = open_recording(Data("a", "x", "d"), path)
    assert [signal.tolist() for signal in recording.read(0, recording.facts.length)] == [X, D]
