"""All nodes of a star and their center in one process, with function calls for messages."""

from fcdlms.arithmetic import Mask, Signal
from fcdlms.diffusion.batch import emse_of
from fcdlms.diffusion.blocks import Blocks, Played
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.round import Rounds, Tally
from fcdlms.diffusion.star_nodes import StarNodes
from fcdlms.plan import Plan
from fcdlms.plugins.loading import Plugins


class WholeStar:
    """The reference's `WholeNetwork` for a fusion center."""

    def __init__(self, plan: Plan, nodes: StarNodes, plugins: Plugins, cuts: Cuts) -> None:
        self._nodes, self._rounds = nodes, Rounds(plan, plugins, cuts)
        self._begin()

    def _begin(self) -> None:
        self._play = self._rounds.play()
        self._request = next(self._play)

    @property
    def round(self) -> int:
        return self._rounds.round

    @property
    def has_batch(self) -> bool:
        return self._rounds.batch.is_full

    def leap(self, blocks: Blocks) -> dict[str, Signal] | None:
        if not (played := blocks.play(self.round, self._rounds.estimate[None])):
            return None
        self._rounds.skip_to(played.stop, played.weights[0])
        self._begin()
        return _as_batch(played)

    def step(self, in_time: Mask | None) -> None:
        """Answer one request. In a replay, `in_time` says whose updates count."""
        replies = self._nodes.answer(self.round, self._request, self._rounds.states)
        replies.present = in_time
        self._request = self._play.send(replies)

    def take_batch(self) -> dict[str, Signal]:
        return self._rounds.batch.take()

    def outcome(self, *, is_sound: bool) -> tuple[Tally, Signal | None]:
        return self._rounds.tally, None


def _as_batch(played: Played) -> dict[str, Signal]:
    """As from `Batch.take`, but already measured, and so with only the last `estimate`."""
    batch = {"estimate": played.weights[0], **played.report}
    if "excess" in batch:
        batch |= emse_of(batch.pop("excess"), None)
        batch["biases"] = batch["biases"][:, 0]
    return batch
