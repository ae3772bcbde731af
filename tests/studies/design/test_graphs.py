"""The advice for a graph: that it is good, that it is true, and that it can be run."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize
from support.networks import db, quick_design, sinusoid

from fcdlms import InputError, Scenario, simulate, theory
from fcdlms.scenario.graph_reading import WEIGHT_RULES

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

DRIFT = {"system.drift_variance": 1e-5}


def line(changes=()):
    four = {"nodes.count": 4, "graph.topology": "line", "taps": 4, "iterations": 300}
    return Scenario.load("graph20", {**four, **dict(changes)})


def steady_db(scenario, **changes):
    return db(theory.steady_state(scenario.override(changes)).average)


@pytest.fixture(scope="module")
def advice():
    return quick_design(line(DRIFT))


def test_each_figure_is_that_of_the_scenario_that_it_describes(advice):
    given = line(DRIFT)
    assert advice.current.steady_state_db == pytest.approx(steady_db(given))
    assert advice.tuned.steady_state_db == pytest.approx(steady_db(advice.tuned_scenario))
    levels = 10 ** (np.array(advice.tuned.node_msd_db) / 10)
    assert db(levels.mean()) == pytest.approx(advice.tuned.steady_state_db)
    center, apart = steady_db(given, graph=False), steady_db(given, **{"graph.topology": "none"})
    assert advice.versus_current.loss_db == pytest.approx(steady_db(given) - center)
    assert advice.versus_current.gain_db == pytest.approx(apart - steady_db(given))
    assert advice.versus_tuned.center == quick_design(given.override({"graph": False})).tuned
    assert advice.versus_tuned.loss_db > 0
    assert advice.versus_tuned.gain_db > advice.gain_db > 0


def test_the_rules_are_ranked_at_their_own_best_step_sizes(advice):
    assert sorted(own.rule for own in advice.rules) == sorted(WEIGHT_RULES)
    levels = [own.steady_state_db for own in advice.rules]
    assert levels == sorted(levels)
    assert advice.tuned.steady_state_db < levels[0]
    ranks = [own.rule for own in advice.rules]
    assert ranks.index("hastings") < ranks.index("metropolis")
    for own in advice.rules:
        ruled = line({**DRIFT, "graph.weights": own.rule})
        assert own.current_db == pytest.approx(steady_db(ruled))
        less, best, more = (
            steady_db(ruled, **{"nodes.step_size": 0.02 * own.factor * factor})
            for factor in (0.95, 1, 1.05)
        )
        assert own.steady_state_db == pytest.approx(best)
        assert best < min(less, more)


def test_the_saved_weights_are_a_matrix_on_the_given_edges(advice, tmp_path):
    advice.save(tmp_path / "tuned.toml")
    matrix = np.array(Scenario.load(tmp_path / "tuned.toml").graph.weights.matrix)
    assert not np.triu(matrix, 2).any()
    assert not np.tril(matrix, -2).any()
    assert matrix.sum(axis=0) == pytest.approx(1, abs=1e-12)
    edges = json.loads(advice.to_json())["tuned"]["edges"]
    assert [matrix[sender - 1, k - 1] for sender, k, _ in edges] == [edge[2] for edge in edges]
    assert matrix @ advice.tuned.weights == pytest.approx(advice.tuned.weights, rel=1e-4)


def test_the_tables_state_both_comparisons(advice):
    text = " ".join(str(advice).split())
    assert f"1. {advice.rules[0].rule}" in text
    for versus in (advice.versus_current, advice.versus_tuned):
        assert (
            f"loses {versus.loss_db:.2f} dB to a center and gains {versus.gain_db:.2f} dB" in text
        )


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"graph.weights": "adaptive"}, "Adaptive weights"), ({"nodes.link.lag": 1}, "lag")],
)
def test_without_a_model_there_are_the_graphs_bounds_and_the_reason(changes, reason, tmp_path):
    found = quick_design(line({"graph.weights": "uniform", "nodes.power": 1, **changes}))
    assert reason in found.no_model
    modelled = theory.periodic_bound(line({"graph.weights": "uniform", "nodes.power": 1}))
    assert found.limits.paper_network == pytest.approx(modelled, rel=1e-4)
    with pytest.raises(InputError, match=reason):
        found.save(tmp_path / "tuned.toml")


def test_another_filter_is_refused_by_name():
    with pytest.raises(InputError, match="runs RLS"):
        quick_design(line({"algorithm": "rls"}))


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"strategy": "cta", "nodes.link.loss": 0.4, "graph.missing": "renormalize", **DRIFT},
        {"strategy": "consensus", "nodes.link": {"loss": 0.3, "noise_variance": 1e-5}},
        {"algorithm": "nlms", "nodes.power": sinusoid(32), "nodes.step_size": 0.1},
        {"graph.topology": {"edges": [[1, 2], [2, 3]], "directed": True}, **DRIFT},
    ],
)
def test_simulation_delivers_what_the_command_promises(changes, command_line, tmp_path):
    line({"taps": 16, "iterations": 960, "trials": 200, **changes}).save(tmp_path / "given.toml")
    done = command_line(
        "design",
        tmp_path / "given.toml",
        "--json",
        "--no-delay-line",
        "--write",
        tmp_path / "new.toml",
    )
    found, run = json.loads(done.stdout), simulate(tmp_path / "new.toml")
    promised, measured = (
        found["tuned"]["steady_state_db"],
        run.summary["steady_state_db"]["measured"],
    )
    assert found["tuned"]["safe"]
    assert measured == pytest.approx(promised, abs=0.25)
    assert measured < found["recommended"]["steady_state_db"] - 0.5  # so a plain rescaling fails


@pytest.mark.system
def test_without_drift_all_three_are_compared_at_the_same_settling_time():
    found = quick_design(line({"iterations": 30_000}))
    tuned = (found.tuned, found.versus_tuned.center, found.versus_tuned.no_cooperation)
    for own in (*tuned, found.recommended, *found.rules):
        assert own.settling_time == pytest.approx(20_000, rel=0.015)


@pytest.mark.system
def test_a_complete_graph_is_tuned_to_the_level_of_a_center():
    found = quick_design(line({"graph.topology": "complete", **DRIFT}))
    assert found.versus_tuned.loss_db == pytest.approx(0, abs=0.02)
    assert found.recommended.steady_state_db > found.tuned.steady_state_db + 0.5


@pytest.mark.system
def test_a_search_without_gradients_finds_nothing_better():
    pair = line({"nodes.count": 2, "strategy": "consensus", "nodes.link.loss": 0.3, **DRIFT})

    def level(values):
        a, b, *steps = values.tolist()
        matrix = {"matrix": [[1 - a, b], [a, 1 - b]]}
        return steady_db(pair, **{"graph.weights": matrix, "nodes.step_size": steps})

    bounds = [(0, 1), (0, 1), (1e-3, 0.1), (1e-3, 0.1)]
    best = minimize(level, [0.5, 0.5, 0.02, 0.02], method="Nelder-Mead", bounds=bounds)
    assert quick_design(pair).tuned.steady_state_db == pytest.approx(best.fun, abs=0.02)


@pytest.mark.system
@pytest.mark.parametrize("changes", [{}, {"nodes.distribution": "gaussian5"}])
def test_under_fast_drift_the_tuned_setting_stays_safe(changes):
    found = quick_design(
        line({"nodes.power": sinusoid(64), "system.drift_variance": 1e-2, **changes})
    )
    shares = found.tuned.step_sizes / theory.safe_step_sizes(found.tuned_scenario)
    assert shares == pytest.approx(0.99, abs=0.011)


@pytest.mark.system
def test_very_noisy_links_are_left_unused():
    found = quick_design(line({"nodes.link.noise_variance": 0.1}))
    assert all(sender == k for sender, k, weight in found.tuned.edges if weight)
    assert found.versus_current.gain_db < -10
    assert found.versus_tuned.gain_db == pytest.approx(0, abs=0.05)


@pytest.mark.system
def test_consensus_that_no_step_size_makes_stable_gets_other_weights():
    swap = {"nodes.count": 2, "graph.weights": {"matrix": [[0, 1], [1, 0]]}}
    found = quick_design(line({"strategy": "consensus", **swap}))
    assert (found.limits.periodic, found.recommended) == ((0, 0), None)
    assert "no step size makes consensus stable" in " ".join(str(found).split())
    assert found.tuned.stable


@pytest.mark.system
def test_a_large_graph_gets_the_best_rule_as_entries_and_a_note(tmp_path):
    found = quick_design(
        line({"nodes.count": 129, "graph.topology": "ring", "system.drift_variance": 1e-2})
    )
    assert any("Past 128 nodes" in note for note in found.notes)
    assert found.tuned.steady_state_db == pytest.approx(found.rules[0].steady_state_db, abs=0.01)
    found.save(tmp_path / "tuned.toml")
    saved = Scenario.load(tmp_path / "tuned.toml")
    assert len(saved.graph.weights.entries) == 3 * 129
    assert steady_db(saved) == pytest.approx(found.tuned.steady_state_db)


@pytest.mark.system
@pytest.mark.parametrize("weights", ["metropolis", "adaptive"])
def test_verifying_finds_a_practical_limit_on_a_graph(weights):
    found = quick_design(line({"taps": 16, "trials": 30, "graph.weights": weights}), verify=True)
    assert not all(probe.holds for probe in found.probes)
    if found.tuned:
        assert found.limits.safe[0] < found.limits.practical[0] < found.limits.periodic[0]
        assert found.tuned.measured_db == pytest.approx(found.tuned.steady_state_db, abs=0.5)
    else:
        assert found.limits.practical[0] > found.limits.paper_lone_node[0] / 2
