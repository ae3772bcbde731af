"""A peer says in `hello` what it can do, and gets only a place for which that is enough."""

from dataclasses import replace

import pytest
from support.scenarios import assert_identical, small
from support.virtual_cluster import CENTER, COLLECTOR, VirtualCluster

from fcdlms import InputError, simulate
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import decode, encode

pytestmark = pytest.mark.usefixtures("momentum")


def with_released(*released, needy=2):
    """A cluster whose node `needy` runs a later filter. The `released` roles list no features."""
    cluster = VirtualCluster(small({f"nodes.{needy}.algorithm": "momentum"}))

    def tamper(role, frame):
        if role in released and isinstance(hello := decode(frame), m.Hello):
            return [encode(replace(hello, features=[]))]
        return [frame]

    cluster.tamper = tamper
    return cluster


def test_released_nodes_join_where_they_can_do_the_work():
    cluster = with_released(1, 3).start_all()
    assert_identical(cluster.run(), simulate(cluster.scenario))


@pytest.mark.parametrize(("role", "name"), [(2, "node 2"), (COLLECTOR, "the collector")])
def test_a_peer_is_refused_by_the_name_of_what_it_lacks(role, name):
    with pytest.raises(InputError, match=f"cannot do nodes.algorithm=momentum, which {name} needs"):
        with_released(role).start_all().run()


def test_a_released_node_without_a_number_gets_a_place_that_suits_it():
    cluster = with_released(2, 3, needy=1)
    for role in (CENTER, COLLECTOR, 2, 3):
        cluster.start(role, number=None)
    cluster.at(3, cluster.start, 1, None)
    assert_identical(cluster.run(), simulate(cluster.scenario))


def test_an_unknown_setting_fails_the_run_by_name():
    cluster = VirtualCluster(small()).start_all()
    cluster.run(until=lambda: (1, m.Update) in cluster.sent)
    failure = cluster.cores[1].handle(m.Setup({"quaternion": True}))
    assert "doesn't know the setting `quaternion`" in failure.reason
    assert "node 1: this node doesn't know the setting" in cluster.run().summary["cause"]
