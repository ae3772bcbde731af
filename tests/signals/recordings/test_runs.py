"""Whole runs on recordings."""

import re

import numpy as np
import padasip
import pytest
import scipy.io
import soundfile

import fcdlms
from fcdlms import InputError

RESPONSE = np.array([0.5, -0.25, 0.125, 0.0625])


def pair(seed, length=600):
    """An input and a noisy output, both of which a 16-bit file holds exactly."""
    generator = np.random.default_rng(seed)
    x = generator.uniform(-0.9, 0.9, length)
    d = np.convolve(x, RESPONSE)[:length] + generator.normal(0, 0.01, length)
    return np.round(np.column_stack([x, d]) * 2**15) / 2**15


def scenario(*recordings, step_size=0.5, **top):
    nodes = [{"step_size": step_size, "data": data} for data in recordings]
    return fcdlms.Scenario.from_dict({"algorithm": "nlms", "taps": 4, "nodes": nodes, **top})


def arrays(both):
    return {"input": both[:, 0], "desired": both[:, 1]}


def delay_lines(x, taps):
    return np.lib.stride_tricks.sliding_window_view(np.pad(x, (taps - 1, 0)), taps)[:, ::-1]


def decibels(value):
    return 10 * np.log10(value)


@pytest.fixture
def forms(tmp_path):
    """One recording in every format."""
    both = pair(1)
    rows = "".join(f"{x!r};{d!r}\r\n".replace(".", ",") for x, d in both.tolist())
    (tmp_path / "a.csv").write_bytes(f"Bench 3\r\n\r\nX;D\r\n{rows}".encode("utf-16"))
    soundfile.write(tmp_path / "a.wav", (both * 2**15).astype(np.int16), 8000)
    np.save(tmp_path / "a.npy", both.T)
    np.savez(tmp_path / "a.npz", x=both[:, 0], d=both[:, 1])
    scipy.io.savemat(tmp_path / "a.mat", {"run": both, "other": both[::-1]})
    named, numbered = {"input": "x", "desired": "d"}, {"input": 1, "desired": 2}
    return [
        arrays(both),
        {"file": tmp_path / "a.csv", **named},
        {"file": tmp_path / "a.npz", **named},
        {"file": tmp_path / "a.wav", **numbered},
        {"file": tmp_path / "a.npy", **numbered},
        {"file": tmp_path / "a.mat", "variable": "run", **numbered},
    ]


def test_every_format_gives_the_same_result(forms):
    first, *others = (fcdlms.simulate(scenario(data)) for data in forms)
    np.testing.assert_allclose(first.estimate[0], RESPONSE, atol=0.03)
    for result in others:
        np.testing.assert_array_equal(result.estimate, first.estimate)
        np.testing.assert_array_equal(result.errors, first.errors)
        assert result.summary["digest"] == first.summary["digest"]


@pytest.mark.parametrize("desired", [True, False], ids=["recorded", "made"])
def test_a_cluster_equals_the_reference(forms, desired):
    recordings = [*forms[1:], arrays(pair(2, 500))] if desired else [forms[3], arrays(pair(2))]
    if not desired:
        recordings = [{**data, "desired": None} for data in recordings]
    experiment = scenario(*recordings, trials=None if desired else 3)
    cluster, reference = fcdlms.run(experiment), fcdlms.simulate(experiment)
    assert cluster.status == "finished"
    for name in ("msd", "estimate", "errors"):
        np.testing.assert_array_equal(getattr(cluster, name), getattr(reference, name))
    if desired:
        np.testing.assert_allclose(cluster.least_squares, reference.least_squares, rtol=1e-12)


def test_a_result_from_arrays_can_be_run_again(tmp_path):
    first = fcdlms.simulate(scenario(arrays(pair(1))), tmp_path / "out")
    again = fcdlms.simulate(tmp_path / "out" / "scenario.toml")
    np.testing.assert_array_equal(again.estimate, first.estimate)


def test_defaults_come_from_the_recordings():
    short, long = pair(1, 500), 3 * pair(2, 700)
    result = fcdlms.simulate(scenario(arrays(long), arrays(short)))
    assert (result.scenario.iterations, result.scenario.trials) == (500, 1)
    expected = [0.03 * 4 * np.mean(both[:, 0] ** 2) for both in (long, short)]
    assert [node.regularization for node in result.scenario.nodes] == pytest.approx(expected)
    assert np.isnan(result.msd).all()
    assert result.verdict == "no-model"


def test_with_an_input_alone_the_true_msd_is_known():
    noisy = scenario({"input": pair(1)[:, 0]}, system={"response": RESPONSE})
    assert fcdlms.simulate(noisy).scenario.trials == 100
    result = fcdlms.simulate(noisy.override({"nodes.noise_variance": 0}))
    assert result.scenario.trials == 1
    assert result.msd[0] == RESPONSE @ RESPONSE
    assert result.msd[-1] < 1e-25
    assert result.verdict == "no-model"


