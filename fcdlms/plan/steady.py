"""The end of a run, over which its levels are averaged."""

from fcdlms.plan.making import Plan

STEADY_ROUNDS = 1024  # the longest period of the paper's input powers


def change_times(plan: Plan) -> list[int]:
    """The iterations at which the system changes."""
    return [change.at for change in plan.system.changes] if plan.system else []


def steady_window(rounds: int, plan: Plan | None = None) -> slice:
    """The iterations that count as steady state.

    They are the last third of a short run. Of a long one, they are the whole multiples of 1024
    that fit into its last quarter, at least one. With the `plan`, the run counts from its last
    change of system.
    """
    since = max((at for at in change_times(plan) if at <= rounds), default=0) if plan else 0
    spell = rounds - since
    length = min(max(1, spell // 3), STEADY_ROUNDS * max(1, spell // (4 * STEADY_ROUNDS)))
    return slice(rounds + 1 - length, rounds + 1)


def final_rounds(plan: Plan, rounds: int) -> range:
    """Those of the first `rounds` that give each node's final error power. They start a block."""
    length = plan.block_length
    if change_times(plan):
        first = (steady_window(rounds, plan).start - 1) // length
    else:
        first = steady_window(-(-rounds // length) - 1).start
    return range(first * length, rounds)
