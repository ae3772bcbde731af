"""With independent regressors a graph's model is exact: against the round, and in simulation."""

import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.graph_models import DIRECTED, on_graph
from support.networks import ar1, db, pulses, sinusoid, three_point

from fcdlms import simulate
from fcdlms.host.threads import ONE_THREAD
from fcdlms.plan import make_plan
from fcdlms.signals.powers import power_at
from fcdlms.theory.forecast import forecast
from fcdlms.theory.models.graph import GRAPH
from fcdlms.theory.recursion.transient import mean_error

STRATEGIES = ("atc", "cta", "consensus")
NLMS = {"nodes.2.algorithm": "nlms", "nodes.2.regularization": 0.1, "nodes.2.step_size": 0.4}
COLOURED = {"nodes.1.spectrum": ar1(0.8)}
RENORMALIZE = {"graph.missing": "renormalize"}
COMPLEX = {"complex": True, "system.changes": [{"at": 5, "scale": "1-2j"}]}


def everything(taps, length, iterations, changes):
    """Three unequal nodes on a directed graph, with most of what the model covers."""
    scenario = on_graph(
        {"weights": DIRECTED},
        taps=taps,
        iterations=iterations,
        count=3,
        step_size=[0.1, 0.06, 0.03],
        noise_variance=[0.02, 0.05, 0.0],
        power=[sinusoid(7), pulses(6, low=0.5), 1.5],
        impulses={"probability": 0.2, "variance": 0.1},
        link={"loss": [0.3, 0.6, 0.1], "noise_variance": [1e-3, 0, 2e-4]},
    )
    new = {"at": iterations // 2, "response": {"kind": "exponential", "decay": 0.4}}
    return scenario.override(
        {
            "initial_weights": {"kind": "random", "seed": 2},
            "system.drift_variance": 1e-4,
            "system.length": length,
            "system.response": {"kind": "exponential", "decay": 0.3},
            "system.changes": [{"at": 2, "scale": -1}, new],
            **changes,
        }
    )


class Literal:
    """All nodes' errors as one vector, averaged over every regressor and every pattern of losses.

    Three-point samples of kurtosis 3 have a Gaussian's first five moments, which is all that LMS
    depends on. A phase gives each node a row of a random matrix, and the rows are independent.
    """

    def __init__(self, plan):
        self.plan, self.count, self.length = plan, len(plan.nodes), plan.length
        self.adapted = np.arange(plan.length) < plan.taps
        self.picks = np.eye(self.count * self.length).reshape(self.count, self.length, -1)
        self.mean = np.tile(plan.initial_error, self.count)
        self.moment = np.outer(self.mean, self.mean.conj())

    def combinations(self, k):
        """Each column of weights that losses can leave node k, and its chance."""
        planned = self.plan.graph.matrix().toarray()[:, k]
        loss = np.array([node.link.loss * (j != k) for j, node in enumerate(self.plan.nodes)])
        for arrived in itertools.product((False, True), repeat=self.count):
            weights = planned * arrived
            if self.plan.scenario.graph.missing == "renormalize" and weights.any():
                weights /= weights.sum()
            weights[k] += 1 - weights.sum()
            yield weights, np.where(arrived, 1 - loss, loss).prod()

    def steps(self, k, n):
        """Each X(n) of node k, the direction of its step, and its chance."""
        node, parts = self.plan.nodes[k], 2 if self.plan.scenario.complex else 1
        draws = np.array(list(itertools.product((-1, 0, 1), repeat=parts * self.length)))
        lags, pole = np.arange(self.length), node.spectrum.pole if node.spectrum else 0.0
        factor = np.linalg.cholesky(pole ** np.abs(lags - lags[:, None]))
        x = (draws * np.sqrt(3 / parts)).view(self.plan.dtype) @ factor.T
        x = x * np.sqrt(power_at(node.power, n - lags))
        along = self.plan.step_sizes[k] * x.conj() * self.adapted
        if node.algorithm == "nlms":
            along /= node.regularization + (np.abs(x) ** 2 @ self.adapted)[:, None]
        return x, along, np.where(draws, 1 / 6, 2 / 3).prod(axis=1)

    def phase(self, n, combines, adapts):
        """Move the moments on. The columns of a row are the errors, and then the links' noises."""
        size, nodes = len(self.mean), self.plan.nodes
        moment = np.zeros((2 * size, 2 * size), self.moment.dtype)
        moment[:size, :size] = self.moment
        moment[size:, size:] = np.diag(
            np.kron([j.link.noise_variance for j in nodes], self.adapted)
        )
        means, blocks, emse = [], [], []
        for k, node in enumerate(nodes):
            own = np.eye(self.count)[k]
            weights, chances = zip(
                *(self.combinations(k) if combines else [(own, 1.0)]), strict=True
            )
            both = [np.append(column, column * (1 - own)) for column in weights]
            rows, block = np.array([np.kron(row, np.eye(self.length)) for row in both]), 0
            if adapts:
                x, along, likelihoods = self.steps(k, n)
                seen = np.pad(x @ self.picks[k], [(0, 0), (0, size)])
                emse.append(likelihoods @ ((seen @ moment) * seen.conj()).sum(axis=1).real)
                rows = (rows[:, None] - along[..., None] * seen[:, None]).reshape(
                    -1, *rows.shape[1:]
                )
                chances = np.outer(chances, likelihoods).ravel()
                noise = node.noise_variance + node.impulses.probability * node.impulses.variance
                block = noise * (likelihoods * along.T) @ along.conj()
            means.append(np.tensordot(chances, rows, 1))
            blocks.append(block + np.tensordot(chances, rows @ moment @ rows.conj().mT, 1))
        matrix = np.vstack(means)
        self.mean, self.moment = matrix[:, :size] @ self.mean, matrix @ moment @ matrix.conj().T
        for pick, block in zip(self.picks, blocks, strict=True):
            self.moment[np.ix_(pick.any(axis=0), pick.any(axis=0))] = block
        return emse

    def curves(self):
        """Each node's MSD and EMSE, and the mean over nodes of E[W − H]."""
        plan, msd, emse, means = self.plan, [], [], []
        changes = {change.at: np.array(change.response) for change in plan.system.changes}
        response, everyone = np.array(plan.response), self.picks.sum(axis=0)
        phases = {"atc": [(0, 1), (1, 0)], "cta": [(1, 0), (0, 1)], "consensus": [(1, 1)]}
        for n in range(plan.iterations + 1):
            if n in changes:
                variance = self.moment - np.outer(self.mean, self.mean.conj())
                self.mean, response = self.mean + (changes[n] - response) @ everyone, changes[n]
                self.moment = variance + np.outer(self.mean, self.mean.conj())
            msd.append(self.moment.diagonal().real.reshape(self.count, -1).sum(axis=1))
            means.append(-everyone @ self.mean / self.count)
            emse.append([e for own in phases[plan.scenario.strategy] for e in self.phase(n, *own)])
            self.moment = self.moment + plan.drift_variance * everyone.T @ everyone
        return np.array(msd), np.array(emse[:-1]), np.array(means)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    ("taps", "length", "changes", "tolerance"),
    [
        (2, 3, {}, 1e-12),
        (2, 2, COMPLEX | RENORMALIZE, 1e-8),
        (2, 3, {"nodes.power": [1.0, 0.5, 2.0]}, 1e-12),
        (2, 2, COMPLEX | {"nodes.power": 1.0}, 1e-12),
        (2, 3, COLOURED | RENORMALIZE, 1e-7),
        (2, 2, COLOURED | COMPLEX, 1e-7),
        (3, 3, NLMS | {"nodes.distribution": three_point(3)}, 1e-4),
        (2, 3, NLMS | {"nodes.distribution": three_point(3), "nodes.power": 1.0}, 1e-4),
    ],
    ids=["lms", "complex", "constant", "both", "colour", "complex colour", "nlms", "constant nlms"],
)
def test_the_model_equals_the_round_averaged_over_all_regressors_and_losses(
    strategy, taps, length, changes, tolerance
):
    plan = make_plan(everything(taps, length, 8, changes | {"strategy": strategy}))
    (msd, emse, means), found = Literal(plan).curves(), forecast(plan)
    np.testing.assert_allclose(found.node_theory, msd, rtol=tolerance)
    np.testing.assert_allclose(found.theory, msd.mean(axis=1), rtol=tolerance)
    np.testing.assert_allclose(found.node_emse, emse, rtol=tolerance)
    np.testing.assert_allclose(found.emse, emse.mean(axis=1), rtol=tolerance)
    np.testing.assert_allclose(mean_error(GRAPH.transient(plan), plan), means, atol=tolerance)
    start = plan.initial_error
    shares = (-means @ start.conj()).real / np.vdot(start, start).real
    np.testing.assert_allclose(found.mean, shares, atol=tolerance)


