"""A Compose project: a container for each role, and one that hands out the keys and exits."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.launch.deploy import bundle as shared
from fcdlms.launch.deploy.bundle import RESULTS, Bundle, Document
from fcdlms.launch.deploy.image import USER, image_files
from fcdlms.plan.local import plan_locally
from fcdlms.plugins.loading import refuse_objects
from fcdlms.protocol.keys import key_name
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.protocol.numbers import name_nodes, split, write_numbers
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Data

CONTAINERS = 1000  # of nodes; a Linux bridge has 1,023 ports

_IMAGE = "fcdlms:local"
_SETUP = "setup"
_OWN = "/run/fcdlms"  # where each role has a volume of its own
_HEADER = """\
Written by `fcdlms deploy compose`. Run it with: docker compose up --build
`setup` puts a key into each role's own volume and exits. The collector gives up root at once, to
write as the owner of this folder."""


def write_compose(
    scenario: Scenario,
    out: Path,
    plugins: Sequence[str],
    wait: float,
    processes: int | None = None,
    *,
    in_checkout: bool = False,
) -> None:
    """Write the project into `out`; with `in_checkout`, as a checkout's deploy/ has it."""
    refuse_objects(scenario, "Compose")
    if (count := len(split(len(scenario.nodes), processes))) > CONTAINERS:
        raise InputError(
            f"{count:,} containers of nodes are more than the {CONTAINERS:,} that fit on one "
            "Docker network. Share the nodes among fewer with --processes."
        )
    plan_locally(scenario, plugins)
    bundle = Bundle(scenario.with_absolute_paths(), plugins, wait, processes)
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
        roles |= {key_name(numbers): self._nodes(numbers) for numbers in self._bundle.shares}
        return {
            "name": self._bundle.project,
            "services": {_SETUP: self._setup(roles), **roles},
            "networks": {"default": {"internal": True}},
            "volumes": {role: {} for role in roles},
        }

    def _setup(self, roles: Iterable[str]) -> Document:
        name = self._bundle.file_name
        nodes = [str(len(self._bundle.scenario.nodes))]
        if self._bundle.has_groups:
            nodes += "--processes", str(len(self._bundle.shares))
        return {
            "build": self._build,
            "image": _IMAGE,
            "pull_policy": "build",
            "command": ["deploy", "set-up", f"/srv/{name}", "/volumes", RESULTS, *nodes],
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

    def _nodes(self, numbers: range) -> Document:
        command = [NODE, "--connect", CENTER]
        command += ["--id", write_numbers(numbers)] if len(numbers) > 1 else []
        service = self._role(key_name(numbers), command, self._bundle.modules(numbers))
        owners = set()
        for file, target, options in self._recordings(numbers):
            service["command"] += [*options, target]
            service["volumes"].append(_read_only(file, target))
            status = os.stat(file)
            if not status.st_mode & stat.S_IROTH:  # a private file stays so
                owners.add(status.st_uid)
                service["user"] = f"{status.st_uid}:{USER}"
                service["group_add"] = sorted({*service.get("group_add", ()), str(status.st_gid)})
        if len(owners) > 1 and len(numbers) > 1:
            raise InputError(
                f"{name_nodes(numbers)} would share a container, but their private recordings have "
                "different owners. Give the files one owner, or use more --processes."
            )
        return service

    def _recordings(self, numbers: range) -> Iterator[tuple[str, str, list[str]]]:
        """Each file of these nodes, where it is mounted, and the option that names that place."""
        data = (self._bundle.scenario.nodes[number - 1].data for number in numbers)
        files = [file for own in data if isinstance(own, Data) for file in own.files]
        if len(numbers) == 1:
            places = (("--data", "recording"), ("--desired", "desired"))
            for file, (option, stem) in zip(files, places, strict=False):
                yield file, shared.recording_path(file, stem), [option]
        else:
            for place, file in enumerate(dict.fromkeys(files), 1):
                target = shared.recording_path(file, f"recording-{place}")
                yield file, target, ["--recording", file.replace("$", "$$")]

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
