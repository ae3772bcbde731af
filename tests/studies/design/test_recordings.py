"""Advice for recordings: against sweeps of whole runs, and where it must not be trusted."""

import json
import logging

import numpy as np
import pytest
import scipy.signal

from fcdlms import InputError, Scenario, design, simulate
from fcdlms.studies.design import stages
from fcdlms.studies.design.recordings import cost

RESPONSE = np.array([0.6, -0.4, 0.3, 0.2, -0.1, 0.05])


def talk(seed, length=3000):
    """Coloured noise in syllables of unequal loudness, with pauses between them."""
    generator = np.random.default_rng(seed)
    loudness = generator.choice([0.01, 0.3, 1.0], length // 100 + 1).repeat(100)[:length]
    return loudness * scipy.signal.lfilter([0.3], [1, -0.8], generator.standard_normal(length))


def white(seed, length=1200):
    return np.random.default_rng(seed).standard_normal(length)


def heard(x, noise=1e-3):
    d = np.convolve(x, RESPONSE)[: len(x)]
    return {"input": x, "desired": d + noise**0.5 * white(round(1e6 * np.std(x)), len(x))}


def network(*recordings, node=None, **top):
    nodes = [{"step_size": 0.01, "data": data, **(node or {})} for data in recordings]
    return Scenario.from_dict({"taps": 6, "nodes": nodes, **top})


def level(scenario):
    """As a sweep reads it."""
    summary = simulate(scenario).summary
    if summary["status"] != "finished":
        return np.inf
    powers = 10 ** (np.array(summary["error_power_db"]) / 10)
    return summary["steady_state_db"]["measured"] or 10 * np.log10(powers.mean())


def swept(scenario, steps, regularizations=(0.0,)):
    return [
        level(scenario.override({"nodes.step_size": step, "nodes.regularization": epsilon}))
        for step in steps
        for epsilon in regularizations
    ]


def words(advice):
    return " ".join(str(advice).split())


WITH_SYSTEM = {"system": {"response": RESPONSE}, "trials": 4}


@pytest.mark.parametrize(
    ("scenario", "regularizations"),
    [
        (network(talk(1), talk(2), **WITH_SYSTEM), [0.0]),
        (network(heard(talk(3), 1e-5)), [0.0]),
        (network(heard(talk(4)), algorithm="nlms"), [0.001, 0.03, 1.0]),
    ],
    ids=["LMS by MSD", "LMS by error", "NLMS by error"],
)
def test_the_advice_is_within_1_db_of_a_sweep_and_its_figure_is_a_runs(scenario, regularizations):
    advice = design(scenario)
    best = min(swept(scenario, 2.0 ** np.arange(-5, 1, 0.5), regularizations))
    assert level(advice.tuned_scenario) < best + 1 < level(scenario)
    assert advice.tuned.rest_db == pytest.approx(level(advice.tuned_scenario), abs=1e-9)
    assert advice.current.rest_db == pytest.approx(level(scenario), abs=1e-9)


def test_the_first_choice_knows_nothing_of_the_rest_and_a_change_there_is_found_out():
    data = heard(white(1))
    steady = design(network(data))
    assert (steady.recordings.confirmed, steady.warnings) == (True, ())
    start = steady.recordings.rest[0]
    desired = np.concatenate([data["desired"][:start], -data["desired"][start:]])
    changed = design(network({**data, "desired": desired}))
    assert changed.recordings.first_choice.step_sizes == steady.recordings.first_choice.step_sizes
    assert changed.recordings.confirmed is False
    assert "Warning: The setting that was best on the first part" in words(changed)
    assert changed.tuned.step_sizes[0] > 2 * steady.tuned.step_sizes[0]


def test_the_advice_bears_a_loud_stretch_in_the_rest_on_which_the_first_choice_blows_up():
    x = white(2)
    x[900:1000] *= 30
    advice = design(network(x, **WITH_SYSTEM))
    assert advice.recordings.first_choice.bursts
    assert "blows up on the rest" in advice.warnings[-1]
    msd = simulate(advice.tuned_scenario).msd
    assert msd.max() <= 10 * msd[0]


def test_the_advice_is_never_worse_than_the_scenario():
    scenario = network(heard(white(1)))
    steps = 2.0 ** np.arange(-8, -4, 0.25)
    best = scenario.override({"nodes.step_size": steps[np.argmin(swept(scenario, steps))]})
    assert design(best).recommended.rest_db <= level(best) + 1e-9


def test_a_silent_rest_checks_nothing():
    x = white(3)
    x[700:] = 0
    advice = design(network(heard(x)))
    assert advice.recordings.confirmed is None
    assert advice.recommended == advice.recordings.first_choice
    assert ["almost silent" in warning for warning in advice.warnings] == [True]


def test_a_first_part_that_ends_in_a_pause_is_judged_on_its_last_sounds():
    x = white(4)
    x[450:800] = 0
    advice = design(network(heard(x)))
    assert advice.recordings.judged[0] < 450
    assert advice.recordings.confirmed


def test_a_delay_past_the_filter_gets_a_warning_until_the_scenario_has_it():
    data = heard(white(5))
    data["desired"] = np.roll(data["desired"], 40)
    (warning,) = design(network(data)).warnings
    assert "explains little" in warning
    assert "With `data.delay = 40`, a fixed filter explains 28 dB" in warning
    advice = design(network({**data, "delay": 40}))
    assert advice.tuned.explained_db > 25
    assert advice.tuned.rest_db == pytest.approx(level(advice.tuned_scenario))


def through(response, seed, **keys):
    x = white(seed)
    return {"input": x, "desired": np.convolve(x, response)[: len(x)] + 0.01 * white(99), **keys}


@pytest.mark.parametrize(
    ("recordings", "cause"),
    [
        ([through(np.ones(30), 1)], "With `taps = 30`,"),
        ([through(RESPONSE, 1, delay=25)], "lags 25 to 30. With `data.delay = 0`,"),
        ([through(RESPONSE, 1), through(-RESPONSE, 2)], "seem to see different systems"),
        ([through([0.0], 1)], "seem unrelated at delays of up to 300"),
        ([through([0.007], 1)], "the rest may be noise"),
    ],
)
def test_a_filter_that_explains_little_is_told_the_likely_cause(recordings, cause):
    assert cause in design(network(*recordings)).warnings[0]


def test_a_response_that_is_covered_in_part_gets_a_warning_though_much_is_explained():
    advice = design(network(through([1.0, *[0] * 18, 0.2], 1)))
    assert advice.tuned.explained_db > 10
    assert "With `taps = 20`, a fixed filter explains 40 dB" in advice.warnings[0]


def test_tuning_turns_a_noisy_node_down():
    scenario = network(white(6), white(7), **WITH_SYSTEM).override({"nodes.2.noise_variance": 1})
    advice = design(scenario)
    assert advice.recommended.weights == (0.5, 0.5)
    assert advice.tuned.weights[1] < 0.05
    assert level(advice.tuned_scenario) < advice.recommended.rest_db - 10


def test_the_advice_follows_the_scale_of_the_input_and_not_the_given_step_size():
    x = white(8)
    plain = design(network(heard(x), node={"step_size": 1e-4})).tuned
    data = {key: 2**15 * values for key, values in heard(x).items()}
    large = design(network(data, node={"step_size": 1.0}))
    assert large.current.stable is False
    assert "diverges" in words(large)
    assert large.tuned.step_sizes[0] * 2**30 == pytest.approx(plain.step_sizes[0], rel=1e-3)


def short(seed):
    return heard(white(seed, 300))


@pytest.mark.parametrize(
    "scenario",
    [
        network(short(1), short(2), short(3), graph={"topology": "line"}, strategy="cta"),
        network(short(1), short(2), node={"link": {"loss": 0.3}}, trials=2),
        network(heard(white(1, 300) + 1j * white(2, 300)), complex=True, node={"step_size": 1e-3}),
        network(short(1), algorithm="sign-error", node={"step_size": 1e-4}),
        *(
            pytest.param(scenario, marks=pytest.mark.system)
            for scenario in (
                network(short(1), short(2), exchange={"every": 4}),
                network(short(1), short(2), short(3), fusion={"combiner": "median"}),
                *(
                    network(short(1), algorithm=kind, node={"step_size": 1e-3})
                    for kind in ("apa", "ipnlms", "leaky", "lmf", "mcc", "vss")
                ),
            )
        ),
    ],
)
def test_other_networks_and_filters_get_what_the_advice_promises(scenario):
    advice = design(scenario)
    assert advice.tuned.rest_db == pytest.approx(level(advice.tuned_scenario))
    assert advice.tuned.rest_db < level(scenario) - 3
    assert json.loads(advice.to_json())["recordings"]["measure"] == "error_power"
    assert "recommended" in words(advice)


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (heard(white(1, 200)), "200 samples is too short"),
        (np.zeros(900), "input is silent."),
        (np.ones(900), "input is constant."),
        ({"input": np.ones(900), "delay": 20}, "input is constant."),
        ({"input": white(1), "desired": np.zeros(1200)}, "desired signal is silent."),
        ({"input": white(1), "desired": np.ones(1200)}, "desired signal is constant."),
        (np.concatenate([np.zeros(900), white(1, 100)]), "input is silent in the first 667"),
    ],
)
def test_an_unusable_recording_gets_a_sentence_and_no_step_size(data, why, tmp_path):
    advice = design(network(data), verify=True)
    assert words(advice) == f"scenario: {advice.no_estimate}"
    assert why in advice.no_estimate
    assert advice.recommended is advice.tuned is advice.limits.practical is None
    with pytest.raises(InputError, match=why):
        advice.save(tmp_path / "tuned.toml")