@pytest.mark.parametrize(
    "changes",
    [{}, NLMS, COLOURED | COMPLEX, {"nodes.power": 1.0, "nodes.step_size": 0.3}],
    ids=["lms", "nlms", "coloured", "large steps"],
)
def test_atc_with_every_column_equal_to_c_is_the_star_in_model_and_run(changes):
    weights = [0.5, 0.2, 0.3]
    perfect = {"nodes.link": {}, "regressors": "delay-line", "trials": 3}
    graph = everything(4, 5, 60, changes | perfect)
    graph = graph.override({"graph.weights.matrix": [[c] * 3 for c in weights]})
    star = graph.override({"graph": False, "fusion.weights": weights})
    found, expected = simulate(graph), simulate(star)
    for name in ("theory", "emse_theory", "node_emse_theory", "msd", "emse", "node_emse"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12)
    for name in ("mean_theory", "mean_error"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)
    np.testing.assert_allclose(found.node_theory.T, [expected.theory] * 3, rtol=1e-12)
    limits, stars = ([own[:20] for own in run.summary["limits"]] for run in (found, expected))
    assert limits == stars != []
    for own, stars in zip(found.summary["gaps_db"], expected.summary["gaps_db"], strict=True):
        for key in ("last", "gap", "lowest", "highest"):
            assert own[key] == (stars[key] and pytest.approx(stars[key]))


