import numpy as np
import pytest
from click.testing import CliRunner
from support.scenarios import GRAPH_STATEFUL, STATEFUL, small, small_graph

from fcdlms.cli import cli

ODD = """a b$HOME${X:-y} "q" 'r': #s,t=é"""


@pytest.fixture
def deploy():
    """Runs `fcdlms deploy ...`, expects an exit status, and gives all that it printed."""

    def run(*arguments, status=0):
        done = CliRunner().invoke(cli, ["deploy", *map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

    return run


@pytest.fixture
def odd_scenario(tmp_path):
    """Every kind of file that a scenario can name, all with text that YAML or Compose could read.

    Node 1 has a filter of its own and a recording, node 2 a source, and node 3 a private recording.
    """
    folder = tmp_path / ODD
    folder.mkdir()
    samples = np.random.default_rng(0).standard_normal((2, 150))
    np.savetxt(folder / f"{ODD}.csv", samples[0])
    np.save(folder / "private.npy", samples[1])
    np.savetxt(folder / "response.txt", [0.1, 0.5, 1, 0.5, 0.1])
    (folder / f"{ODD}.csv").chmod(0o644)
    (folder / "private.npy").chmod(0o600)
    files = {
        "nodes.1.data": f"{ODD}.csv",
        "nodes.3.data": "private.npy",
        "system.response": {"file": "response.txt"},
    }
    path = folder / f"{ODD}.toml"
    path.write_text(small({**STATEFUL, **files}).to_toml(), encoding="utf-8")
    return path


@pytest.fixture
def graph_scenario(tmp_path):
    """A graph with its edges and weights in files, and a plug-in as its nodes' combiner."""
    folder = tmp_path / "graph"
    folder.mkdir()
    (folder / "edges.csv").write_text("1,2\n2,3\n")
    np.savetxt(folder / "weights.txt", [[0.7, 0.2, 0], [0.3, 0.5, 0.4], [0, 0.3, 0.6]])
    files = {"graph.topology": {"file": "edges.csv"}, "graph.weights": {"file": "weights.txt"}}
    path = folder / "graph.toml"
    path.write_text(small_graph({**GRAPH_STATEFUL, **files}).to_toml(), encoding="utf-8")
    return path