class Microphone:
    live = True

    def samples(self, block, state):
        raise AssertionError("a design must not use up a live source")


class Still:
    def adapt(self, w, x, d, state):
        raise AssertionError("a plug-in must not be given step sizes outside its range")


def test_what_cannot_be_tried_is_refused_by_name():
    with pytest.raises(InputError, match="RLS, which is tuned by its forgetting"):
        design(network(white(1), algorithm="rls"))
    assert "plug-in" in design(network(white(1), algorithm=Still)).no_model
    live = {"step_size": 0.01, "source": Microphone}
    for nodes in ([live], [live, {"step_size": 0.01, "data": white(1)}]):
        advice = design({"taps": 4, "iterations": 500, "nodes": nodes})
        assert "node 1's source is live" in words(advice)
        assert advice.tuned is None


def test_a_long_recording_is_played_in_part_and_a_louder_end_is_allowed_for(monkeypatch):
    x = white(9, 6000)
    x[5000:] *= 30
    monkeypatch.setattr(cost, "_RUN_SECONDS", 0.001)
    advice = design(network(heard(x)))
    assert advice.recordings.rest[1] < 2000
    assert "of 6,000 samples were played" in words(advice)
    assert "louder in the samples that were not played" in words(advice)
    assert simulate(advice.tuned_scenario).estimate[0] == pytest.approx(RESPONSE, abs=0.01)
    unlowered = network(heard(x), node={"step_size": advice.recordings.first_choice.step_sizes[0]})
    assert simulate(unlowered).status == "diverged"


