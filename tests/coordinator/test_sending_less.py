"""A cluster under `[exchange]` equals the reference, and what isn't sent doesn't travel."""

import itertools

import numpy as np
import pytest
from support.scenarios import (
    FAULTS,
    GRAPH_FAULTS,
    LARGEST_CHANGES,
    PLUGINS,
    RANDOM_BYTES,
    STATEFUL,
    assert_identical,
    assert_same_numbers,
    small,
    small_graph,
)
from support.virtual_cluster import VirtualCluster

from fcdlms import simulate
from fcdlms.protocol import messages as m

TAPS = ["all", *({"kind": kind, "share": 0.5} for kind in ("random", "sequential", "largest"))]
QUANTIZERS = ["none", {"bits": 8}, {"kind": "differential", "bits": 5}]


@pytest.mark.system
@pytest.mark.parametrize(("make", "faults"), [(small, FAULTS), (small_graph, GRAPH_FAULTS)])
def test_every_combination_equals_the_reference(make, faults):
    for number, (every, taps, quantizer) in enumerate(itertools.product([1, 4], TAPS, QUANTIZERS)):
        exchange = {"every": every, "taps": taps, "quantizer": quantizer}
        top = {"strategy": ("atc", "cta")[number % 2], "complex": number % 5 == 0}
        scenario = make({**faults, "exchange": exchange, "nodes.1.algorithm": "vss"}, **top)
        assert_identical(VirtualCluster(scenario, number).start_all().run(), simulate(scenario))


@pytest.mark.parametrize(
    ("make", "kinds", "each"),
    [(small, (m.Update,), 3), (small_graph, (m.Share, m.Reached), 4)],
)
def test_every_tenth_round_takes_a_tenth_of_the_messages(make, kinds, each):
    cluster = VirtualCluster(make({"exchange.every": 10})).start_all()
    assert_identical(cluster.run(), simulate(cluster.scenario))
    assert sum(kind in kinds for _, kind in cluster.sent) == each * 150 / 10


@pytest.mark.parametrize(
    ("make", "key"), [(small, "bytes_sent"), (small_graph, "bytes_to_neighbours")]
)
def test_quantized_values_travel_packed(make, key):
    exchange = {"taps": {"kind": "sequential", "share": 0.5}, "quantizer": {"bits": 5}}
    scenario = make({"exchange": exchange, "nodes.step_size": 1e-4}, taps=4096, iterations=10)
    result = VirtualCluster(scenario).start_all().run()
    payload = result.summary["payload_bits"][0] / 8 * 4 * 10
    assert payload < result.summary["traffic"][0][key] < 1.05 * payload


@pytest.mark.parametrize("changes", [RANDOM_BYTES, LARGEST_CHANGES])
def test_a_star_with_a_deadline_replays(changes, tmp_path, no_pictures):
    scenario = small({**FAULTS, **STATEFUL, **changes, "fusion.deadline_ms": 45}, iterations=100)
    result = VirtualCluster(scenario, plugins=PLUGINS).start_all().run()
    assert 0.3 < result.participation.mean() < 0.95
    assert np.isnan(result.errors[~result.participation]).all()
    assert_same_numbers(
        result, simulate(scenario, plugins=PLUGINS, replay=result.save(tmp_path / "a"))
    )
