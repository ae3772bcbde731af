"""The numbers of the nodes that one process holds: a range, written as 7 or as 1-500."""

import re

from fcdlms.errors import InputError
from fcdlms.scenario import limits


def read_numbers(text: str) -> range | None:
    """None if the text has neither form. The range is empty if it is written backwards."""
    found = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text)
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else None


def parse_id(text: str) -> range:
    """From the option `--id`."""
    numbers = read_numbers(text.strip())
    if numbers is None:
        raise InputError(f'--id "{text}" is neither a number nor a range such as 1-500.')
    if not numbers:
        raise InputError(f"--id {text} runs backwards. Write the lower number first.")
    if not includes(range(1, limits.NODES + 1), numbers):
        raise InputError(f"--id {text}: nodes are numbered from 1 to {limits.NODES:,}.")
    return numbers


def includes(whole: range, part: range) -> bool:
    return part[0] in whole and part[-1] in whole


def write_numbers(numbers: range) -> str:
    return f"{numbers[0]}-{numbers[-1]}" if len(numbers) > 1 else str(numbers[0])


def name_nodes(numbers: range) -> str:
    """As in "node 7" or "nodes 1-500"."""
    return f"{'nodes' if len(numbers) > 1 else 'node'} {write_numbers(numbers)}"


def split(nodes: int, processes: int | None) -> list[range]:
    """Each process's nodes, in shares that differ by one at most. None is a process for each."""
    count = nodes if processes is None else processes
    if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
        raise InputError(f"processes: {processes!r} is not a whole number of at least 1.")
    if count > nodes:
        raise InputError(
            f"{count:,} processes are more than the {nodes:,} nodes, so some would hold none. "
            f"Use at most {nodes:,}."
        )
    return [range(1 + p * nodes // count, 1 + (p + 1) * nodes // count) for p in range(count)]