def test_a_search_ends_when_its_runs_are_used_up(monkeypatch):
    monkeypatch.setattr(cost, "_MOST_RUNS", 12)
    advice = design(network(heard(talk(1)), algorithm="nlms"))
    assert len(advice.recordings.tried) == 12 + 1  # and the scenario as it is
    assert "ended early" in words(advice)


def test_only_the_designs_own_progress_is_logged(caplog, monkeypatch):
    monkeypatch.setattr(stages, "QUIET_SECONDS", 0)
    with caplog.at_level(logging.DEBUG, "fcdlms"):
        design(network(heard(white(1))))
    assert caplog.messages[-1].startswith("the advice is ready")
    assert all(" of " in line or "ready" in line for line in caplog.messages)
    assert not any(line.startswith("round") for line in caplog.messages)


def test_the_command_verifies_and_writes_a_file_that_finds_its_recording(command_line, tmp_path):
    for folder in ("given", "elsewhere"):
        (tmp_path / folder).mkdir()
    np.save(tmp_path / "given" / "x.npy", talk(1, 1000))
    (tmp_path / "given" / "s.toml").write_text(
        'algorithm = "nlms"\ntaps = 4\ntrials = 20\n[[nodes]]\nstep_size = 0.5\ndata = "x.npy"\n'
    )
    done = command_line(
        "design", "given/s.toml", "--json", "--verify", "--write", "elsewhere/t.toml"
    )
    advice, tuned = json.loads(done.stdout), Scenario.load(tmp_path / "elsewhere" / "t.toml")
    assert (advice["format"], advice["model"], tuned.trials) == (1, None, 20)
    assert advice["recordings"]["trials"] < 20
    assert [tuned.nodes[0].regularization] == advice["tuned"]["regularizations"]
    assert advice["tuned"]["measured_db"] == pytest.approx(level(tuned))
    assert advice["limits"]["practical"][0] > 1


@pytest.mark.system
@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_speech_through_an_echo_path_is_within_1_db_of_a_sweep(algorithm, shared_data):
    speech = sorted((shared_data / "speech").glob("*.wav"))[4]
    system = {"response": {"file": shared_data / "echo-paths" / "g168_d2.txt"}}
    top = {"taps": 64, "trials": 2, "algorithm": algorithm, "system": system}
    scenario = network(str(speech), node={"noise_variance": 1e-6}, **top)
    if algorithm == "lms":
        levels = swept(scenario, 2.0 ** np.arange(-5, 1, 1 / 8))
    else:
        levels = swept(scenario, 2.0 ** np.arange(-3, 2, 0.5), 10.0 ** np.arange(-3, 1, 0.5))
    assert level(design(scenario).tuned_scenario) < min(levels) + 1 < level(scenario)
