"""Groups of named arrays under flat names, `group.name`, as checkpoints store them."""

from collections.abc import Mapping

from fcdlms.arithmetic import Signal, State


def flattened(groups: Mapping[str, State]) -> State:
    return {f"{group}.{name}": a for group, own in groups.items() for name, a in own.items()}


def grouped(state: Mapping[str, Signal]) -> dict[str, State]:
    groups: dict[str, State] = {}
    for key, array in state.items():
        group, _, name = key.partition(".")
        groups.setdefault(group, {})[name] = array
    return groups


def copied(state: Mapping[str, Signal]) -> State:
    return {name: array.copy() for name, array in state.items()}
