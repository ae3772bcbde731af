"""Kubernetes manifests: a Job for each role, their Service and keys, and a result volume."""

import base64
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from fcdlms.errors import InputError
from fcdlms.launch.deploy import bundle as shared
from fcdlms.launch.deploy.bundle import RESULTS, Bundle, Document
from fcdlms.launch.deploy.image import USER, image_files
from fcdlms.plan.local import plan_locally
from fcdlms.plugins.loading import refuse_objects
from fcdlms.protocol.addresses import DEFAULT_PORT
from fcdlms.protocol.keys import make_keys
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Data

CONFIG_BYTES = 2**20  # the API server's limit for one ConfigMap or Secret
NEIGHBOUR_PORT = (
    DEFAULT_PORT + 1
)  # the same for all of a graph's pods, so that a policy can name it

_KEY = "/run/fcdlms/role.key"
_INDEX = "metadata.annotations['batch.kubernetes.io/job-completion-index']"
_WRITTEN = "Written by `fcdlms deploy kubernetes`. "


def write_kubernetes(
    scenario: Scenario,
    out: Path,
    plugins: Sequence[str],
    wait: float,
    image: str,
    data_claim: str | None,
    processes: int | None = None,
) -> str:
    """Write the manifests into `out`, and return the prefix of every object's name."""
    refuse_objects(scenario, "Kubernetes")
    if not re.fullmatch(r"[A-Za-z0-9][\w./:@-]*", image, re.ASCII):
        raise InputError(f'--image "{image}" is no image name. Write REGISTRY/NAME:TAG.')
    if data_claim is not None and not re.fullmatch(r"[a-z0-9]([a-z0-9.-]*[a-z0-9])?", data_claim):
        raise InputError(
            f'--data-claim "{data_claim}" is no claim\'s name. See `kubectl get pvc` for those.'
        )
    recordings = [
        f for node in scenario.nodes if isinstance(node.data, Data) for f in node.data.files
    ]
    _check_recordings(recordings, data_claim)
    if not recordings:  # which needn't be on this machine
        plan_locally(scenario, plugins)
    bundle = Bundle(scenario, plugins, wait, processes)
    _check_size("the scenario", len(bundle.text), "Use fewer distinct nodes or shorter lists")
    code_bytes = sum(map(len, bundle.plugin_files.values()))
    _check_size("the plug-in code", code_bytes, "Install it in the image, as a package")

    objects = _Manifests(bundle, image, data_claim if recordings else None)
    files = {
        "run.yaml": shared.to_yaml(_WRITTEN + "The roles and their Service.", *objects.run()),
        "keys.yaml": shared.to_yaml(_WRITTEN + "SECRET: never commit it.", *objects.keys()),
        "volume.yaml": shared.to_yaml(_WRITTEN + "Deleting it deletes results.", objects.volume()),
        "fetch.yaml": shared.to_yaml(_WRITTEN + "A pod to copy results from.", objects.fetch()),
        ".gitignore": b"keys.yaml\n",
        **image_files(),
    }
    shared.write_folder(out, files, secret="keys.yaml")
    return bundle.project


def _check_recordings(files: Sequence[str], data_claim: str | None) -> None:
    if files and data_claim is None:
        raise InputError(
            f"the recording {files[0]} cannot travel in a manifest. Put the recordings on a "
            "PersistentVolumeClaim, under the paths in the scenario, and give --data-claim NAME."
        )
    for file in files:
        if PureWindowsPath(file).anchor or "\\" in file or ".." in PurePosixPath(file).parts:
            raise InputError(
                f"the recording {file} would lie outside the claim. Give its path from the "
                "claim's root, with forward slashes, as in room/a.wav."
            )


def _check_size(what: str, size: int, remedy: str) -> None:
    if size > CONFIG_BYTES:
        raise InputError(
            f"{what} takes {size:,} bytes, and a ConfigMap holds {CONFIG_BYTES:,}. {remedy}."
        )


