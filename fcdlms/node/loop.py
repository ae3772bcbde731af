"""The process of a node or of a group of nodes, and its connections."""

import gc
from contextlib import closing
from pathlib import Path

import numpy as np

from fcdlms.host.interrupts import Interrupt
from fcdlms.node.core import NodeCore
from fcdlms.node.graph_loop import GraphLoop
from fcdlms.node.group import NodeGroup
from fcdlms.node.group_loop import GroupLoop
from fcdlms.node.outputs import OutputFolder
from fcdlms.node.sources import DataFiles, OwnSources
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.client_loop import FIRST_PATIENCE, conclude, run_client, this_process
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import Connection, GroupConnection
from fcdlms.protocol.keys import Security
from fcdlms.protocol.neighbours import Neighbours, OwnAddress

# The center is silent while it plans for many nodes, and a new connection would only add work.
_PATIENCE_PER_NODE = 0.005
# At Python's own pace of collections, going through all nodes takes an eighth of a group's time.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def serve(
    address: Address,
    security: Security,
    wait: float,
    numbers: range | None,
    data_files: DataFiles,
    plugins: Plugins,
    out: Path | None,
    own_address: OwnAddress | None = None,
) -> None:
    """Be these nodes until the run ends; or without `numbers`, whichever node is missing.

    `out` is the folder for their outputs, if the scenario asks for those.
    """
    group = numbers if numbers and len(numbers) > 1 else None
    process, sources = this_process(), OwnSources(data_files, plugins)
    outputs = OutputFolder(out)
    neighbours = Neighbours(own_address or OwnAddress(), address, security, is_group=bool(group))
    # A signal may end a node even in the middle of a blocking read, and nothing is lost by that.
    with (
        closing((GroupConnection if group else Connection)(address, security)) as connection,
        closing(neighbours),
        Interrupt(at_once=True),
        np.errstate(all="ignore"),
    ):
        core: NodeCore | NodeGroup
        if group:
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            core = NodeGroup(process, group, sources.open, plugins, neighbours, outputs.open)
            receive = GroupLoop(core, connection, neighbours).receive
        else:
            number = numbers[0] if numbers else None
            core = NodeCore(process, number, sources.open, plugins, neighbours, outputs.open)
            receive = GraphLoop(core, connection, neighbours).receive
        patience = FIRST_PATIENCE + _PATIENCE_PER_NODE * len(group or ())
        try:
            run_client(core, connection, wait, receive=receive, patience=patience)
        except KeyboardInterrupt:
            connection.send(encode(m.Bye()))
            raise
        finally:
            outputs.close(may_go_on=not (core.end and core.end.is_final))
    conclude(core)
