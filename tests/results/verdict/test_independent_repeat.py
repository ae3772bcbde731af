"""A run with delay lines that disagrees is repeated with independent regressors."""

from dataclasses import replace

import pytest
from support.virtual_cluster import VirtualCluster

import fcdlms
from fcdlms.plan.local import plan_locally
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode
from fcdlms.reference import play, simulate_plan
from fcdlms.results.independent_repeat import add_independent_repeat
from fcdlms.results.measurement import Measurement


def lone(changes=(), **top):
    """A lone NLMS node at step size 1, whose delay line makes it far faster than the model."""
    node = {"algorithm": "nlms", "step_size": 1.0, "noise_variance": 1e-6}
    document = {"taps": 16, "iterations": 300, "trials": 200, "nodes": [node]}
    return fcdlms.Scenario.from_dict(document).override({**dict(changes), **top})


def never(plan):
    raise AssertionError("there should be no repeat")


def test_it_says_what_the_delay_line_gains():
    result = fcdlms.simulate(lone())
    gap = next(gap for gap in result.summary["gaps_db"] if not gap["explained"])
    assert result.verdict == "disagrees"
    gain = f"the delay line gains {-gap['gap']:.1f} dB here, and the model is otherwise right."
    assert result.reason.endswith(gain)
    expected = {"trials": 200, "verdict": "agrees", "cause": "delay-line"}
    assert result.summary["independent_repeat"] == expected


def test_a_divergence_that_only_the_delay_line_has():
    nodes = {"count": 4, "step_size": 0.085, "spectrum": {"kind": "ar1", "pole": 0.99}}
    result = fcdlms.simulate(lone(nodes=[nodes], iterations=800, trials=16))
    assert result.verdict == "disagrees"
    assert "it is stable. So the delay line makes it unstable here" in result.reason


def test_a_fault_that_the_repeat_shares_is_not_put_down_to_the_delay_line():
    def with_wrong_step(plan):
        measurement = Measurement(plan)
        wrong = replace(plan, step_sizes=(0.3 * plan.step_sizes[0],))
        return measurement.result(play(wrong, measurement))

    plan = plan_locally(lone())
    result = with_wrong_step(plan)
    add_independent_repeat(result, plan, with_wrong_step)
    assert result.summary["independent_repeat"]["cause"] == "other"
    assert "something is really wrong" in result.reason
    assert "likely cause" not in result.reason


def test_a_cluster_gives_the_reason_of_the_reference():
    scenario = lone()
    result = VirtualCluster(scenario).start_all().run()
    assert result.summary["independent_repeat"]["cause"] == "delay-line"
    assert result.reason == fcdlms.simulate(scenario).reason


def test_a_faulty_node_is_not_put_down_to_the_delay_line():
    """The repeat itself would agree, since the reference lacks the fault."""

    def shrunk(role, frame):
        update = decode(frame)
        if isinstance(update, m.Update):
            update.arrays = {**update.arrays, "weights": 0.99 * update.arrays["weights"]}
        return [encode(update)]

    cluster = VirtualCluster(lone())
    cluster.tamper = shrunk
    result = cluster.start_all().run()
    assert result.verdict == "disagrees"
    assert result.summary["independent_repeat"]["cause"] == "cluster"
    assert "does not give this cluster's numbers" in result.reason


def test_a_large_run_is_repeated_with_fewer_trials_or_not_at_all():
    plan, asked = plan_locally(lone()), []

    def reference(own):
        asked.append(own.trials)
        return simulate_plan(replace(plan, scenario=replace(own.scenario, trials=200)))

    result = simulate_plan(plan)
    add_independent_repeat(result, replace(plan, trials=100_000), reference)
    assert 16 <= asked[0] < 100_000
    assert f"independent regressors and {asked[0]:,} trials" in result.reason

    result = simulate_plan(plan)
    add_independent_repeat(result, replace(plan, iterations=10**6), never)
    assert "too large to repeat here, but `--set regressors=independent`" in result.reason
    assert result.summary["independent_repeat"] is None


CLIPPING = {"exchange.quantizer": {"kind": "uniform", "bits": 16, "range": 0.1}}


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"nodes.step_size": 0.1}, "agrees"),
        ({"theory": [1.0] * 301}, "disagrees"),
        (CLIPPING, "disagrees"),
    ],
)
def test_there_is_no_repeat_where_it_could_show_nothing(changes, verdict):
    plan = plan_locally(lone(changes))
    result = simulate_plan(plan)
    add_independent_repeat(result, plan, never)
    assert (result.verdict, result.summary["independent_repeat"]) == (verdict, None)
