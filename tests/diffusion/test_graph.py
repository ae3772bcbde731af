"""The round on a graph, against the equations written out as plain loops."""

import numpy as np
import pytest
from support.oracles import TAPS, regressors
from support.scenarios import PLUGINS, SIGNALS, small, small_graph

from fcdlms import load_result, simulate

A = np.array([[0.5, 0.2, 0, 0.4], [0.5, 0.3, 0.1, 0], [0, 0.5, 0.9, 0.6], [0, 0, 0, 0]])
STEPS, ROUNDS = [0.02, 0.05, 0.03, 0.04], 70
GENERATOR = np.random.default_rng(0)
H, X = GENERATOR.normal(size=TAPS), GENERATOR.normal(size=(4, ROUNDS))
D = np.array([regressors(x) for x in X]) @ H + 0.1 * GENERATOR.normal(size=(4, ROUNDS))


def recorded(strategy, links=({},) * 4, exchange=(), **graph):
    nodes = [
        {"step_size": step, "data": {"input": x, "desired": d}, "link": link}
        for step, x, d, link in zip(STEPS, X, D, links, strict=True)
    ]
    graph = {"weights": {"matrix": A.tolist()}, **graph}
    top = {"taps": TAPS, "strategy": strategy, "system": {"response": H.tolist()}}
    return simulate(
        {**top, "graph": graph, "exchange": dict(exchange), "nodes": nodes}, plugins=PLUGINS
    )


def by_loop(strategy, combine=lambda n, vectors: A.T @ vectors):
    """Each node's estimate at iterations 0..ROUNDS."""
    history, inputs = [np.zeros((4, TAPS))], np.array([regressors(x) for x in X])
    for n in range(ROUNDS):

        def step(w, x=inputs[:, n], d=D[:, n]):
            return np.array([STEPS[k] * (d[k] - x[k] @ w[k]) * x[k] for k in range(4)])

        w = history[-1]
        if strategy == "atc":
            history.append(combine(n, w + step(w)))
        else:
            phi = combine(n, w)
            history.append(phi + step(phi if strategy == "cta" else w))
    return np.array(history)


def assert_follows(result, history):
    np.testing.assert_allclose(result.node_estimates[:, 0], history[-1], rtol=1e-11)
    np.testing.assert_allclose(result.estimate[0], history[-1].mean(axis=0), rtol=1e-11)
    deviations = ((history - H) ** 2).sum(axis=2)
    np.testing.assert_allclose(result.node_msd, deviations, rtol=1e-10)
    np.testing.assert_allclose(result.msd, deviations.mean(axis=1), rtol=1e-10)


@pytest.mark.parametrize("strategy", ["atc", "cta", "consensus"])
def test_each_strategy_follows_its_equations_on_a_directed_graph(strategy):
    assert_follows(recorded(strategy), by_loop(strategy))


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
@pytest.mark.parametrize("strategy", ["atc", "consensus"])
def test_lag_outages_and_total_loss_act_on_what_a_node_sends(strategy, missing):
    past = []

    def combine(n, vectors):
        past.append(vectors)
        sent = [past[n - 3][0] if n >= 3 else 0 * H, vectors[1], vectors[2], None]
        arrives = [True, not 10 <= n <= 30, False, False]
        combined = []
        for k, own in enumerate(vectors):
            heard = [j for j in range(4) if A[j, k] and (j == k or arrives[j])]
            total = sum(A[j, k] for j in heard)
            mixed = sum(A[j, k] * (own if j == k else sent[j]) for j in heard)
            combined.append(mixed + (1 - total) * own if missing == "hold" else mixed / total)
        return np.array(combined)

    links = [{"lag": 3}, {"outages": [[10, 30]]}, {"loss": 1}, {}]
    result = recorded(strategy, links, missing=missing)
    assert_follows(result, by_loop(strategy, combine))
    assert result.summary["delivery"] == pytest.approx([1, 49 / 70, 0, 1])


