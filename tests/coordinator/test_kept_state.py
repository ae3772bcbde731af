"""A built-in filter's state stays on its node, and comes to the center only for checkpoints."""

import numpy as np
import pytest
from support.scenarios import assert_identical, small
from support.virtual_cluster import CENTER, VirtualCluster

from fcdlms import simulate
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, decode

RLS = {"algorithm": "rls", "nodes.step_size": 1}


def watched(scenario):
    """A cluster, and the updates of its node 1 as they are sent."""
    cluster, updates = VirtualCluster(scenario).start_all(), []

    def listen(role, frame):
        if role == 1 and isinstance(update := decode(frame), m.Update):
            updates.append(update)
        return [frame]

    cluster.tamper = listen
    return cluster, updates


def test_the_matrix_crosses_the_wire_once_for_each_checkpoint():
    cluster, updates = watched(small(RLS, taps=16))
    result = cluster.run()
    snapshots = [update.round for update in updates if "state.inverse" in update.arrays]
    assert 0 < len(snapshots) == cluster.sent.count((CENTER, m.Checkpoint)) < 10
    assert cluster.store.saved.round == snapshots[-1] + 1
    plain = VirtualCluster(small(taps=16)).start_all().run()
    received = [own.summary["traffic"][0]["bytes_received"] for own in (result, plain)]
    assert received[0] < 1.05 * received[1]


@pytest.mark.parametrize("after_a_checkpoint", [False, True])
def test_when_such_a_node_restarts_all_go_back_to_the_checkpoint(after_a_checkpoint):
    cluster, updates = watched(small(RLS))
    cluster.run(until=lambda: cluster.store.saved.round or not after_a_checkpoint)
    saved = cluster.store.saved.round
    cluster.run(until=lambda: len(updates) > saved + 5)
    cluster.kill(2)
    cluster.start(2)
    assert_identical(cluster.run(), simulate(cluster.scenario))
    assert next(u.round for u in updates if u.epoch != updates[0].epoch) == saved


def test_a_node_without_state_restarts_on_its_own():
    cluster, updates = watched(small({**RLS, "nodes.2.algorithm": "nlms"}))
    cluster.run(until=lambda: len(updates) > 5)
    cluster.kill(2)
    cluster.start(2)
    assert_identical(cluster.run(), simulate(cluster.scenario))
    assert len({update.epoch for update in updates}) == 1


def test_a_stopped_run_goes_on_from_its_last_snapshot():
    cluster, updates = watched(small(RLS))
    cluster.run(until=lambda: len(updates) > 80)
    cluster.cores[CENTER].stop(cluster.now)
    stopped = cluster.run()
    assert 0 < cluster.store.saved.round < stopped.summary["rounds"] < 150
    again = VirtualCluster(cluster.scenario, store=cluster.store).start_all()
    assert_identical(again.run(), simulate(cluster.scenario))


def test_with_a_deadline_the_state_travels_and_a_restart_holds_up_nobody(tmp_path):
    cluster, updates = watched(small({**RLS, "fusion.deadline_ms": 80}))
    cluster.run(until=lambda: len(updates) > 20)
    cluster.kill(2)
    cluster.at(cluster.now + 2, cluster.start, 2)
    result = cluster.run()
    assert all("state.inverse" in update.arrays for update in updates)
    assert len({update.epoch for update in updates}) == 1
    assert 10 < np.count_nonzero(~result.participation[:, 1]) < 100
    assert_identical(result, simulate(cluster.scenario, replay=result.save(tmp_path / "run")))


def test_a_node_takes_no_state_of_another_shape():
    cluster, updates = watched(small(RLS))
    cluster.run(until=lambda: updates)
    arrays = m.with_state(np.zeros((4, 5)), {"inverse": np.zeros((4, 2, 2))})
    with pytest.raises(ProtocolError, match="doesn't fit the filter"):
        cluster.cores[1]._handle(m.Advance(1, 3, False, arrays))
