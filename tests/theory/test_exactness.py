"""With independent regressors each model is exact: against the update rule, and in simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.networks import ar1, db, network, predicted, pulses, sinusoid, three_point

from fcdlms import simulate, theory
from fcdlms.plan import make_plan
from fcdlms.signals.powers import power_at
from fcdlms.theory.forecast import forecast

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")

NLMS = {"nodes.algorithm": "nlms", "nodes.regularization": 0.1, "nodes.step_size": [0.5, 0.3]}
COLOURED = {"nodes.1.spectrum": ar1(0.8)}


def everything(taps, length, iterations, changes):
    """Two unequal nodes, with each feature that the models cover but colour and complex signals."""
    scenario = network(
        taps=taps,
        iterations=iterations,
        count=2,
        weights=[2, 3],
        drift=1e-4,
        step_size=[0.1, 0.06],
        noise_variance=[0.02, 0.05],
        power=[sinusoid(7), pulses(6, low=0.5)],
        impulses={"probability": 0.2, "variance": 0.1},
        link={"loss": [0.3, 0], "noise_variance": [1e-4, 0]},
    )
    new = {"at": iterations // 2, "response": {"kind": "exponential", "decay": 0.4}}
    return scenario.override(
        {
            "regressors": "independent",
            "initial_weights": {"kind": "random", "seed": 2},
            "system.length": length,
            "system.response": {"kind": "exponential", "decay": 0.3},
            "system.changes": [{"at": 5, "scale": -1}, new],
            **changes,
        }
    )


def regressors(plan, node, n):
    """Every X(n) that three-point samples can make, and its chance.

    With kurtosis 3 those have a Gaussian's first five moments, and LMS depends on no others.
    """
    parts = 2 if plan.scenario.complex else 1
    draws = np.array(list(itertools.product((-1, 0, 1), repeat=parts * plan.length)))
    chances = np.where(draws, 1 / 6, 2 / 3).prod(axis=1)
    samples = (draws * np.sqrt(3 / parts)).view(plan.dtype)
    lags = np.arange(plan.length)
    pole = node.spectrum.pole if node.spectrum else 0.0
    factor = np.linalg.cholesky(pole ** np.abs(lags - lags[:, None]))
    return samples @ factor.T * np.sqrt(power_at(node.power, n - lags)), chances


def literal(plan):
    """The MSD, each node's EMSE and E[W − H], by averaging the update over all regressors."""
    changes = {change.at: np.array(change.response) for change in plan.system.changes}
    response, mean = np.array(plan.response), plan.initial_error
    moment, unit = np.outer(mean, mean.conj()), np.eye(plan.length)
    own_taps = np.arange(plan.length) < plan.taps
    msd, emse, means = [], [], []
    for n in range(plan.iterations + 1):
        if n in changes:
            jump, response = changes[n] - response, changes[n]
            moment = moment - np.outer(mean, mean.conj())
            mean = mean + jump
            moment = moment + np.outer(mean, mean.conj())
        msd.append(moment.trace().real)
        means.append(-mean)
        emse.append([])
        pull, added = 0, plan.drift_variance * unit
        for node, weight, step in zip(plan.nodes, plan.weights, plan.step_sizes, strict=True):
            x, chances = regressors(plan, node, n)
            excess = np.einsum("si,ir,sr->s", x, moment, x.conj()).real
            emse[-1].append(chances @ excess)
            along = weight * step * x.conj() * own_taps
            if node.algorithm == "nlms":
                along /= node.regularization + (np.abs(x) ** 2 @ own_taps)[:, None]
            arrives = 1 - node.link.loss
            noise = node.noise_variance + node.impulses.probability * node.impulses.variance
            own = arrives * (chances * along.T) @ x
            added = added + arrives * (chances * (excess + noise) * along.T) @ along.conj()
            added = added + arrives * weight**2 * node.link.noise_variance * np.diag(own_taps)
            pull, added = pull + own, added - own @ moment @ own.conj().T
        moment = (unit - pull) @ moment @ (unit - pull).conj().T + added
        mean = mean - pull @ mean
    return np.array(msd), np.array(emse[:-1]), np.array(means)


