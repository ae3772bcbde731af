"""What every deployment holds: a scenario that stands alone, and the plug-ins of each role."""

import hashlib
import logging
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

import yaml

from fcdlms.errors import InputError
from fcdlms.host.files import all_or_none
from fcdlms.plan.files import read_files
from fcdlms.plugins.loading import Plugins, plugins_in
from fcdlms.protocol.numbers import split
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import compact_text

log = logging.getLogger(__name__)

RESTARTS = 5  # of each role
RESULTS = "/srv/results"  # in the collector's container

Document = dict[str, Any]


class Bundle:
    """A scenario with its response and graph files read in, and its plug-ins found and checked."""

    def __init__(
        self, scenario: Scenario, plugins: Sequence[str], wait: float, processes: int | None
    ) -> None:
        if scenario.outputs:
            raise InputError(
                "outputs: a node's container has no folder that outlasts it, so they would be "
                "lost. Leave the key out here, and get the same signals from `simulate` or `run`."
            )
        self._wait = wait
        self.shares = split(len(scenario.nodes), processes)  # the nodes of each container
        self.has_groups = len(self.shares) < len(scenario.nodes)
        self.scenario = read_files(scenario)
        self.name = re.sub(r"[^a-z0-9]+", "-", scenario.name.lower())[:24].strip("-") or "scenario"
        self.file_name = f"{self.name}.toml"
        try:
            self.text = compact_text(self.scenario).encode()
        except UnicodeEncodeError:
            raise InputError("a path in the scenario is not valid Unicode. Rename it.") from None
        # Two experiments that share a name must not share containers, nor two layouts their keys.
        known_by = self.text + (b"%d" % len(self.shares) if self.has_groups else b"")
        self.project = f"fcdlms-{self.name}-{hashlib.sha256(known_by).hexdigest()[:6]}"

        code = Plugins(plugins, installed=True)
        self._uses = plugins_in(scenario)
        used = {use.plugin.module for use in self._uses}
        self.plugin_files = {
            module: path.read_bytes() for module, path in code.files.items() if module in used
        }
        code.check(self._uses)
        for module in sorted(used - set(self.plugin_files)):
            log.warning("the image lacks the module %s. Add it to requirements.txt.", module)

    def modules(self, roles: Container[int]) -> list[str]:
        """The modules with the plug-ins of these roles: nodes by number, and the center as 0."""
        return sorted({use.plugin.module for use in self._uses if use.role in roles})

    def options(self, key: str, modules: Iterable[str]) -> list[str]:
        """The options of every role's command: its key file, its patience and its plug-ins."""
        options = ["--key", key, "--wait", f"{self._wait:g}"]
        for module in modules:
            options += ["--plugin", plugin_path(module) if module in self.plugin_files else module]
        return options


def plugin_path(module: str) -> str:
    return f"/plugins/{module}.py"


def recording_path(file: str, stem: str) -> str:
    """Where a node finds its recording. Some formats are told by the suffix."""
    suffix = PurePath(file).suffix
    return f"/data/{stem}" + (suffix if re.fullmatch(r"\.[A-Za-z0-9]+", suffix) else "")


def to_yaml(comment: str, *documents: Document) -> bytes:
    head = "".join(f"# {line}\n" for line in comment.splitlines())
    body = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=2**20)
    return (head + body).encode()


class _Dumper(yaml.SafeDumper):
    """Writes for people: no anchors, a command on one line, and a file's text as a block."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_list(self, data: Iterable[object]) -> yaml.SequenceNode:
        words = all(isinstance(item, str) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=words)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        # Go's parser reads more as a number than PyYAML expects: 1e3, for one.
        style = "|" if "\n" in data else "'" if data[:1].isdigit() else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)


def write_folder(folder: Path, files: Mapping[str, bytes], secret: str = "") -> None:
    """Fill a new or empty folder. Containers can read any file but the `secret` one."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is not an empty folder, and nothing is ever overwritten. "
            "Choose another, or remove this one first."
        )
    try:
        with all_or_none() as written:
            for name, content in files.items():
                path, mode = folder / name, 0o600 if name == secret else 0o644
                written += [parent for parent in reversed(path.parents) if not parent.exists()]
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(mode, exist_ok=False)
                written.append(path)
                path.chmod(mode)  # whatever the umask
                path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}.") from None
