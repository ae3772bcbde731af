"""A cluster with keys whose roles each have a host of their own."""

import json
import os

import fcdlms
from fcdlms.protocol.keys import write_keys
from fcdlms.protocol.messages import CENTER, COLLECTOR
from support.hosts import FCDLMS, PATH_WITH_FCDLMS, need
from support.scenarios import assert_identical


class Cluster:
    """Each host is named after its role."""

    def __init__(self, network, program=FCDLMS):
        self.network, self.roles, self._program = network, {}, program
        write_keys(network.folder / "keys", sum(n.startswith("node-") for n in network.names))

    def plan(self, scenario):
        self.scenario = scenario
        scenario.save(self.network.folder / "run.toml")

    def start(self, name, address=CENTER, *more):
        command = {
            CENTER: [CENTER, "run.toml", "--bind", address],
            COLLECTOR: [COLLECTOR, "--connect", address, "--out", "out"],
        }.get(name, ["node", "--connect", address])
        key = ["--key", f"keys/{name}.key"]
        self.roles[name] = self.network.start(name, *self._program, *command, *key, *more)
        return self.roles[name]

    def finish(self):
        """The summary, once all have ended well and the result has proved to be the reference's."""
        for role in self.roles.values():
            role.ends()
        result = fcdlms.load_result(self.network.folder / "out")
        assert_identical(result, fcdlms.simulate(self.scenario))
        return result.summary

    def processes(self):
        return json.loads((self.network.folder / "out" / "processes.json").read_text())

    def hosts(self):
        return [process["host"] for process in self.processes()]


def mpi_environment(network):
    need("mpirun")
    # In place of ssh, which also takes a host and a line for its shell.
    agent = network.folder / "remote"
    agent.write_text(f'#!/bin/sh\nhost=$1\nshift\nexec "{network.enter}" "$host" sh -c "$*"\n')
    agent.chmod(0o755)
    return {
        **os.environ,
        "PATH": PATH_WITH_FCDLMS,
        "OMPI_MCA_plm_rsh_agent": str(agent),
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