@pytest.mark.parametrize("taps", [2, 3], ids=["longer system", "same length"])
@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [({}, 1e-12), (COLOURED, 1e-7), (NLMS | {"nodes.distribution": three_point(3)}, 1e-4)],
    ids=["lms", "coloured", "nlms"],
)
def test_a_model_equals_the_update_averaged_over_all_regressors(
    changes, tolerance, is_complex, taps
):
    turned = {"complex": True, "system.changes": [{"at": 5, "scale": "1-2j"}]} if is_complex else {}
    scenario = everything(taps, 3, 24, changes | turned)
    plan = make_plan(scenario)
    (msd, emse, means), found = literal(plan), forecast(plan)
    np.testing.assert_allclose(found.theory, msd, rtol=tolerance)
    np.testing.assert_allclose(found.node_emse, emse, rtol=tolerance)
    np.testing.assert_allclose(found.emse, emse.mean(axis=1), rtol=tolerance)
    np.testing.assert_allclose(theory.mean_deviation(scenario), means, atol=tolerance)
    start = plan.initial_error
    shares = (-means @ start.conj()).real / np.vdot(start, start).real
    np.testing.assert_allclose(found.mean, shares, atol=tolerance)


def test_a_flat_spectrum_gives_the_white_model_also_where_the_center_renormalizes():
    white = everything(4, 6, 700, {"fusion.missing": "renormalize", "nodes.link.loss": [0.3, 0.6]})
    flat = predicted(white.override({"nodes.spectrum": ar1(0)}))
    assert "coloured" in flat.model
    for name in ("theory", "mean", "emse", "node_emse"):
        np.testing.assert_allclose(getattr(flat, name), getattr(predicted(white), name), rtol=1e-9)


@pytest.mark.parametrize("changes", [{}, COLOURED], ids=["white", "coloured"])
def test_copying_laps_between_changes_of_system_changes_nothing(changes, monkeypatch):
    plan = make_plan(everything(2, 3, 6001, changes | {"system.drift_variance": 0}))
    monkeypatch.setattr(type(plan), "block_length", 37)
    copied = forecast(plan)
    assert len(copied.emse._repeats) == 2
    never = replace(plan.nodes[0].power, period=7 + 1e-12)
    nodes = (replace(plan.nodes[0], power=never), plan.nodes[1])
    followed = forecast(replace(plan, scenario=replace(plan.scenario, nodes=nodes)))
    assert not followed.emse._repeats
    for name in ("theory", "mean", "emse", "node_emse"):
        np.testing.assert_allclose(getattr(copied, name), getattr(followed, name), rtol=1e-7)
    np.testing.assert_array_equal(copied.emse[2000:5000], np.asarray(copied.emse)[2000:5000])
    blocks = np.array_split(copied.emse[:], range(37, 6001, 37))
    np.testing.assert_allclose(copied.node_emse.mean(axis=1), [block.mean() for block in blocks])


def worst_gap(result, model):
    """In dB, over the MSD and each EMSE, in the decays and the steady states around a change."""
    ratios = np.column_stack(
        [
            result.msd[1:] / model.theory[1:],
            result.emse / model.emse[:],
            result.node_emse / model.node_emse,
        ]
    )
    return np.abs(db(ratios.reshape(4, -1, ratios.shape[1]).mean(axis=1))).max()


@pytest.mark.system
@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize(
    "changes",
    [
        {"nodes.distribution": ["uniform", "binary"], "strategy": "cta"},
        NLMS | {"nodes.distribution": ["uniform", "gaussian"]},
        {"nodes.1.spectrum": ar1(0.6), "nodes.2.spectrum": {"b": [1, -0.5]}},
    ],
    ids=["lms", "nlms", "coloured"],
)
def test_a_large_simulation_is_within_a_twentieth_of_a_db(changes, is_complex):
    trials = 25_000 if is_complex else 50_000  # a complex trial counts about twice
    scenario = everything(4, 6, 200, changes | {"complex": is_complex, "trials": trials})
    result, plan = simulate(scenario), make_plan(scenario)
    assert result.verdict == "agrees", result.reason
    assert worst_gap(result, forecast(plan)) < 0.05
    steps = tuple(1.03 * step for step in plan.step_sizes)
    assert worst_gap(result, forecast(replace(plan, step_sizes=steps))) > 0.05