class _Manifests:
    """Builds the Kubernetes objects. Each public method gives those of one file."""

    def __init__(self, bundle: Bundle, image: str, data_claim: str | None) -> None:
        self._bundle, self._image, self._data_claim = bundle, image, data_claim
        self._nodes = bundle.scenario.nodes
        # A ConfigMap's keys are ASCII, which a module's name needn't be.
        self._plugin_keys = {name: f"plugin-{n}" for n, name in enumerate(bundle.plugin_files, 1)}

    def run(self) -> list[Document]:
        bundle = self._bundle
        service = {
            "selector": self._metadata(CENTER)["labels"],
            "ports": [{"name": "zeromq", "port": DEFAULT_PORT}],
        }
        objects = [
            self._object("Service", CENTER, spec=service),
            self._object("ConfigMap", "scenario", data={bundle.file_name: bundle.text.decode()}),
        ]
        if bundle.plugin_files:
            code = {key: bundle.plugin_files[name] for name, key in self._plugin_keys.items()}
            objects.append(self._object("ConfigMap", "plugins", binaryData=_encoded(code)))
        return [*objects, self._center(), self._collector(), self._node()]

    def keys(self) -> list[Document]:
        """A Secret for each Job, with each pod's key, which names its nodes, under its index."""
        center, collector, *nodes = make_keys(len(self._nodes), len(self._bundle.shares))
        if sum(len(key.to_text()) for key in nodes) > CONFIG_BYTES:
            raise InputError(
                f"the keys of {len(nodes):,} pods don't fit into a Secret, which holds "
                f"{CONFIG_BYTES:,} bytes. Share the nodes among fewer with --processes."
            )
        return [
            self._object(
                "Secret",
                role,
                immutable=True,
                data=_encoded({str(n): key.to_text().encode() for n, key in enumerate(keys)}),
            )
            for role, keys in ((CENTER, [center]), (COLLECTOR, [collector]), (NODE, nodes))
        ]

    def volume(self) -> Document:
        spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "5Gi"}}}
        return self._object("PersistentVolumeClaim", "results", spec=spec)

    def fetch(self) -> Document:
        pod = _Pod(self._image, "fetch", "Never", command=["sleep", "3600"])
        pod.mount("results", _claim(self._name("results")), RESULTS)
        return self._object("Pod", "fetch", spec={**pod.spec, "terminationGracePeriodSeconds": 1})

    def _center(self) -> Document:
        arguments = [CENTER, f"/scenario/{self._bundle.file_name}", "--bind", "*"]
        pod = self._role(arguments, self._bundle.modules([0]))
        pod.mount("scenario", {"configMap": {"name": self._name("scenario")}}, "/scenario")
        return self._job(CENTER, pod)

    def _collector(self) -> Document:
        pod = self._role([COLLECTOR, "--connect", self._name(CENTER)], ())
        pod.mount("results", _claim(self._name("results")), RESULTS, readOnly=False)
        return self._job(COLLECTOR, pod)

    def _node(self) -> Document:
        modules = self._bundle.modules(range(1, len(self._nodes) + 1))
        pod = self._role([NODE, "--connect", self._name(CENTER)], modules)
        if self._bundle.scenario.graph:  # each gives out its pod's address, which needs no DNS
            pod.container["args"] += ["--listen", f"*:{NEIGHBOUR_PORT}"]
            pod.container["ports"] = [{"name": "neighbours", "containerPort": NEIGHBOUR_PORT}]
        if self._data_claim is not None:
            pod.container["args"] += ["--data-dir", "/data"]
            pod.mount("data", _claim(self._data_claim, readOnly=True), "/data")
        return self._job(NODE, pod, len(self._bundle.shares))

    def _role(self, arguments: list[str], modules: Sequence[str]) -> "_Pod":
        role = arguments[0]
        pod = _Pod(
            self._image,
            role,
            "OnFailure",
            args=[*arguments, *self._bundle.options(_KEY, modules)],
            env=[{"name": "INDEX", "valueFrom": {"fieldRef": {"fieldPath": _INDEX}}}],
        )
        secret = {"secret": {"secretName": self._name(role), "defaultMode": 0o440}}
        pod.mount("key", secret, _KEY, subPathExpr="$(INDEX)")
        keys = self._plugin_keys
        if items := [{"key": keys[name], "path": f"{name}.py"} for name in modules if name in keys]:
            code = {"configMap": {"name": self._name("plugins"), "items": items}}
            pod.mount("plugins", code, "/plugins")
        return pod

    def _job(self, role: str, pod: "_Pod", count: int = 1) -> Document:
        spec = {
            "completionMode": "Indexed",
            "completions": count,
            "parallelism": count,
            "backoffLimit": shared.RESTARTS * count,
            "template": {"metadata": {"labels": self._metadata(role)["labels"]}, "spec": pod.spec},
        }
        return {**self._object("Job", role, spec=spec), "apiVersion": "batch/v1"}

    def _object(self, kind: str, part: str, **content: object) -> Document:
        return {"apiVersion": "v1", "kind": kind, "metadata": self._metadata(part), **content}

    def _metadata(self, part: str) -> Document:
        labels = {"name": "fcdlms", "instance": self._bundle.project, "component": part}
        return {
            "name": self._name(part),
            "labels": {f"app.kubernetes.io/{key}": value for key, value in labels.items()},
        }

    def _name(self, part: str) -> str:
        return f"{self._bundle.project}-{part}"


class _Pod:
    """A pod of one container, within the "restricted" Pod Security Standard."""

    def __init__(self, image: str, name: str, restart: str, **settings: object) -> None:
        self.container: Document = {
            "name": name,
            "image": image,
            **settings,
            "resources": {"requests": {"cpu": "100m", "memory": "128Mi"}},
            "securityContext": {
                "allowPrivilegeEscalation": False,
                "capabilities": {"drop": ["ALL"]},
            },
            "volumeMounts": [],
        }
        self.spec: Document = {
            "restartPolicy": restart,
            "automountServiceAccountToken": False,
            "enableServiceLinks": False,
            "securityContext": {
                "runAsNonRoot": True,
                "runAsUser": USER,
                "runAsGroup": USER,
                "fsGroup": USER,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [self.container],
            "volumes": [],
        }

    def mount(self, name: str, source: Document, path: str, **settings: object) -> None:
        self.spec["volumes"].append({"name": name, **source})
        mount = {"name": name, "mountPath": path, "readOnly": True, **settings}
        self.container["volumeMounts"].append(mount)


def _claim(name: str, **settings: object) -> Document:
    return {"persistentVolumeClaim": {"claimName": name, **settings}}


def _encoded(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: base64.b64encode(content).decode() for name, content in files.items()}
