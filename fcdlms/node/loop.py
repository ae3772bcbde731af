"""A node process: its number, the files that it may open, and its connection."""

import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fcdlms.errors import InputError
from fcdlms.host.interrupts import Interrupt
from fcdlms.node.core import NodeCore
from fcdlms.node.graph_loop import GraphLoop
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.client_loop import conclude, run_client, this_process
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security
from fcdlms.protocol.neighbours import Neighbours, OwnAddress
from fcdlms.scenario.fields import Field
from fcdlms.scenario.sections import read_node
from fcdlms.scenario.values import Data
from fcdlms.signals.sources import Source, open_source

# Innermost launcher first: mpirun inside a Slurm job sees both. All count from 0.
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "SLURM_PROCID", "JOB_COMPLETION_INDEX")
_LAST_SLURM_STEP = 0xFFFFFFEF  # higher numbers stand for a batch script or an interactive shell


@dataclass(frozen=True)
class DataFiles:
    """What the center can make a node open: the files that are given, or what is under `folder`."""

    folder: Path = Path()
    file: Path | None = None
    desired_file: Path | None = None

    def find(self, data: Data) -> Data:
        """The recording, with its files where they lie on this machine."""
        if self.desired_file is not None and data.desired_file is None:
            raise InputError("--desired was given, but this node's `data` has no `desired_file`.")
        file = str(self.file or self._under_folder(data.file, "--data"))
        second = data.desired_file and str(
            self.desired_file or self._under_folder(data.desired_file, "--desired")
        )
        return replace(data, file=file, desired_file=second)

    def _under_folder(self, file: str, option: str) -> Path:
        path = Path(os.path.realpath(self.folder / file))
        if not path.is_relative_to(os.path.realpath(self.folder)):
            raise InputError(
                f"{file} lies outside this node's data folder, so it is not opened. Use a "
                f"path under --data-dir, or give the node its file with {option} FILE."
            )
        return path


def choose_number(
    given: int | None, security: Security, environment: Mapping[str, str] = os.environ
) -> int | None:
    """--id, else the key's number, else the scheduler's rank plus one, else None for any."""
    keyed = security.key.number if security.key else None
    if given is not None and keyed is not None and given != keyed:
        raise InputError(f"--id {given} doesn't match the key, which is node {keyed}'s.")
    return given or keyed or number_from_rank(environment)


def number_from_rank(environment: Mapping[str, str] = os.environ) -> int | None:
    ranks = {name: environment.get(name, "") for name in RANK_VARIABLES}
    if _is_outside_srun(environment):
        del ranks["SLURM_PROCID"]
    return next((int(rank) + 1 for rank in ranks.values() if rank.isdecimal()), None)


def _is_outside_srun(environment: Mapping[str, str]) -> bool:
    """A batch script has a SLURM_PROCID too, which is 0 for everything that it starts."""
    step = environment.get("SLURM_STEP_ID", "")
    is_task = step.isdecimal() and int(step) <= _LAST_SLURM_STEP
    return "SLURM_JOB_ID" in environment and not is_task


def serve(
    address: Address,
    security: Security,
    wait: float,
    number: int | None,
    data_files: DataFiles,
    plugins: Plugins,
    own_address: OwnAddress | None = None,
) -> None:
    """Be a node until the run ends."""

    def open_own(welcome: m.Welcome) -> Source:
        asked = {"step_size": 1, "data": welcome.data, "source": welcome.source}
        node = read_node(Field(asked, "welcome"))
        if (data_files.file or data_files.desired_file) and node.data is None:
            raise InputError(f"--data was given, but node {welcome.id} has no `data` to read.")
        data = data_files.find(node.data) if isinstance(node.data, Data) else node.data
        return open_source(data, None, node.source, plugins)

    neighbours = Neighbours(own_address or OwnAddress(), address, security)
    core = NodeCore(this_process(), number, open_own, plugins, neighbours)
    # A node has nothing to save, so a signal may end it even in the middle of a blocking read.
    with (
        closing(Connection(address, security)) as connection,
        closing(neighbours),
        Interrupt(at_once=True),
        np.errstate(all="ignore"),
    ):
        try:
            run_client(
                core, connection, wait, receive=GraphLoop(core, connection, neighbours).receive
            )
        except KeyboardInterrupt:
            connection.send(encode(m.Bye()))
            raise
    conclude(core)
