"""The process of the fusion center, or of a graph's coordinator: its socket and its clock."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from fcdlms.algorithms.recorded import MOST_CURVES
from fcdlms.coordinator.core import TICK_SECONDS, Coordinator
from fcdlms.coordinator.graph.sequencer import GraphSequencer
from fcdlms.coordinator.orders import Orders
from fcdlms.coordinator.sequencer import Topology
from fcdlms.diffusion.cuts import MOST_CUT_NODES
from fcdlms.errors import InputError
from fcdlms.fusion_center.rounds import StarSequencer
from fcdlms.host.interrupts import SAVING, Interrupt
from fcdlms.host.open_files import allow_open_files
from fcdlms.plan import make_plan
from fcdlms.plan.checks import check_memory
from fcdlms.plan.files import read_files
from fcdlms.plugins.loading import Plugins, plugins_in
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.client_loop import this_process
from fcdlms.protocol.keys import Security, role_and_numbers
from fcdlms.protocol.messages import COLLECTOR, NODE
from fcdlms.protocol.server import Server
from fcdlms.results.wording import counted
from fcdlms.scenario import Scenario, limits
from fcdlms.scenario.limits import LEAST_SQUARES_TAPS
from fcdlms.scenario.reading import DEFAULT_TRIALS
from fcdlms.signals.streams import BLOCK

log = logging.getLogger(__name__)


class Center:
    """The fusion center. It checks and binds at once, so mistakes show before anyone joins."""

    def __init__(
        self, scenario: Scenario, address: Address, security: Security, plugins: Plugins
    ) -> None:
        self._scenario, self._plugins = read_files(scenario), plugins
        if all(node.is_generated for node in scenario.nodes):
            check_memory(make_plan(self._scenario), cluster=False, without_nodes=True)
        plugins.check(use for use in plugins_in(scenario) if not use.role)
        admitted = security.key.admitted if security.key else {}
        count = len(scenario.nodes)
        self._node_keys = {
            number: public
            for public, name in admitted.items()
            for number in (role_and_numbers(name)[1] or range(0))[:count]
        }
        if security.key is not None:
            _check_keys(COLLECTOR in admitted.values(), self._node_keys, count)
        try:
            allow_connections(count)
        except InputError as error:  # groups of nodes need fewer, and none has joined yet
            log.info("%s Or put many nodes into each process.", error)
        self._server = Server(address, security, largest_message(scenario))
        self.address = self._server.address

    def serve(
        self,
        wait: float,
        stop_requested: Callable[[], bool] = lambda: False,
        notice: str = SAVING,
        *,
        has_own_collector: bool = False,
        new_orders: Callable[[], Orders | None] = lambda: None,
    ) -> None:
        """Run to the end, and raise unless that end was recorded. A stop logs `notice`."""
        log.info(
            "listening on %s, and waiting up to %g s for %s and the collector",
            *(self.address, wait, counted(len(self._scenario.nodes), "node")),
        )
        topology = topology_of(self._scenario, self._plugins, self._node_keys)
        core = Coordinator(
            self._scenario, self._plugins, topology, this_process(), wait, time.monotonic()
        )
        core.has_own_collector = has_own_collector
        with Interrupt(notice, also=stop_requested) as interrupt, np.errstate(all="ignore"):
            self._turn(core, lambda: interrupt.requested, new_orders)
        assert core.end is not None
        if core.end.recorded:
            log.info(
                "the run is over: %s", ": ".join(filter(None, (core.end.status, core.end.reason)))
            )
        else:
            raise core.error or KeyboardInterrupt

    def _turn(
        self,
        core: Coordinator,
        stop_requested: Callable[[], bool],
        new_orders: Callable[[], Orders | None],
    ) -> None:
        server, out, clock = self._server, core.out, time.monotonic
        links = [node.link for node in self._scenario.nodes]
        delays = self._scenario.fusion.deadline_ms or any(k.delay_ms or k.jitter_ms for k in links)
        timed = always_timed = delays and not self._scenario.graph  # whose nodes keep the time
        if orders := new_orders():
            core.obey(orders, clock())
            timed = always_timed or bool(orders.pace)
        timeout = tick = int(1000 * TICK_SECONDS)
        wake = 0.0
        while not core.is_over:
            received = server.receive(timeout)
            now = clock()
            if received is not None:
                core.receive(*received, now)
            if timed or now >= wake:
                if now >= core.wake:
                    is_stopped = stop_requested()  # asked first, since the orders say by whom
                    if orders := new_orders():
                        core.obey(orders, now)
                        timed, timeout = always_timed or bool(orders.pace), tick
                    core.tick(now)
                    if is_stopped:
                        core.stop(now)
                wake = core.wake
            if out:
                for route, frame in core.outgoing():
                    if not server.send(route, frame):
                        core.lost(route, now)
            if timed:
                timeout = max(0, math.ceil(1000 * (wake - clock())))

    def close(self) -> None:
        self._server.close()


def topology_of(scenario: Scenario, plugins: Plugins, node_keys: Mapping[int, str]) -> Topology:
    return partial(GraphSequencer, node_keys) if scenario.graph else partial(StarSequencer, plugins)


def largest_message(scenario: Scenario) -> int:
    """The size of a checkpoint or of a node's answer, whichever is larger, with room to spare."""
    nodes, trials = scenario.nodes, scenario.trials or DEFAULT_TRIALS
    faulty = sum(n.link.alters_weights + (n.failure is not None) for n in nodes)
    blocks = 3 + max(node.link.lag for node in nodes) + faulty + min(len(nodes), MOST_CUT_NODES)
    stateful = sum(node.filter.has_state for node in nodes)
    stateful += scenario.fusion.combiner is not None
    gram = 0 if scenario.system else min(scenario.taps, LEAST_SQUARES_TAPS) ** 2
    values = blocks * trials * scenario.taps + len(nodes) * (trials + 1024) + gram
    values += min(scenario.exchange.every, limits.ROUNDS_ALONE) * (trials + 1 + MOST_CURVES)
    if scenario.graph:  # each node's snapshot, with a few values for each edge; or one report
        vectors = sum(3 + node.link.lag for node in nodes)
        edges = min(len(nodes) ** 2, limits.EDGES + len(nodes))
        vectors += 2 * edges * scenario.exchange.compresses
        values += trials * (vectors * scenario.taps + 3 * edges) + BLOCK * (3 * trials + len(nodes))
        stateful += len(nodes) * (scenario.graph.combiner is not None)
    # A source's facts may list a true system, with complex taps as text.
    listed = 64 * (limits.TAPS + limits.LISTED_VALUES) * any(node.source for node in nodes)
    return 2**18 + listed + (16 if scenario.complex else 8) * values + stateful * limits.STATE_BYTES


def allow_connections(processes: int) -> None:
    """Raise this process's limit on open files as far as so many nodes' processes need."""
    allow_open_files(processes, f"{processes} nodes, each in a process of its own,")


def _check_keys(has_collector: bool, node_keys: Mapping[int, str], nodes: int) -> None:
    missing = [] if has_collector else [COLLECTOR]
    missing += [f"{NODE}-{number}" for number in range(1, nodes + 1) if number not in node_keys]
    if missing:
        raise InputError(
            f"the center's key doesn't admit {missing[0]}, so the run could never start. "
            f"Make a new set with `fcdlms keys DIR --nodes {nodes}`."
        )
