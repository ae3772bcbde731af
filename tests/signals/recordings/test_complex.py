"""Complex recordings and responses: as complex values, or as I and Q in two columns."""

import hashlib
import struct
import zlib
from dataclasses import replace

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import soundfile
from support.binary_files import FILES, TIME, D, X, check, convert_here, labels, read, refusal

import fcdlms
from fcdlms import InputError
from fcdlms.scenario.values import IQ, Data
from fcdlms.signals.recordings import Recording, matlab, open_recording, read_response, workbook

Z = X + 1j * D
H = np.array([0.5 - 0.25j, 0.25j, -0.125, 0.0625 + 0.125j])


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(matlab, "convert", convert_here)
    monkeypatch.setattr(workbook, "convert", convert_here)


@pytest.fixture
def text(tmp_path):
    def text(content):
        (tmp_path / "a.csv").write_text(content)
        return tmp_path / "a.csv"

    return text


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in np.transpose(columns))


def save_book(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def save_compound(path, part, **variables):
    """A MAT-file of version 7.3, with real and imaginary parts of the type `part`."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, z in variables.items():
            file[name] = np.rec.fromarrays([z.real, z.imag], [("real", part), ("imag", part)])[None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


# Whole runs


def signals(length=300):
    """An input and a noisy output, both of which a 16-bit file holds exactly."""
    generator = np.random.default_rng(1)
    x, noise = generator.uniform(-0.6, 0.6, (2, length, 2)) @ [1, 1j]
    d = np.convolve(x, H)[:length] + 0.01 * noise
    return np.round(np.array([x, d]) * 2**15) / 2**15


def scenario(*recordings, **top):
    nodes = [{"step_size": 0.5, "data": data} for data in recordings]
    document = {"complex": True, "algorithm": "nlms", "taps": 4, "nodes": nodes, **top}
    return fcdlms.Scenario.from_dict(document)


@pytest.fixture
def forms(tmp_path):
    """One recording in every form."""
    x, d = signals()
    four = np.column_stack([x.real, x.imag, d.real, d.imag])
    names = ["xi", "xq", "di", "dq"]
    variables = {"x": x, "d": d, **dict(zip(names, four.T, strict=True))}
    pcm = (four * 2**15).astype(np.int16)
    soundfile.write(tmp_path / "four.wav", pcm, 8000)
    soundfile.write(tmp_path / "x.wav", pcm[:, :2], 8000)
    soundfile.write(tmp_path / "d.wav", pcm[:, 2:], 8000)
    np.save(tmp_path / "a.npy", np.column_stack([x, d]).astype(">c8"))
    np.save(tmp_path / "d.npy", d)
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "4.mat", variables, format="4")
    scipy.io.savemat(tmp_path / "5.mat", {"run": variables, "both": np.complex64([x, d])})
    save_compound(tmp_path / "73.mat", "f4", x=x, d=d)
    np.savetxt(tmp_path / "cells.txt", np.column_stack([x, d]))
    (tmp_path / "parts.csv").write_text(table(",".join(names), *four.T))
    save_book(tmp_path / "a.xlsx", [names, *four.tolist()])
    named, numbered = {"input": "x", "desired": "d"}, {"input": 1, "desired": 2}
    parts = {"input": {"i": "xi", "q": "xq"}, "desired": {"i": "di", "q": "dq"}}
    stereo = {"i": "left", "q": "right"}
    files = [
        ("four.wav", {"input": {"i": 1, "q": 2}, "desired": {"i": 3, "q": 4}}),
        ("x.wav", {"input": stereo, "desired_file": tmp_path / "d.wav", "desired": stereo}),
        ("parts.csv", parts),
        ("cells.txt", numbered),
        ("x.wav", {"input": stereo, "desired_file": tmp_path / "d.npy"}),
        ("a.npy", numbered),
        ("a.npz", named),
        ("a.npz", parts),
        ("a.npz", {**parts, "input": "x"}),
        ("4.mat", named),
        ("4.mat", {**parts, "desired": "d"}),
        ("5.mat", {"variable": "run", **parts}),
        ("5.mat", {"input": "run.x", "desired": "run.d"}),
        ("5.mat", {"variable": "both", **numbered}),
        ("73.mat", named),
        ("a.xlsx", parts),
    ]
    return [{"input": x, "desired": d}, *({"file": tmp_path / n, **keys} for n, keys in files)]


def test_every_form_gives_the_same_result(forms, caplog):
    first, *others = (fcdlms.simulate(scenario(data)) for data in forms)
    np.testing.assert_allclose(first.estimate[0], H, atol=0.02)
    for result in others:
        np.testing.assert_array_equal(result.estimate, first.estimate)
        np.testing.assert_array_equal(result.errors, first.errors)
        assert result.summary["digest"] == first.summary["digest"]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_cluster_equals_the_reference(forms):
    experiment = scenario(*forms[:4])
    cluster, reference = fcdlms.run(experiment), fcdlms.simulate(experiment)
    assert cluster.status == "finished"
    np.testing.assert_array_equal(cluster.estimate, reference.estimate)
    np.testing.assert_array_equal(cluster.errors, reference.errors)
    np.testing.assert_allclose(cluster.least_squares, reference.least_squares, rtol=1e-12)


@pytest.mark.parametrize("real", [None, "input", "desired"])
def test_the_least_squares_filter_is_not_conjugated(real):
    x = signals()[0].real if real == "input" else signals()[0]
    d = np.convolve(x, H)[: len(x)]
    d = d.real if real == "desired" else d
    result = fcdlms.simulate(scenario({"input": x, "desired": d}))
    lines = np.lib.stride_tricks.sliding_window_view(np.pad(x, (3, 0)), 4)[:, ::-1]
    best = np.linalg.lstsq(lines, d)[0] if real == "desired" else H
    np.testing.assert_allclose(result.least_squares, best, atol=1e-12)
    distance = np.linalg.norm(result.estimate[0] - best)
    assert result.summary["least_squares"]["distance"] == pytest.approx(distance, abs=1e-12)


def test_arrays_are_saved_with_a_scenario_and_with_a_result(tmp_path):
    x, d = signals()
    experiment = scenario({"input": x, "desired": d})
    experiment.save(tmp_path / "saved.toml")
    first = fcdlms.simulate(experiment, tmp_path / "out")
    for path in (tmp_path / "saved.toml", tmp_path / "out" / "scenario.toml"):
        again = fcdlms.simulate(path)
        np.testing.assert_array_equal(again.estimate, first.estimate)
        assert again.summary["digest"] == first.summary["digest"]


def test_a_results_taps_can_be_another_runs_response(tmp_path):
    first = fcdlms.simulate(
        scenario(signals()[0], system={"response": H}, trials=1), tmp_path / "a"
    )
    np.testing.assert_array_equal(read_response(tmp_path / "a/estimate.csv"), first.estimate[0])
    system = {"response": {"file": tmp_path / "a/response.csv"}}
    again = fcdlms.simulate(scenario(signals()[0], system=system, trials=1))
    np.testing.assert_array_equal(again.msd, first.msd)


def test_a_real_scenario_refuses_every_form(forms):
    for data in forms:
        with pytest.raises(InputError, match=r"nodes.data: .* is complex.*complex = true"):
            fcdlms.simulate(scenario(data, complex=False))


def test_a_complex_scenario_warns_of_a_stereo_file_without_i_and_q(forms, caplog):
    fcdlms.simulate(scenario(forms[2]["file"], trials=1))
    assert "x.wav gives a real input" in caplog.text


def test_imaginary_parts_of_zero_make_a_real_recording(tmp_path):
    x = signals()[0].real
    np.save(tmp_path / "a.npy", np.conj(x + 0j))
    np.savez(tmp_path / "a.npz", a=x, b=0 * x)
    stored = [x, x + 0j, tmp_path / "a.npy"]
    stored.append({"file": tmp_path / "a.npz", "input": {"i": "a", "q": "b"}})
    first, *others = (fcdlms.simulate(scenario(data, complex=False, trials=2)) for data in stored)
    for result in others:
        np.testing.assert_array_equal(result.msd, first.msd)
        assert result.summary["digest"] == first.summary["digest"]


# Facts


def facts_of(*columns):
    return Recording([np.column_stack(columns)]).facts


def test_facts_are_those_of_the_magnitude():
    z = signals(4096)[0] * np.repeat([1, 1e-4], 2048)
    facts, power = facts_of(z), np.abs(z) ** 2
    assert facts.complex
    assert facts.energy == pytest.approx(power.sum())
    assert facts.kurtosis == pytest.approx(np.mean(power**2) / power.mean() ** 2)
    assert facts.active_power == pytest.approx(power[:2048].mean())


def test_the_digest_covers_the_imaginary_parts_and_stays_for_real_samples():
    digests = [facts_of(*columns).digest for columns in ([Z], [Z.conj()], [X], [X, D], [X, Z])]
    assert len(set(digests)) == 5
    assert digests[2] == hashlib.sha256(X.tobytes() + b"\1").hexdigest()


@pytest.mark.parametrize("start", [100, 200_000])
def test_an_imaginary_part_that_begins_late_and_ends_early(start):
    z = np.ones((start + 300, 1), complex)
    z[start + 5] = 2j
    recording = Recording([z[:start].real, z[start : start + 10], z[start + 10 :].real])
    np.testing.assert_array_equal(recording.read(0, len(z))[0], z[:, 0])
    assert recording.facts == facts_of(z)


# Choosing I and Q


def test_what_was_read_names_i_and_q(text):
    path = text(table("a,b,d", X, D, -X))
    data = Data(path.name, IQ("a", 2), "d")
    said = 'input from column "a" (I) and column "b" (Q), desired from column "d"'
    assert open_recording(data, path).facts.columns == said
    two = open_recording(replace(data, desired_file=path.name), path, path).facts.columns
    assert two.startswith('input from column "a" (I) and column "b" (Q) of the first, ')


def test_i_and_q_beside_times_and_numbered_channels(text):
    check(text(table("x-axis,1,2", TIME, X, D)), (IQ("1", "2"),), Z, rate=8000)
    check(text(table("x,a,b", -X, X, D)), (None, IQ("a", "b")), -X + 0j, Z)
    check(text("3,25\n4,5\n"), (IQ(1, 2),), np.array([3 + 25j, 4 + 5j]))


@pytest.mark.parametrize(
    ("header", "setting"),
    [
        ("Q,I", '{ i = "I", q = "Q" }'),
        ("x_re,x_im", '{ i = "x_re", q = "x_im" }'),
        ("a,b", '{ i = "a", q = "b" }'),
        ("", "{ i = 1, q = 2 }"),
    ],
)
def test_two_columns_without_a_choice_are_refused_with_the_key(text, header, setting):
    assert refusal(text(table(header, X, D))).endswith(f"write input = {setting}.")


@pytest.mark.parametrize(("given", "open_key"), [("input", "desired"), ("desired", "input")])
def test_a_stereo_file_beside_a_complex_one_needs_its_channels_named(tmp_path, given, open_key):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.column_stack([X, D]), 8000)
    data = Data(path.name, desired_file=path.name, **{given: IQ(1, 2)})
    with pytest.raises(InputError, match=f"For I and Q write {open_key} = "):
        open_recording(data, path, path)
    assert open_recording(replace(data, **{open_key: "left"}), path, path).facts.complex


def test_an_i_that_rises_evenly_is_no_counter_but_a_counter_is(text):
    assert "2 signals" in refusal(text(table("I,Q", TIME, D)))
    check(text(table("i,q", np.arange(12), D)), (), D)


@pytest.mark.parametrize(
    "header", ["I,Q", "real,imag", "Re(x),Im(x)", "rxI,rxQ", "I1 (V),Q1 (V)", "In-phase,Quadrature"]
)
def test_i_without_its_q_gets_a_warning(text, caplog, header):
    i, q = header.split(",")
    path = text(table(header, X, D))
    check(path, (IQ(i, q),), Z)
    assert not caplog.text
    check(path, (1, 2), X, D)
    assert f'"{i}" is taken without column "{q}"' in caplog.text
    assert f'write input = {{ i = "{i}", q = "{q}" }}.' in caplog.text


@pytest.mark.parametrize("header", ["I (A),Q (C)", "I1,Q2", "time,q", "x,d"])
def test_other_names_get_none(text, caplog, header):
    check(text(table(header, X, D)), (1, 2), X, D)
    assert not caplog.text


def test_i_and_q_that_make_no_signal(text, tmp_path):
    assert refusal(text(table("a,b", X, D)), IQ("a", 1)).startswith(
        '`input` has column "a" as both'
    )
    missing = refusal(text("a,b\n0.5,0.25\n0.25,nan\n"), IQ(1, 2))
    assert missing.startswith('line 3, column "b": the value is missing')
    np.savez(tmp_path / "a.npz", x=X, z=Z, short=D[:5])
    assert 'array "z": the value is complex' in refusal(tmp_path / "a.npz", IQ("x", "z"))
    assert "same length" in refusal(tmp_path / "a.npz", IQ("x", "short"))


# Text

CELLS = {
    "writematrix": lambda z: f"{z.real:g}{z.imag:+g}i",
    "savetxt": lambda z: f" ({z.real:.18e}{z.imag:+.18e}j)",
    "pandas": lambda z: str(complex(z)),
    "Julia": lambda z: f"{z.real} {'-+'[int(z.imag >= 0)]} {abs(z.imag)}im",
    "printf": lambda z: f"{z.real}+{z.imag}i",
}


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_complex_cells(text, caplog, cell, delimiter):
    rows = "".join(delimiter.join(map(cell, row)) + "\n" for row in zip(TIME, Z, -Z, strict=True))
    check(text(delimiter.join("txd") + "\n" + rows), ("x", "d"), Z, -Z, 8000)
    check(text(rows), (2, 3), Z, -Z)
    check(text(delimiter.join(map(cell, Z))), (), Z)
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0.5-0.25j\n", [0.5 - 0.25j]),
        ("h\n(-0.5-0.25j)\n(-1-2j)\n", [-0.5 - 0.25j, -1 - 2j]),
        ("0\n(1+2j)\n0j\n-3j\n", [1 + 2j, 0, -3j]),  # pandas' header
        ("1-2e-05j\n0-1e-05j\n", [1 - 2e-5j, -1e-5j]),
        ("1+i\n-1-i\n2\n", [1 + 1j, -1 - 1j, 2]),
        ("x\n0,5-0,25i\n1+0,5i\n", [0.5 - 0.25j, 1 + 0.5j]),
        ("  -0.5000 + 0.2500i\n   1.0000 -      0i\n", [-0.5 + 0.25j, 1]),
        ("1+2j # tap 0\n3-4j # tap 1\n", [1 + 2j, 3 - 4j]),
        ("n,imag,real\n0,2,1\n1,-4,3\n2,0,0.5\n", [1 + 2j, 3 - 4j, 0.5]),
        ("1+0i\n0.5+0i\n", [1.0, 0.5]),
    ],
)
def test_complex_taps_in_text(text, caplog, content, expected):
    np.testing.assert_array_equal(read_response(text(content)), expected, strict=True)
    assert not caplog.text


def test_taps_that_could_be_a_header_or_a_counter_are_kept_with_a_warning(text, caplog):
    assert read_response(text("0\n1+2j\n3j\n")).tolist() == [0, 1 + 2j, 3j]
    assert read_response(text("I,Q\n0.1,1\n0.2,0\n0.3,2\n")).tolist() == [0.1 + 1j, 0.2, 0.3 + 2j]
    assert len(caplog.messages) == 2


def test_two_unnamed_columns_are_no_response(text, tmp_path, caplog):
    with pytest.raises(InputError, match="named I and Q"):
        read_response(text(table("", X, D)))
    soundfile.write(tmp_path / "h.wav", np.column_stack([X, D]), 8000)
    np.testing.assert_array_equal(read_response(tmp_path / "h.wav"), X)
    assert "left channel alone" in caplog.text


def test_complex_cells_in_a_workbook(tmp_path):
    rows = [[CELLS["writematrix"](z)] for z in Z]
    save_book(tmp_path / "a.xlsx", rows)
    check(tmp_path / "a.xlsx", (), Z)
    save_book(tmp_path / "a.xlsx", [*rows[:3], [None], *rows[3:]])
    assert "row 4" in refusal(tmp_path / "a.xlsx")


# Arrays


def test_complex_taps_in_arrays(tmp_path):
    np.save(tmp_path / "h.npy", H)
    np.savez(tmp_path / "h.npz", h_re=H.real, h_im=H.imag)
    scipy.io.savemat(tmp_path / "h.mat", {"h": H})
    for name in ("h.npy", "h.npz", "h.mat"):
        np.testing.assert_array_equal(read_response(tmp_path / name), H)


def test_times_in_a_complex_matrix_show_a_gap(tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([TIME, Z]))
    check(tmp_path / "a.npy", (), Z)
    np.save(tmp_path / "a.npy", np.delete(np.column_stack([TIME, Z]), 5, axis=0))
    assert "jumps over 1 sample" in refusal(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["octave-complex.txt", "octave-complex.mat"])
def test_what_octave_saves(name):
    path = FILES / name
    check(path, ("thirds",), np.complex64(Z / 3))
    check(path, ("run.z", "run.takes{1}"), Z, Z.conj())
    check(path, (None, None, "timed"), Z)
    check(path, ("tx", IQ("rx:1", "rx:2")), Z, D + 1j * X, 8000)
    assert labels(path, IQ(2, 3), None, "S")[0].count("S.signals(2).values") == 2


@pytest.mark.parametrize("part", ["i2", "i4", "f4", "f8"])
def test_the_parts_of_version_7_3_may_have_any_type(tmp_path, part):
    z = 32 * Z + (part == "i4") * 2**30
    save_compound(tmp_path / "a.mat", part, z=z)
    check(tmp_path / "a.mat", (), z)


@pytest.mark.parametrize(
    ("array_class", "real", "imaginary"),
    [(10, "i2", "i2"), (12, "i4", "i4"), (6, "i4", "f8")],
    ids=["int16", "int32", "double with a real part of whole numbers"],
)
@pytest.mark.parametrize("order", "<>")
def test_complex_integers_of_level_5_keep_every_digit(
    tmp_path, array_class, real, imaginary, order
):
    """SciPy writes none of these, so the file is put together as MathWorks describes it."""

    def element(code, raw):
        return struct.pack(f"{order}II", code, len(raw)) + raw + bytes(-len(raw) % 8)

    def numbers(dtype, values):
        code = {"i2": 3, "i4": 5, "u4": 6, "f8": 9}[dtype]
        return element(code, np.array(values).astype(order + dtype).tobytes())

    def array(flags, length, name, contents):
        head = numbers("u4", [flags, 0]) + numbers("i4", [length, 1]) + element(1, name)
        return element(14, head + contents)

    z = 32 * Z + (real == "i4") * 2**30 + (imaginary == "f8") * 0.1j
    parts = numbers(real, z.real) + numbers(imaginary, z.imag)
    in_a_cell = zlib.compress(array(1, 1, b"c", array(0x800 | array_class, 12, b"", parts)))
    (tmp_path / "a.mat").write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124)
        + struct.pack(f"{order}HH", 0x100, 0x4D49)
        + array(0x800 | array_class, 12, b"z", parts)
        + struct.pack(f"{order}II", 15, len(in_a_cell))
        + in_a_cell
    )
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "z", "c")[:2], [z, z])
