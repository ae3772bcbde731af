"""The command line of a benchmark that is made of named parts."""

import argparse
from collections.abc import Callable, Mapping


def run_parts(description: str, parts: Mapping[str, Callable[[], None]]) -> None:
    """Run the part that the command line names, or else all, each under its docstring."""
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else parts:
        print(f"\n{parts[name].__doc__}\n")
        parts[name]()
