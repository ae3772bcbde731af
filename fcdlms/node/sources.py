"""The recordings and plug-in sources that a process may open for its nodes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.host.open_files import FILES_PER_RECORDING, allow_open_files
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.scenario.fields import Field
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.sections import read_node
from fcdlms.scenario.values import Data
from fcdlms.signals.feeds import Feed
from fcdlms.signals.sources import Source, open_source


@dataclass(frozen=True)
class DataFiles:
    """What the center can make a node open: the files that are given, or what is under `folder`.

    `file` and `desired_file` stand in for the scenario's. `listed` says where some of those lie.
    """

    folder: Path = Path()
    file: Path | None = None
    desired_file: Path | None = None
    listed: Mapping[str, str] = field(default_factory=dict)

    def find(self, data: Data) -> Data:
        """The recording, with its files where they lie on this machine."""
        if self.desired_file is not None and data.desired_file is None:
            raise InputError("--desired was given, but this node's `data` has no `desired_file`.")
        file = str(self.file or self._allowed(data.file, "--data"))
        second = data.desired_file and str(
            self.desired_file or self._allowed(data.desired_file, "--desired")
        )
        return replace(data, file=file, desired_file=second)

    def _allowed(self, file: str, option: str) -> Path:
        if file in self.listed:
            return Path(self.listed[file])
        path = Path(os.path.realpath(self.folder / file))
        if not path.is_relative_to(os.path.realpath(self.folder)):
            raise InputError(
                f"{file} lies outside this node's data folder, so it is not opened. Use a "
                f"path under --data-dir, or give the node its file with {option} FILE."
            )
        return path


class OwnSources:
    """Opens what a `welcome` names. Nodes with the same recording share one copy of it."""

    def __init__(self, files: DataFiles, plugins: Plugins) -> None:
        self._files, self._plugins = files, plugins
        self._recordings: dict[Data, _SharedRecording] = {}
        # For each option that gives a file: the first node, and the file that it stands in for.
        self._replaced: dict[str, tuple[int, str]] = {}

    def open(self, welcome: m.Welcome) -> Source:
        files = self._files
        if not (welcome.data or welcome.source or files.file or files.desired_file):
            return Source()
        asked = {"step_size": 1, "data": welcome.data, "source": welcome.source}
        node = read_node(Field(asked, "welcome"))
        if (files.file or files.desired_file) and node.data is None:
            raise InputError(f"--data was given, but node {welcome.id} has no `data` to read.")
        if not isinstance(node.data, Data):
            return open_source(node.data, None, node.source, self._plugins)
        data = files.find(node.data)
        self._check_one_file(welcome.id, node.data)
        if data not in self._recordings or not self._recordings[data].users:
            count = len(self._recordings) + 1
            allow_open_files(FILES_PER_RECORDING * count, f"{count} recordings")
            self._recordings[data] = _SharedRecording(open_source(data, None, None, self._plugins))
        self._recordings[data].users += 1
        return self._recordings[data]

    def _check_one_file(self, number: int, data: Data) -> None:
        given = {"--data": self._files.file, "--desired": self._files.desired_file}
        for option, file in zip(given, data.files, strict=False):
            first, its_file = self._replaced.setdefault(option, (number, file))
            if given[option] and first != number and its_file != file:
                raise InputError(
                    f"{option} gives one file, but nodes {first} and {number} have different "
                    "ones. Use --data-dir."
                )


class _SharedRecording(Source):
    """It is closed once all its `users` have closed it."""

    def __init__(self, source: Source) -> None:
        self._source, self.facts, self.users = source, source.facts, 0

    def feed(self, settings: NodeSettings) -> Feed:
        return self._source.feed(settings)

    def close(self) -> None:
        self.users -= 1
        if not self.users:
            self._source.close()