def test_the_distance_from_the_pooled_least_squares_filter():
    pairs = [pair(1, 500), pair(2), pair(3) * [1, 2]]
    result = fcdlms.simulate(scenario(*map(arrays, pairs)))
    inputs = np.vstack([delay_lines(both[:500, 0], 4) for both in pairs])
    best = np.linalg.lstsq(inputs, np.concatenate([both[:500, 1] for both in pairs]))[0]
    np.testing.assert_allclose(result.least_squares, best, rtol=1e-10)
    distance = np.linalg.norm(result.estimate[0] - best)
    assert result.summary["least_squares"]["distance"] == pytest.approx(distance)


def test_unequal_sample_rates_name_both_files(tmp_path):
    soundfile.write(tmp_path / "a.wav", pair(1), 16_000)
    timed = np.column_stack([np.arange(600) / 8000, pair(2)[:, 0]])
    np.savetxt(tmp_path / "b.csv", timed, delimiter=",", header="time,x")
    expected = r"b\.csv \(node 2\) at 8000 Hz, but .*a\.wav \(node 1\) at 16000 Hz"
    with pytest.raises(InputError, match=expected):
        fcdlms.simulate(scenario(tmp_path / "a.wav", tmp_path / "b.csv"))


def test_silence_and_near_silence_leave_nlms_alone():
    x = np.random.default_rng(0).normal(size=6000)
    x[2000:3000] = 0
    x[4000:] *= 1e-6
    quiet = scenario({"input": x}, taps=16, trials=20).override({"nodes.noise_variance": 1e-4})
    assert decibels(fcdlms.simulate(quiet).msd[2000:].max()) < -35
    unguarded = fcdlms.simulate(quiet.override({"nodes.regularization": 0}))
    assert decibels(unguarded.msd[2000:].max()) > 50


def test_a_node_that_is_silent_throughout_does_no_harm():
    result = fcdlms.simulate(scenario(arrays(pair(1)), arrays(np.zeros((600, 2)))))
    np.testing.assert_allclose(result.estimate[0], RESPONSE, atol=0.03)


def try_the_advice(wild):
    result = fcdlms.simulate(wild)
    assert result.status == "diverged"
    step_size = float(re.search(r"step_size = ([\d.e+-]+)", result.summary["advice"])[1])
    return fcdlms.simulate(wild.override({"nodes.step_size": step_size}))


def test_lms_on_unscaled_data_suggests_a_step_size_that_works():
    result = try_the_advice(scenario(arrays(pair(1) * 2**15), algorithm="lms", step_size=0.01))
    np.testing.assert_allclose(result.estimate[0], RESPONSE, atol=0.03)


def test_the_suggestion_works_on_unscaled_speech(shared_data):
    x, _ = soundfile.read(shared_data / "speech/cmu_arctic_us_axb_a0005.wav", dtype="int16")
    wild = scenario({"input": x}, algorithm="lms", step_size=0.01, taps=32, trials=1)
    result = try_the_advice(wild)
    assert result.status == "finished"
    assert result.msd.max() <= result.msd[0] * 1.001
    assert result.msd[-1] < result.msd[0] / 2


def test_six_speakers_identify_an_echo_path(shared_data):
    files = sorted((shared_data / "speech").glob("*.wav"))
    path = shared_data / "echo-paths/g168_d2.txt"
    echo = scenario(*files, taps=64, trials=4, system={"response": {"file": path}})
    result = fcdlms.simulate(echo.override({"nodes.noise_variance": 1e-8}))
    assert len(files) == 6
    assert decibels(result.msd[-1] / np.sum(np.loadtxt(path) ** 2)) < -35


def compare_with_padasip(data, both, algorithm):
    result = fcdlms.simulate(scenario(data, algorithm=algorithm, taps=16, step_size=0.1))
    if algorithm == "lms":
        theirs = padasip.filters.FilterLMS(16, mu=0.1, w="zeros")
    else:
        eps = result.scenario.nodes[0].regularization
        theirs = padasip.filters.FilterNLMS(16, mu=0.1, eps=eps, w="zeros")
    _, errors, _ = theirs.run(both[:, 1], delay_lines(both[:, 0], 16))
    np.testing.assert_allclose(result.estimate[0], theirs.w, rtol=0, atol=1e-10)
    np.testing.assert_allclose(result.errors[: len(errors), 0], errors**2, rtol=0, atol=1e-10)


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_one_node_equals_padasip(algorithm):
    compare_with_padasip(arrays(pair(1)), pair(1), algorithm)


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_one_node_equals_padasip_on_the_robot_arm(shared_data, algorithm):
    path = shared_data / "daisy/robot_arm_dat.mat"
    both = scipy.io.loadmat(path)["robot_arm_dat"]
    compare_with_padasip({"file": path, "input": 1, "desired": 2}, both, algorithm)
