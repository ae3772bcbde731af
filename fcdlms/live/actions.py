"""What a button of the page asks for, checked and passed on to the run's controls."""

import json

from fcdlms.errors import InputError
from fcdlms.launch.controls import RunControls
from fcdlms.live.view import RunView
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE

_SLOWEST, _FASTEST = 1, 10**6  # rounds in a second


def act(body: bytes, controls: RunControls, view: RunView) -> None:
    """`body` is JSON such as {"action": "cut", "node": 3}."""
    try:
        request = json.loads(body)
    except (ValueError, RecursionError):
        request = None
    match request:
        case {"action": "pause" | "resume" as action}:
            controls.pause(action == "pause")
        case {"action": "pace", "pace": None}:
            controls.limit_pace(None)
        case {"action": "pace", "pace": int(pace) | float(pace)} if _SLOWEST <= pace <= _FASTEST:
            controls.limit_pace(float(pace))
        case {"action": "stop"}:
            controls.stop()
        case {"action": "cut" | "restore" as action, "node": int(node)}:
            controls.set_link(int(node), is_cut=action == "cut")
        case {"action": "kill", "node": int(node)}:
            _kill(controls, view, NODE, int(node))
        case {"action": "kill", "role": role} if role in (CENTER, COLLECTOR):
            _kill(controls, view, role, None)
        case _:
            raise InputError("That is nothing that the page can ask for.")


def _kill(controls: RunControls, view: RunView, role: str, node: int | None) -> None:
    state = view.state()
    holders = (
        process["pid"]
        for process in state.get("processes", ())
        if process["role"] == role and (node is None or process["first"] <= node <= process["last"])
    )
    progress = state.get("progress") or {"round": 0}
    controls.kill(role, node, next(holders, None), progress["round"])
