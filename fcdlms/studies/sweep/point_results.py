"""The whole result of each point of a sweep: sent by its worker, kept, and handed out."""

import base64
import io
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

import fcdlms
from fcdlms.errors import InputError
from fcdlms.host.files import absolute
from fcdlms.plugins.loading import Plugins
from fcdlms.results.exporting import CURVES, arrays_of
from fcdlms.results.folder import EMSE_COLUMNS, RECORDED, write_result
from fcdlms.results.lazy_curves import PartialCurve
from fcdlms.results.overlay import POINTS
from fcdlms.results.result import Result, load_result
from fcdlms.scenario import Scenario
from fcdlms.studies.sweep.grid import Point, digest_of, label_of

log = logging.getLogger(__name__)

_MOST_KEPT = 100
_MOST_VALUES = 20_000_000  # in all points: 160 MB in memory, and about 400 MB as tables


def can_be_kept(points: Sequence[Point]) -> bool:
    return len(points) <= _MOST_KEPT and sum(map(_values_in, points)) <= _MOST_VALUES


def _values_in(point: Point) -> int:
    """About how many numbers its result has."""
    scenario = point.planned
    rounds, nodes, trials = scenario.iterations or 0, len(scenario.nodes), scenario.trials or 0
    of_each_node = (
        5 * min(rounds, 65_536) + trials * scenario.taps + 2 * trials * rounds * scenario.outputs
    )
    return len(CURVES) * rounds + nodes * of_each_node


def packed(result: Result) -> dict[str, Any]:
    """In JSON's types. It lacks the scenario, which the sweep has."""
    np.savez(buffer := io.BytesIO(), **arrays_of(result))
    return {
        "arrays": base64.b64encode(buffer.getvalue()).decode(),
        **{name: getattr(result, name) for name in ("summary", "processes", "sound_rates")},
    }


def _unpacked(message: Mapping[str, Any], scenario: Scenario) -> Result:
    arrays: dict[str, Any] = dict(np.load(io.BytesIO(base64.b64decode(message["arrays"]))))
    for name in CURVES:
        last = (scenario.iterations or 0) - (name in EMSE_COLUMNS.values())
        arrays[name] = PartialCurve(arrays[name], last)
    return Result(
        scenario=scenario,
        summary=message["summary"],
        processes=tuple(message["processes"]),
        sound_rates=tuple(message["sound_rates"]),
        curves={name: arrays.pop(RECORDED + name) for name in message["summary"]["curves"]},
        **arrays,
    )


class PointResults(Sequence[Result | None]):
    """A sweep's `results`: each point's `Result`, named after its values in words.

    It is None for a point that is pending or has failed. A result that was not kept is made again
    when it is first asked for.
    """

    def __init__(
        self, points: Sequence[Point], folder: Path | None, plugins: Sequence[str], *, cluster: bool
    ) -> None:
        self._points, self._plugins, self._cluster = points, plugins, cluster
        self._folder = folder and absolute(folder) / POINTS
        self._held: dict[int, Result] = {}
        self.ended: set[int] = set()  # the numbers, from 1, of the points that have a result

    def keep(self, number: int, message: Mapping[str, Any]) -> None:
        """Take what a worker has `packed`, and write it into the sweep's folder if there is one."""
        result = self._hold(number, _unpacked(message, self._points[number - 1].planned))
        if self._folder:
            (self._folder / str(number)).mkdir(parents=True, exist_ok=True)
            write_result(result, self._folder / str(number), pictures=False)

    def scenario_of(self, index: int) -> Scenario:
        """Without making or reading the result."""
        return self._points[index].planned

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> Result | None: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result | None]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result | None] | None:
        number = range(1, len(self) + 1)[index]
        if isinstance(number, range):
            return [self[own - 1] for own in number]
        if number in self.ended and number not in self._held:
            stored = self._folder and self._folder / str(number)
            is_stored = stored and (stored / "summary.json").exists()
            self._hold(number, load_result(stored) if stored and is_stored else self._run(number))
        return self._held.get(number)

    def __repr__(self) -> str:
        return f"<the results of {len(self.ended):,} of {len(self):,} points>"

    def _hold(self, number: int, result: Result) -> Result:
        name = result.summary["name"] = label_of(self._points[number - 1].values)
        result.scenario = replace(result.scenario, name=name)
        self._held[number] = result
        return result

    def _run(self, number: int) -> Result:
        point = self._points[number - 1]
        log.info("the result of point %d was not kept, so it runs again", number)
        run = fcdlms.run if self._cluster else fcdlms.simulate
        result = run(point.scenario, plugins=self._plugins)
        code = Plugins(self._plugins, installed=True)
        if digest_of(result.summary["digest"], point.scenario, code) != point.digest:
            raise InputError(
                f"the result of point {number} was not kept, and cannot be made again: a recording "
                "or a plug-in has changed since the sweep."
            )
        return result
