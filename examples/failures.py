"""Which combiner survives which failure? This prints the steady-state MSD of each pair, in dB.

On a graph it is that of the worst sound node, since a mean would hide one that is misled.
"""

from pathlib import Path

import fcdlms

COMBINERS = {
    "Average": "average",
    "Median": "median",
    "Trim 1": {"kind": "trimmed-mean", "trim": 1},
}
NETWORKS = {
    "center": {},
    "grid": {"graph.topology": {"kind": "grid", "columns": 3}},
    "line": {"graph.topology": "line"},
}
FAILURES = {  # of which nodes
    "none": {},
    "stuck": {2: "stuck"},
    "noisy": {2: "noisy"},
    "biased": {2: "biased"},
    "lying": {2: "lying"},
    "two lying": {2: "lying", 4: "lying"},
}


def level(scenario, combiner):
    key = "graph.combiner" if scenario.graph else "fusion.combiner"
    result = fcdlms.simulate(scenario.override({key: combiner}))
    if result.status != "finished":
        return result.status
    if not scenario.graph:
        return f"{result.summary['steady_state_db']['measured']:.1f}"
    levels = zip(result.summary["node_msd_db"]["measured"], scenario.nodes, strict=True)
    return f"{max(own for own, node in levels if not node.failure):.1f}"


def print_row(network, failure, cells):
    print(f"| {network:7} | {failure:9} |", *(f"{cell:>7} |" for cell in cells))


def main():
    sound = fcdlms.Scenario.load(Path(__file__).with_suffix(".toml"))
    print_row("Network", "Failure", COMBINERS)
    print_row("-" * 7, "-" * 9, ["------:"] * len(COMBINERS))
    for network, topology in NETWORKS.items():
        for failure, kinds in FAILURES.items():
            failing = {f"nodes.{node}.failure": kind for node, kind in kinds.items()}
            scenario = sound.override(topology | failing)
            print_row(network, failure, [level(scenario, own) for own in COMBINERS.values()])


if __name__ == "__main__":
    main()