@pytest.mark.parametrize("strategy", ["atc", "cta", "consensus"])
def test_every_third_round_exchanges_the_next_two_taps(strategy):
    def combine(n, vectors):
        taps = [(2 * (n // 3) + i) % TAPS for i in (0, 1)] if n % 3 == 2 else []
        combined = vectors.copy()
        combined[:, taps] = A.T @ vectors[:, taps]
        return combined

    exchange = {"every": 3, "taps": {"kind": "sequential", "share": 0.4}}
    assert_follows(recorded(strategy, exchange=exchange), by_loop(strategy, combine))


def test_the_largest_taps_are_those_that_changed_most_since_they_were_sent():
    copies = np.zeros((4, TAPS))

    def combine(n, vectors):
        sent = np.abs(vectors - copies) >= np.sort(np.abs(vectors - copies))[:, -2:-1]
        sent &= sent.cumsum(axis=1) <= 2 + 9 * (n > 0)  # at first one tap moves, and four tie
        copies[sent] = vectors[sent]
        return np.array([A[:, k] @ np.where(sent, vectors, vectors[k]) for k in range(4)])

    exchange = {"taps": {"kind": "largest", "share": 0.4}}
    assert_follows(recorded("atc", exchange=exchange), by_loop("atc", combine))


@pytest.mark.parametrize("strategy", ["atc", "cta"])
def test_adaptive_weights_follow_their_rule(strategy):
    spreads, last = {}, np.zeros((4, TAPS))

    def combine(n, vectors):
        for k in range(4):
            near = [j for j in range(4) if abs(j - k) <= 1]
            for j in near:
                distance = max(((vectors[j] - last[k]) ** 2).sum(), 1e-300)
                spreads[j, k] = 0.9 * spreads.get((j, k), distance) + 0.1 * distance
            shares = np.array([1 / spreads[j, k] for j in near])
            last[k] = shares / shares.sum() @ vectors[near]
        return last.copy()

    result = recorded(strategy, topology="line", weights={"kind": "adaptive", "forgetting": 0.1})
    assert_follows(result, by_loop(strategy, combine))


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_adaptive_weights_learn_to_pass_over_a_noisy_node_also_through_loss(missing):
    def level(weights):
        nodes = {"count": 5, "step_size": 0.02, "noise_variance": [1, *[1e-3] * 4]}
        graph = {"topology": "complete", "weights": weights, "missing": missing}
        document = {"taps": 4, "iterations": 700, "trials": 20, "graph": graph}
        result = simulate({**document, "nodes": {**nodes, "link": {"loss": 0.3}}})
        return result.summary["node_msd_db"]["measured"][-1]

    assert level("adaptive") < level("metropolis") - 6


@pytest.mark.parametrize("changes", [{}, {"algorithm": "nlms"}, SIGNALS])
def test_atc_with_equal_columns_is_the_star(changes):
    star = simulate(small(changes))
    columns = np.tile(np.array([[1], [2], [3]]) / 6, 3).tolist()
    graph = simulate(small_graph(changes, graph={"weights": {"matrix": columns}}))
    for name in ("msd", "msd_stderr", "emse", "errors", "node_emse"):
        np.testing.assert_allclose(getattr(graph, name), getattr(star, name), 1e-12, 1e-16, name)
    np.testing.assert_allclose(graph.estimate, star.estimate, atol=1e-13)
    np.testing.assert_allclose(graph.mean_error, star.mean_error, atol=1e-13)


class Listens:
    """A combiner that notes what node 2's vector was at each receiver."""

    seen = None

    def combine(self, round, state):
        place = round.senders.index(2)
        Listens.seen[round.node].append((round.arrived[place].copy(), round.updates[place].copy()))
        round.record("heard", round.arrived.mean())
        return round.estimate, state


def overheard(link):
    Listens.seen = {1: [], 2: [], 3: []}
    changes = {"nodes.2.link": link, "graph.combiner": Listens, "trials": 200}
    result = simulate(small_graph(changes))
    parts = [zip(*Listens.seen[k], strict=True) for k in (1, 2, 3)]
    return result, *(np.array(column) for column in zip(*parts, strict=True))


def test_each_receiver_draws_its_own_losses_in_bursts_and_none_of_its_own_vector():
    result, arrived, _ = overheard({"loss": 0.3, "burst": 4})
    lost = ~arrived
    assert not lost[1].any()
    assert lost[0].mean() == pytest.approx(0.3, abs=0.025)
    assert (lost[0] & lost[2]).mean() == pytest.approx(0.3**2, abs=0.02)
    assert lost[0, 1:][lost[0, :-1]].mean() == pytest.approx(1 - 1 / 4, abs=0.02)
    assert result.summary["delivery"] == pytest.approx([1, arrived[[0, 2]].mean(), 1])
    np.testing.assert_allclose(result.curves["heard"][:, 0], (1 + arrived[0].mean(axis=1)) / 2)


def test_link_noise_is_one_draw_for_all_listeners():
    _, _, vectors = overheard({"noise_variance": 0.01})
    np.testing.assert_array_equal(vectors[0], vectors[2])
    assert (vectors[0] - vectors[1]).var() == pytest.approx(0.01, rel=0.02)


def test_a_result_opens_whole(tmp_path, no_pictures):
    result = simulate(small_graph(SIGNALS), tmp_path / "out")
    loaded = load_result(tmp_path / "out")
    for name in ("node_msd", "node_theory", "node_estimates", "edges", "estimate"):
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name), name)
    assert loaded.node_estimates.shape == (3, 4, 5)
    assert (tmp_path / "out/node_msd.csv").read_text().startswith("iteration,node_1,node_2,node_3")
