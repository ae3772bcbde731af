"""The three cores on a virtual clock, joined by a network that a test can misuse."""

import copy
import heapq
import itertools
import math
import random
from dataclasses import replace

from fcdlms.collector.core import CollectorCore, Saved
from fcdlms.collector.journal import Journal
from fcdlms.coordinator.core import Coordinator
from fcdlms.coordinator.orders import Orders
from fcdlms.fusion_center.loop import topology_of
from fcdlms.node.core import NodeCore
from fcdlms.node.group import NodeGroup
from fcdlms.node.outputs import OutputFolder
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import Process
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.reference import simulate_plan
from fcdlms.signals.sources import open_source

CENTER, COLLECTOR = "center", "collector"  # nodes go by their numbers, and groups by a range


class MemoryStore:
    """What survives the collector's death."""

    def __init__(self):
        self.journal = Journal("run", lambda: "noon")
        self.saved = Saved()
        self.result = None
        self.unfinished = []

    def open(self, plan):
        if self.result is not None and self.result.status in ("finished", "diverged"):
            return m.Done(self.result.status)
        return None

    def load(self):
        return copy.deepcopy(self.saved)

    def save(self, saved):
        self.saved = copy.deepcopy(saved)

    def save_journal(self):
        pass

    def write(self, result):
        self.result = result


class VirtualWires:
    """A graph node's connections to its neighbours, and the loop that lets it work."""

    def __init__(self, cluster, role, address):
        self._cluster, self._role, self._address = cluster, role, address
        self._addresses, self._due, self._busy_until = {}, None, 0.0
        self.unreachable, self.connection = {}, 0
        cluster.wires[role] = cluster.wires_at[address] = self

    def listen(self, keys, largest_message):
        return self._address

    def connect(self, addresses):
        self._addresses = addresses

    def send(self, numbers, frame):
        for number in numbers:
            if self._addresses.get(number, "").startswith(bundles.GROUP):
                self._send(number, *bundles.pack([(number, frame)]))
            else:
                self._send(number, frame)

    def _send(self, number, frame):
        cluster, address = self._cluster, self._addresses.get(number)
        if address is None:
            return
        other = cluster.wires_at[address]
        is_open = (
            other._role not in cluster.cut_off and (self._role, number) not in cluster.cut_edges
        )
        if cluster.wires[other._role] is other and is_open:
            cluster.sent.append((self._role, type(decode(frame))))
            cluster.travel(self._role, 0, other._gets, frame, other.connection)

    def work(self, due=None):
        cluster, peer = self._cluster, self._peer()
        if peer is None or due not in (None, self._due):
            return
        if due is not None:
            self._due = None
        if cluster.now >= self._busy_until:
            before = peer.position().round
            peer.work(cluster.now)
            if peer.position().round > before and not peer.exchange.round_to_rejoin:
                self._busy_until = cluster.now + cluster.round_seconds.get(self._role, 0.001)
        while peer.out:
            cluster.to_center(self._role, peer.out.pop(0))
        wake = max(peer.wake, self._busy_until, cluster.now + 1e-6)
        if wake < (self._due or math.inf):
            self._due = wake
            cluster.at(wake, self.work, wake)

    def _peer(self):
        core = self._cluster.cores.get(self._role)
        is_alive = core and core.end is None and self._cluster.wires[self._role] is self
        return core.peer if is_alive else None

    def _gets(self, frame, connection):
        if (peer := self._peer()) and connection == self.connection:
            peer.hear(frame, None, self._cluster.now)
            peer.wake = min(peer.wake, self._cluster.now)
            self.work()


class VirtualGroupWires(VirtualWires):
    """The same for a group, whose nodes take no time over a round."""

    admit = VirtualWires.listen

    def __init__(self, cluster, role, address):
        super().__init__(cluster, role, bundles.GROUP + address)
        self._queued = {}

    def reach(self, addresses):
        self._addresses |= addresses

    def queue(self, numbers, frame):
        for number in numbers:
            self._queued.setdefault(self._addresses[number], []).append((number, frame))

    def flush(self):
        while self._queued:
            _, frames = self._queued.popitem()
            self._send(frames[0][0], *bundles.pack(frames))

    def work(self, due=None):
        cluster, group = self._cluster, self._group()
        if group is None or due not in (None, self._due):
            return
        if due is not None:
            self._due = None
        while group.wake <= cluster.now:
            group.work(cluster.now)
        for frame in group.flush():
            cluster.to_center(self._role, decode(frame))
        if group.wake < (self._due or math.inf):
            self._due = group.wake
            cluster.at(group.wake, self.work, group.wake)

    def _group(self):
        group = self._cluster.cores.get(self._role)
        is_alive = group and group.end is None and self._cluster.wires[self._role] is self
        return group if is_alive else None

    def _gets(self, frame, connection):
        if (group := self._group()) and connection == self.connection:
            group.peers.hear(frame, None, self._cluster.now)
            self.work()


