"""Input and desired in two files, what a run says of its recordings, and their pauses."""

import logging

import numpy as np
import pytest
import soundfile
from support.processes import free_address
from support.scenarios import assert_identical

import fcdlms
from fcdlms import InputError, Scenario

X = np.round(np.random.default_rng(0).uniform(-0.5, 0.5, 300) * 2**12) / 2**12
D = np.convolve(X, [0.5, -0.25])[:290]
TWO = {"file": "far.wav", "desired_file": "mic.wav"}


@pytest.fixture
def scenario(tmp_path):
    soundfile.write(tmp_path / "far.wav", X, 8000, "FLOAT")
    soundfile.write(tmp_path / "mic.wav", D, 8000, "FLOAT")

    def scenario(*recordings, **top):
        nodes = [{"step_size": 0.5, "data": data} for data in recordings]
        return Scenario.from_dict({"algorithm": "nlms", "taps": 2, "nodes": nodes, **top}, tmp_path)

    return scenario


def test_two_files_are_one_recording_as_long_as_the_shorter(scenario, tmp_path):
    np.savetxt(tmp_path / "mic.csv", np.c_[-D, D], "%.17g", ",", header="other,echo")
    expected = fcdlms.simulate(scenario({"input": X[:290], "desired": D}))
    np.testing.assert_allclose(expected.least_squares, [0.5, -0.25])
    for data in (TWO, {**TWO, "desired_file": "mic.csv", "desired": "echo"}):
        result = fcdlms.simulate(scenario(data))
        assert_identical(result, expected)
        assert result.summary["digest"] == expected.summary["digest"]


@pytest.mark.system
def test_two_files_serve_a_cluster_a_stored_scenario_and_a_node_by_hand(scenario, tmp_path, start):
    expected = fcdlms.simulate(scenario(TWO))
    assert_identical(fcdlms.run(scenario(TWO), tmp_path / "out"), expected)
    assert_identical(fcdlms.simulate(tmp_path / "out/scenario.toml"), expected)
    scenario({**TWO, "desired_file": "../elsewhere.wav"}).save(tmp_path / "s.toml")
    for options, status, text in [
        ((), 2, "with --desired FILE"),
        (("--desired", "mic.wav"), 0, "290 samples at 8000 Hz"),
    ]:
        address = free_address()
        center = start("fusion-center", "s.toml", "--bind", address, "--out", f"hand-{status}")
        start("node", "--connect", address, *options).ends(status, text)
        center.wait(60)
    center.ends(0, "node 1 reads far.wav and ../elsewhere.wav: input from")
    assert_identical(fcdlms.load_result(tmp_path / "hand-0"), expected)


def test_two_files_that_do_not_fit_are_refused(scenario, tmp_path):
    soundfile.write(tmp_path / "fast.wav", D, 16_000)
    np.save(tmp_path / "both.npy", np.c_[D, D])
    for name, told in [
        ("fast.wav", r"far\.wav is at 8000 Hz, but .*fast\.wav at 16000 Hz"),
        ("both.npy", r"both\.npy: it holds 2 signals.*Say which is `desired`"),
        ("absent.wav", r"absent\.wav: cannot read it"),
    ]:
        with pytest.raises(InputError, match=told):
            fcdlms.simulate(scenario({**TWO, "desired_file": name}))


def test_a_run_says_what_it_took_from_each_recording(scenario, tmp_path, caplog):
    caplog.set_level(logging.INFO, "fcdlms.plan")
    np.savetxt(tmp_path / "a.csv", np.c_[X, X][:200], delimiter=",", header="x,d")
    named = {"file": "a.csv", "input": "d", "desired": 1}
    fcdlms.simulate(scenario(named, TWO, named))
    fcdlms.simulate(scenario(X, X, X, iterations=250))
    assert caplog.messages == [
        'nodes 1, 3 read a.csv: input from column "d", desired from column "x"; '
        "200 samples at no stated rate",
        "node 2 reads far.wav and mic.wav: input from channel 1 of the first, desired from channel "
        "1 of the second; the last 10 samples of the first are cut, to match the other; "
        "290 samples at 8000 Hz; the last 90 are cut, to match the shortest recording",
        "nodes 1 to 3 read an array: input alone; 300 samples at no stated rate; "
        "the last 50 are cut, to match `iterations`",
    ]


def regularization(scenario, x):
    return fcdlms.predict(scenario(x, taps=1, iterations=1)).scenario.nodes[0].regularization / 0.03


@pytest.mark.parametrize("pause", [0, 1e-2])
@pytest.mark.parametrize("length", [2000, 10_000, 200_000])
def test_the_default_regularization_follows_the_active_stretches(scenario, length, pause):
    x = np.random.default_rng(1).normal(size=length)
    x[:700] *= pause
    x[1700:] *= pause
    assert regularization(scenario, x) == pytest.approx(1, rel=0.2)


def test_steady_noise_and_a_click_have_no_pauses(scenario):
    x = np.random.default_rng(1).laplace(size=20_000)
    assert regularization(scenario, x) == pytest.approx(np.mean(x**2), rel=1e-12)
    x[5000:5003] = 1e4
    assert regularization(scenario, x) == pytest.approx(np.mean(x**2), rel=1e-12)


def test_a_mostly_quiet_recording_is_guarded_as_its_loud_part_asks(scenario):
    x = np.random.default_rng(0).normal(size=10_000) * np.repeat([0.1, 0.001], [500, 9500])
    quiet = scenario(x, taps=16, trials=10).override({"nodes.noise_variance": 1e-5})

    def last_db(power):
        guarded = quiet.override({"nodes.regularization": power and 0.03 * 16 * power})
        return 10 * np.log10(fcdlms.simulate(guarded).msd[-1])

    assert last_db(None) == pytest.approx(last_db(0.1**2), abs=0.5)
    assert last_db(None) < last_db(np.mean(x**2)) - 10
