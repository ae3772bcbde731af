"""A Compose project: a container for each role, and one that hands out the keys and exits."""

import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.launch.deploy import bundle as shared
from fcdlms.launch.deploy.bundle import RESULTS, Bundle, Document
from fcdlms.launch.deploy.image import USER, image_files
from fcdlms.plan.local import plan_locally
from fcdlms.plugins.loading import refuse_objects
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Data, Node

NODES = 1000  # a Linux bridge has 1,023 ports

_IMAGE = "fcdlms:local"
_SETUP = "setup"
_OWN = "/run/fcdlms"  # where each role has a volume of its own
_HEADER = """\
Written by `fcdlms deploy compose`. Run it with: docker compose up --build
`setup` puts a key into each role's own volume and exits. The collector gives up root at once, to
write as the owner of this folder."""


def write_compose(
    scenario: Scenario, out: Path, plugins: Sequence[str], wait: float, *, in_checkout: bool = False
) -> None:
    """Write the project into `out`; with `in_checkout`, as a checkout's deploy/ has it."""
    refuse_objects(scenario, "Compose")
    if len(scenario.nodes) > NODES:
        raise InputError(
            f"{len(scenario.nodes):,} nodes are more than the {NODES:,} that fit on one Docker "
            "network. Use `fcdlms run`, or `fcdlms deploy kubernetes`."
        )
    plan_locally(scenario, plugins)
    bundle = Bundle(scenario.with_absolute_paths(), plugins, wait)
    top = ".." if in_checkout else "."
    # Only the short form of a mount makes a missing folder, and it cannot hold a colon.
    has_colon = any(":" in part for part in out.resolve().parts[1:])
    results = _bind(f"{top}/results", RESULTS) if has_colon else f"{top}/results:{RESULTS}"
    build = {"context": top, "dockerfile": "deploy/Dockerfile" if in_checkout else "Dockerfile"}
    project = _ComposeFile(bundle, build, results)
    files = {
        "compose.yaml": shared.to_yaml(_HEADER, project.document()),
        bundle.file_name: bundle.text,
        **{f"plugins/{module}.py": code for module, code in bundle.plugin_files.items()},
        **image_files(in_checkout=in_checkout),
    }
    shared.write_folder(out, files)
    if has_colon:
        (out / top / "results").mkdir(exist_ok=True)


class _ComposeFile:
    """Builds the content of compose.yaml."""

    def __init__(self, bundle: Bundle, build: Document, results: Document | str) -> None:
        self._bundle, self._build, self._results = bundle, build, results

    def document(self) -> Document:
        roles = {CENTER: self._center(), COLLECTOR: self._collector()}
        for number, node in enumerate(self._bundle.scenario.nodes, 1):
            roles[f"{NODE}-{number}"] = self._node(number, node)
        return {
            "name": self._bundle.project,
            "services": {_SETUP: self._setup(roles), **roles},
            "networks": {"default": {"internal": True}},
            "volumes": {role: {} for role in roles},
        }

    def _setup(self, roles: Iterable[str]) -> Document:
        name = self._bundle.file_name
        nodes = str(len(self._bundle.scenario.nodes))
        return {
            "build": self._build,
            "image": _IMAGE,
            "pull_policy": "build",
            "command": ["deploy", "set-up", f"/srv/{name}", "/volumes", RESULTS, nodes],
            "user": "0:0",
            "init": True,
            "network_mode": "none",
            **_confined("CHOWN", "DAC_OVERRIDE", "FOWNER"),
            "volumes": [
                _read_only(f"./{name}", f"/srv/{name}"),
                self._results,
                *(f"{role}:/volumes/{role}" for role in roles),
            ],
        }

    def _center(self) -> Document:
        command = [CENTER, f"{_OWN}/{self._bundle.file_name}", "--bind", "*"]
        return self._role(CENTER, command, self._bundle.modules([0]))

    def _collector(self) -> Document:
        command = ["deploy", "as-owner", RESULTS, COLLECTOR, "--connect", CENTER]
        service = self._role(COLLECTOR, command, ())
        service["volumes"].append(self._results)
        # An init process would stay root.
        return {**service, "user": "0:0", "init": False, **_confined("SETGID", "SETUID")}

    def _node(self, number: int, node: Node) -> Document:
        modules = self._bundle.modules([number])
        service = self._role(f"{NODE}-{number}", [NODE, "--connect", CENTER], modules)
        files = node.data.files if isinstance(node.data, Data) else []
        places = (("--data", "recording"), ("--desired", "desired"))
        for file, (option, stem) in zip(files, places, strict=False):
            target = shared.recording_path(file, stem)
            service["command"] += [option, target]
            service["volumes"].append(_read_only(file, target))
            status = os.stat(file)
            if not status.st_mode & stat.S_IROTH:  # a private file stays so
                service["user"] = f"{status.st_uid}:{USER}"
                service["group_add"] = sorted({*service.get("group_add", ()), str(status.st_gid)})
        return service

    def _role(self, name: str, command: list[str], modules: Sequence[str]) -> Document:
        plugins = [
            _read_only(f"./plugins/{module}.py", shared.plugin_path(module))
            for module in modules
            if module in self._bundle.plugin_files
        ]
        return {
            "image": _IMAGE,
            "pull_policy": "never",
            "command": [*command, *self._bundle.options(f"{_OWN}/{name}.key", modules)],
            "hostname": name,
            "init": True,
            "restart": f"on-failure:{shared.RESTARTS}",
            "depends_on": {_SETUP: {"condition": "service_completed_successfully"}},
            **_confined(),
            "volumes": [f"{name}:{_OWN}:ro", *plugins],
        }


def _confined(*capabilities: str) -> Document:
    """The settings that leave a container only these Linux capabilities."""
    kept = {"cap_add": list(capabilities)} if capabilities else {}
    return {"security_opt": ["no-new-privileges:true"], "cap_drop": ["ALL"], **kept}


def _read_only(source: str, target: str) -> Document:
    return {**_bind(source, target), "read_only": True}


def _bind(source: str, target: str) -> Document:
    """The long form allows colons in a path, and makes no folder in a missing file's place."""
    return {
        "type": "bind",
        "source": source.replace("$", "$$"),
        "target": target,
        "bind": {"create_host_path": False},
    }
