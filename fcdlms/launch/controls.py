"""Steering a local run from its launcher: its pace, its links and its processes."""

import logging
import secrets
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from fcdlms.coordinator.orders import Orders
from fcdlms.diffusion.cuts import MOST_CHANGES, MOST_CUT_NODES, Cuts, why_no_cuts
from fcdlms.errors import InputError
from fcdlms.launch.orders_file import OrdersFile
from fcdlms.plan import Plan
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE, Json
from fcdlms.scenario.experiment import center_title

log = logging.getLogger(__name__)

_KEPT_EVENTS = 200  # the center passes each on at once; they stay for one that restarts


class RunControls:
    """Any thread may call these. What cannot be done raises an `InputError` that says why.

    `cuts` are those of the checkpoint from which the run goes on. The launcher sets `supervisor`
    to that process's id while it runs.
    """

    def __init__(self, plan: Plan, cuts: Cuts, orders_file: OrdersFile, stop_file: Path) -> None:
        self._plan, self._file, self._stop_file = plan, orders_file, stop_file
        self._lock, self._changes = threading.Lock(), len(cuts.changes)
        self.supervisor: int | None = None
        self.orders = Orders(cut=cuts.at(plan.iterations))
        self._why_no_cuts = why_no_cuts(plan)
        self._why_no_kills = "A live source cannot repeat the lost rounds." if plan.is_live else ""
        orders_file.write(self.orders)

    def describe(self) -> Json:
        orders = self.orders
        asked = {name: getattr(orders, name) for name in ("is_paused", "is_stopped", "pace", "cut")}
        return {**asked, "why_no_cuts": self._why_no_cuts, "why_no_kills": self._why_no_kills}

    def pause(self, is_paused: bool) -> None:
        with self._lock:
            if is_paused != self.orders.is_paused:
                word = "paused" if is_paused else "resumed"
                self._order(_event(word, f"the run was {word}"), is_paused=is_paused)

    def limit_pace(self, pace: float | None) -> None:
        """To so many rounds in a second, or with None no longer."""
        with self._lock:
            if pace != self.orders.pace:
                speed = "full speed" if pace is None else f"at most {pace:,g} iterations a second"
                self._order(_event("paced", f"the run was set to {speed}"), pace=pace)

    def stop(self) -> None:
        with self._lock:
            self._order(_event("stopped", "the run was stopped from the page"), is_stopped=True)
            self._stop_file.touch()

    def set_link(self, node: int, *, is_cut: bool) -> None:
        self._check_number(node)
        with self._lock:
            cut = set(self.orders.cut)
            if is_cut == (node in cut):
                return
            if self._why_no_cuts:
                raise InputError(self._why_no_cuts)
            if is_cut and len(cut) >= MOST_CUT_NODES:
                raise InputError(f"At most {MOST_CUT_NODES} links can be cut. Restore one first.")
            if is_cut and self._changes + len(cut) >= MOST_CHANGES:
                raise InputError(f"A run stores at most {MOST_CHANGES // 2:,} cuts.")
            self._order(None, cut=sorted(cut ^ {node}))  # the center tells in which round
            self._changes += 1

    def kill(self, role: str, node: int | None, pid: int | None, round: int) -> None:
        """Kill the process that was last seen in this place, but only if it is one of this run."""
        if node is not None:
            self._check_number(node)
        if self._why_no_kills:
            raise InputError(self._why_no_kills)
        center = center_title(self._plan.scenario)
        who = {CENTER: center, COLLECTOR: "the collector", NODE: f"node {node}"}[role]
        with self._lock, suppress(psutil.NoSuchProcess):
            own = psutil.Process(self.supervisor).children(True) if self.supervisor else []
            for process in own:
                if process.pid == pid:
                    text = f"process {pid}, of {who}, was killed from the page"
                    self._order(_event("killed", text, role, node) | {"round": round})
                    process.kill()
                    return
        raise InputError(f"No process of {who} is running just now. Try again in a moment.")

    def _check_number(self, node: int) -> None:
        if not 1 <= node <= len(self._plan.nodes):
            raise InputError(f"There is no node {node}: the run has 1 to {len(self._plan.nodes)}.")

    def _order(self, event: Json | None, **changes: Any) -> None:
        if self.orders.is_stopped:
            raise InputError("The run is stopping.")
        events = [*self.orders.events, *filter(None, [event])][-_KEPT_EVENTS:]
        orders = replace(self.orders, events=events, **changes)
        try:
            self._file.write(orders)
        except FileNotFoundError:  # the supervisor has removed the private folder
            raise InputError("The run has ended.") from None
        except OSError as error:
            raise InputError(f"Cannot write {self._file.path}: {error.strerror}.") from None
        self.orders = orders
        if event:
            log.info("%s", event["text"])


def _event(event: str, text: str, role: str = CENTER, node: int | None = None) -> Json:
    key = secrets.token_hex(8)
    return {"key": key, "role": role, "id": node, "event": event, "text": text}