@pytest.mark.system
def test_no_bit_of_a_forecast_depends_on_the_number_of_threads(tmp_path):
    """A collector has one thread, and a user's Python may have many."""
    scenario = on_graph("complete", 16, 8, count=45, power=sinusoid(5), link={"loss": 0.2})
    path = tmp_path / "scenario.toml"
    scenario.override({"nodes.link.noise_variance": 1e-4}).save(path)
    code = "import fcdlms, sys; print(fcdlms.predict(sys.argv[1]).node_theory.tolist())"
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code, path], env=os.environ | dict.fromkeys(ONE_THREAD, threads)
        )
        for threads in "12"
    )
    assert one == two


@pytest.mark.parametrize(
    "changes", [{}, pytest.param(COLOURED, marks=pytest.mark.system)], ids=["white", "coloured"]
)
def test_blocks_and_copied_laps_change_nothing(changes, monkeypatch):
    powers = {"nodes.power": [sinusoid(8), pulses(4), 1.5], "nodes.step_size": 0.15}
    flip = {"system.drift_variance": 0, "system.changes": [{"at": 30, "scale": -1}]}
    plan = make_plan(everything(2, 3, 2072, changes | powers | flip))
    never = replace(plan.nodes[0], power=replace(plan.nodes[0].power, period=8 + 1e-12))
    nodes = (never, *plan.nodes[1:])
    followed = forecast(replace(plan, scenario=replace(plan.scenario, nodes=nodes)))
    monkeypatch.setattr(type(plan), "block_length", 37)  # so the last block is one iteration
    copied = forecast(plan)
    assert copied.emse._repeats
    assert not followed.emse._repeats
    np.testing.assert_allclose(copied.theory, followed.theory, rtol=1e-7)
    for name in ("node_theory", "node_emse"):
        rows = getattr(followed, name)
        blocks = [block.mean(axis=0) for block in np.split(rows, range(37, len(rows), 37))]
        np.testing.assert_allclose(getattr(copied, name), blocks, rtol=1e-7)


def worst_gap(result, model):
    """In dB, over each node's MSD and EMSE, in the decays and the steady states around a change."""
    ratios = np.hstack(
        [(result.node_msd / model.node_theory)[1:], result.node_emse / model.node_emse]
    )
    return np.abs(db(ratios.reshape(4, -1, ratios.shape[1]).mean(axis=1))).max()


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [
        {"strategy": "atc", "nodes.distribution": ["uniform", "binary", "gaussian"]},
        {"strategy": "cta", "complex": True} | NLMS | RENORMALIZE,
        {"strategy": "consensus", "nodes.2.spectrum": ar1(0.6)},
    ],
    ids=STRATEGIES,
)
def test_a_large_simulation_is_within_a_twentieth_of_a_db_at_each_node(changes):
    scenario = everything(
        4, 6, 200, changes | {"trials": 25_000 if "complex" in changes else 50_000}
    )
    result, plan = simulate(scenario), make_plan(scenario)
    assert result.verdict == "agrees", result.reason
    assert worst_gap(result, forecast(plan)) < 0.05
    steps = tuple(1.03 * step for step in plan.step_sizes)
    assert worst_gap(result, forecast(replace(plan, step_sizes=steps))) > 0.05
