"""The question after the last round: what the nodes find in a second pass over their recordings."""

import numpy as np

from fcdlms.coordinator.membership import Member
from fcdlms.diffusion.assessment import Assessment, questions_for
from fcdlms.plan import Plan
from fcdlms.protocol import assessments
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import array_in, encode


class Summaries:
    """Gathers the nodes' X'X and X'd, and their assessments."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._questions = plan, questions_for(plan)
        self._equations: dict[int, m.Arrays] = {}
        self._assessments: dict[int, Assessment] = {}

    def requests(self, epoch: int, nodes: list[Member]) -> dict[int, bytes]:
        """By node, from 0. One of an earlier release can be asked only for X'X and X'd."""
        frames: dict[int, bytes] = {}
        if self._plan.scenario.outputs:  # the request also has a node write those
            frames = dict.fromkeys(range(len(nodes)), encode(m.Summarize(epoch, equations=False)))
        for j, asked in self._questions.items():
            holder = nodes[j].holder
            if asked.equations or (holder and assessments.FEATURE in holder.features):
                frames[j] = encode(m.Summarize(epoch, asked.since, asked.equations, asked.survey))
        return frames

    def take(self, j: int, arrays: m.Arrays) -> None:
        """A node's answer, which is the same whenever it comes."""
        if not (asked := self._questions.get(j)):
            return
        found = assessments.row_in(arrays)
        if asked.equations:
            taps, dtype = self._plan.taps, self._plan.dtype
            array_in(arrays, "gram", (taps, taps), dtype)
            array_in(arrays, "cross", (taps,), dtype)
            self._equations[j] = arrays
        if found:
            self._assessments[j] = found

    def totals(self) -> m.Arrays:
        """For the collector. X'X and X'd are summed in node order, if all have come."""
        totals = assessments.as_table(self._assessments)
        if len(self._equations) == len(self._plan.nodes):
            own = [self._equations[j] for j in sorted(self._equations)]
            totals |= {name: np.sum([a[name] for a in own], axis=0) for name in ("gram", "cross")}
        return totals
