"""What the nodes measure beside their error powers: EMSE, curves, and on a graph their MSD."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fcdlms.algorithms.recorded import PREFIX
from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.accumulators import BlockAverages

_CURVE, _OPEN = "curve_", "open_"  # in a checkpoint, before a curve's name and a table's


class NodeMeasures:
    """`emse` has a row for each round: the network's EMSE, and its standard error."""

    def __init__(self, plan: Plan) -> None:
        self.emse = np.empty((plan.iterations if plan.system else 0, 2))
        self._tables: dict[str, BlockAverages] = defaultdict(lambda: BlockAverages(plan))
        self._block_length = plan.block_length

    def add(self, first: int, batch: Mapping[str, Array]) -> None:
        """Take rounds from `first` on. See `diffusion.batch.Batch.take`."""
        tables = {
            _CURVE + name.removeprefix(PREFIX): values
            for name, values in batch.items()
            if name.startswith(PREFIX)
        }
        if "emse" in batch and len(self.emse):
            self.emse[first : first + len(batch["emse"])] = batch["emse"]
            tables["node_emse"], tables["node_emse_stderr"] = batch["node_emse"].swapaxes(0, 1)
        for name, values in tables.items():
            self._tables[name].add(first, values, batch.get("present"))

    def add_deviations(self, first: int, deviations: Array) -> None:
        """Take a graph's iterations from `first` on, as iterations x nodes x trials."""
        self._tables["node_msd"].add(first, deviations.sum(axis=2) / deviations.shape[2])

    def table(self, name: str, rounds: int) -> Array | None:
        """Blocks x nodes from the first `rounds` rows, or None if it has no value."""
        averages = self._tables[name].averages(rounds) if name in self._tables else np.empty(0)
        return None if np.isnan(averages).all() else averages

    def growing(self, name: str) -> BlockAverages | None:
        """A table as it is being filled, if any round has had a value for it."""
        return self._tables.get(name)

    def curves(self, rounds: int) -> dict[str, Array]:
        names = sorted(name for name in self._tables if name.startswith(_CURVE))
        tables = {name.removeprefix(_CURVE): self.table(name, rounds) for name in names}
        return {name: table for name, table in tables.items() if table is not None}

    def checkpointed(self, rounds: int) -> tuple[dict[str, Array], dict[str, Array]]:
        """Views of the running sums, and of the rows that are final."""
        block = rounds // self._block_length
        sums = {_OPEN + name: table.sums[block] for name, table in self._tables.items()}
        logs = {name: table.sums[:block] for name, table in self._tables.items()}
        return sums, {"emse": self.emse[:rounds], **logs}

    def restore(self, rounds: int, sums: Mapping[str, Array], logs: Mapping[str, Array]) -> None:
        """A checkpoint of an earlier release has none of this, so its rounds have no EMSE."""
        block = rounds // self._block_length
        self.emse[:rounds] = logs["emse"].reshape(-1, 2) if "emse" in logs else np.nan
        for name in logs:
            if _OPEN + name in sums:
                table = self._tables[name].sums
                table[:block], table[block] = (
                    logs[name].reshape(table[:block].shape),
                    sums[_OPEN + name],
                )
