"""Advice where the search runs on a sketch: its figures, its quality, and its progress."""

import logging
import threading

import numpy as np
import pytest
from support.networks import db, network, quick_design, sinusoid, table

from fcdlms import theory
from fcdlms.plan import make_plan
from fcdlms.studies.design import stages
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import Pieces
from fcdlms.theory.tuning.search import Tuner

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

PERIOD = 4200
ROUGH = table(np.random.default_rng(0).exponential(1, PERIOD))
UNEQUAL = {"taps": 8, "count": 3, "drift": 1e-6, "noise_variance": [1e-3, 1e-2, 1e-1]}


def test_the_figures_are_the_full_models_for_the_settings_that_are_named():
    scenario = network(power=ROUGH, iterations=2 * PERIOD, **UNEQUAL)
    advice = quick_design(scenario)
    for setting in (advice.current, advice.recommended, advice.tuned):
        curve = theory.msd(setting.applied_to(scenario))[PERIOD:-1]
        assert setting.steady_state_db == pytest.approx(db(curve.mean()), abs=1e-5)
        assert setting.ripple_db == pytest.approx(np.ptp(db(curve)), abs=1e-4)
    assert advice.tuned.safe
    assert advice.gain_db == pytest.approx(
        advice.lone.steady_state_db - advice.tuned.steady_state_db
    )


@pytest.mark.system
@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
@pytest.mark.parametrize("power", [ROUGH, sinusoid([PERIOD, 6, 60])], ids=["rough", "mixed"])
def test_a_search_on_the_full_model_does_no_better(power, algorithm):
    scenario = network(power=power, algorithm=algorithm, **UNEQUAL)
    whole = Network.of(make_plan(scenario))
    best = Tuner(whole, Pieces(whole), patience=400, sketch=False).best_setting()
    assert quick_design(scenario).tuned.steady_state_db == pytest.approx(db(best.average), abs=0.02)


@pytest.mark.system
def test_a_period_of_100_000_gets_the_advice_of_a_search_that_follows_every_step():
    """Such a search gave these figures."""
    node = {"count": 10, "distribution": "uniform", "noise_variance": 1e-6}
    advice = quick_design(network(taps=32, drift=2e-8, power=sinusoid(100_000), **node))
    assert advice.tuned.steady_state_db == pytest.approx(-42.0759, abs=0.001)
    assert advice.tuned.step_sizes == pytest.approx([0.09569] * 10, rel=1e-3)
    assert advice.limits.periodic == pytest.approx([0.331690] * 10, rel=1e-4)


class Shown(logging.Handler):
    """Collects progress, and lets a test wait for some."""

    def __init__(self):
        super().__init__()
        self.records, self.some = [], threading.Event()

    def emit(self, record):
        self.records.append(record)
        self.some.set()


@pytest.fixture
def shown(caplog):
    caplog.set_level(logging.INFO, "fcdlms.progress")
    handler = Shown()
    stages.log.addHandler(handler)
    yield handler
    stages.log.removeHandler(handler)


def test_a_slow_design_says_what_it_is_doing_and_then_that_it_is_done(shown, monkeypatch):
    monkeypatch.setattr(stages, "QUIET_SECONDS", 0)
    monkeypatch.setattr(stages, "_INTERVAL", 0.001)
    begin = stages.Stages.begin

    def begin_and_linger(self, task):
        begin(self, task)
        while not any(task in record.getMessage() for record in shown.records):
            assert shown.some.wait(60)
            shown.some.clear()

    monkeypatch.setattr(stages.Stages, "begin", begin_and_linger)
    quick_design(network(drift=1e-7))
    shares = [record.progress for record in shown.records]
    assert shares == sorted(shares)
    assert sorted(set(shares)) == pytest.approx(np.linspace(0, 1, len(set(shares))))
    assert [record for record in shown.records if record.last] == shown.records[-1:]


def test_a_quick_design_shows_no_progress(shown, monkeypatch):
    monkeypatch.setattr(stages, "QUIET_SECONDS", 3600)
    quick_design(network(drift=1e-7))
    assert not shown.records