class VirtualCluster:
    """Messages take a random time, so they overtake each other. `loss` and `echo` are chances."""

    def __init__(self, scenario, seed=0, *, plugins=(), wait=120.0, loss=0.0, echo=0.0, store=None):
        self.scenario, self.plugins, self.wait = scenario, plugins, wait
        self.random = random.Random(seed)
        self.loss, self.echo = loss, echo
        self.latency = {}  # role: seconds added to what it sends
        self.tamper = lambda role, frame: [frame]  # what reaches the center in a frame's place
        self.store = store or MemoryStore()
        self.outputs = None  # the nodes' folder, for a scenario with outputs
        self.orders = None  # see `order`
        self.now = 0.0
        self.cores, self.routes, self.cut_off, self.sent = {}, {}, set(), []
        self.wires, self.cut_edges = {}, set()  # of a graph's nodes
        self.wires_at = {}  # by address, also those of the dead
        self.round_seconds = {}  # role: how long a round of a graph takes it, if not 1 ms
        self._queue, self._numbers = [], itertools.count(1)
        self._heard, self._tick_due = {}, None
        self.roles = [CENTER, COLLECTOR, *range(1, len(scenario.nodes) + 1)]

    def with_groups(self, *groups):
        """Let the nodes of each range share a process."""
        alone = [role for role in self.roles if not any(role in group for group in groups)]
        self.roles = [*alone, *groups]
        return self

    def at(self, time, action, *arguments):
        heapq.heappush(self._queue, (time, next(self._numbers), action, arguments))

    def start_all(self):
        for role in self.roles:
            self.at(self.random.random(), self.start, role)
        return self

    def start(self, role, number="own", **hello):
        if role in self.cores:
            return
        serial = next(self._numbers)
        process = Process(f"instance-{serial}", "host", serial, hello.get("probe", [1.0]))
        code = Plugins(self.plugins)
        if role == CENTER:
            topology = topology_of(self.scenario, code, {})
            self.cores[role] = Coordinator(
                self.scenario, code, topology, process, self.wait, self.now
            )
            self._tick_due = None
            if self.orders:
                self.cores[role].obey(self.orders, self.now)
            self._flush()
            return

        def own_source(welcome):
            return open_source(None, None, self.scenario.nodes[welcome.id - 1].source, code)

        outputs = OutputFolder(self.outputs).open
        if role == COLLECTOR:
            core = CollectorCore(process, self.store, lambda: next(self._numbers), simulate_plan)
        elif isinstance(role, range):
            wires = VirtualGroupWires(self, role, f"{role[0]}/{serial}")
            core = NodeGroup(process, role, own_source, code, wires, outputs)
        else:
            wires = VirtualWires(self, role, f"{role}/{serial}")
            own = role if number == "own" else number
            core = NodeCore(process, own, own_source, code, wires, outputs)
        self.cores[role] = core
        self._heard[role] = -1
        self._idle(role, core)

    def order(self, **orders):
        """Steer the run as its live page does. Orders stand until they are changed."""
        self.orders = replace(self.orders or Orders(), **orders)
        if CENTER in self.cores:
            self.cores[CENTER].obey(self.orders, self.now)

    def kill(self, role):
        self.cores.pop(role, None)
        self.disconnect(role)

    def disconnect(self, role):
        """What is under way is lost, and the next message comes by a new route."""
        for peer in list(self.routes) if role == CENTER else [role]:
            self.routes.pop(peer, None)
        if role in self.wires:
            self.wires[role].connection += 1

    def run(self, until=None, limit=2000.0):
        until = until or (lambda: CENTER in self.cores and self.cores[CENTER].is_over)
        while not until():
            assert self.now < limit, "the run never got there"
            self.now, _, action, arguments = heapq.heappop(self._queue)
            action(*arguments)
        return self.store.result

    def inject(self, role, frame):
        """Hand the center a frame as if `role` had sent it."""
        self.cores[CENTER].receive(self.routes.get(role, b"stranger"), frame, None, self.now)
        self._flush()

    def _idle(self, role, core):
        if self.cores.get(role) is core and core.end is None:
            pause = 1.0 if core.joined else 0.25
            if self.now - self._heard[role] >= pause - 1e-9:
                self._heard[role] = self.now
                self.to_center(role, core.idle())
                if isinstance(role, range):
                    self.wires[role].work()
            self.at(self._heard[role] + pause, self._idle, role, core)

    def travel(self, role, extra, action, *arguments):
        copies = (self.random.random() >= self.loss) + (self.random.random() < self.echo)
        for _ in range(copies if role not in self.cut_off else 0):
            self.at(self.now + extra + self.random.expovariate(1 / 0.015), action, *arguments)

    def to_center(self, role, message):
        if CENTER in self.cores:
            route = self.routes.setdefault(role, b"route-%d" % next(self._numbers))
            self.sent.append((role, type(message)))
            for frame in self.tamper(role, encode(message)):
                self.travel(role, self.latency.get(role, 0), self._center_gets, role, route, frame)

    def _center_gets(self, role, route, frame):
        if self.routes.get(role) == route:
            self.inject(role, frame)

    def _tick(self, center, due):
        if self.cores.get(CENTER) is center and due == self._tick_due:
            self._tick_due = None
            center.tick(self.now)
            self._flush()

    def _flush(self):
        center = self.cores[CENTER]
        roles = {route: role for role, route in self.routes.items()}
        for route, frame in center.outgoing():
            if route in roles:
                self.travel(roles[route], 0, self._client_gets, roles[route], route, frame)
            else:
                center.lost(route, self.now)
        if self._tick_due is None or center.wake < self._tick_due:
            self._tick_due = center.wake
            self.at(max(self.now, center.wake), self._tick, center, center.wake)

    def _client_gets(self, role, route, frame):
        if self.routes.get(role) != route or self.cores[role].end is not None:
            return
        self._heard[role] = self.now
        try:
            message = decode(frame)
        except ProtocolError:
            return
        self.sent.append((CENTER, type(message)))
        if (reply := self.cores[role].handle(message)) is not None:
            self.to_center(role, reply)
        if role in self.wires:
            self.wires[role].work()
