"""Graphs for the tests of their model and their verdict."""

from fcdlms import Scenario

# Node 1 hears nobody but node 3, and node 3 gives itself no weight.
DIRECTED = {"matrix": [[0.7, 0.2, 0.6], [0.0, 0.5, 0.4], [0.3, 0.3, 0.0]]}


def on_graph(graph="ring", taps=4, iterations=300, trials=100, strategy="atc", **node):
    """One group of nodes with independent regressors. `graph` is a topology or the whole table."""
    return Scenario.from_dict(
        {
            "taps": taps,
            "iterations": iterations,
            "trials": trials,
            "strategy": strategy,
            "regressors": "independent",
            "graph": {"topology": graph} if isinstance(graph, str) else graph,
            "nodes": [{"count": 6, "step_size": 0.05, "noise_variance": 1e-2, **node}],
        }
    )
