"""The manifests before a real API server and Job controller. No kubelet takes part."""

import base64
import json
import secrets

import pytest
from support.hosts import FCDLMS, Network, need, output_of
from support.processes import wait_for
from support.scenarios import PLUGINS, assert_identical

import fcdlms

pytestmark = pytest.mark.system

HOST = "control"


@pytest.fixture(scope="module")
def control_plane(tmp_path_factory):
    """etcd, the API server and the Job controller, on the loopback of a host of their own."""
    need("etcd", "kube-apiserver", "kube-controller-manager", "kubectl", "openssl")
    folder, token = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex()
    output_of("openssl", "genrsa", "-out", folder / "accounts.pem", "2048")
    (folder / "tokens.csv").write_text(f"{token},tester,1,system:masters\n")
    server = {"server": "https://127.0.0.1:6443", "insecure-skip-tls-verify": True}
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "config").write_text(json.dumps(config))
    with Network(folder, [HOST]) as network:
        network.start(HOST, "etcd", "--data-dir=etcd").says("ready to serve client requests")
        api = f"""kube-apiserver --etcd-servers=http://127.0.0.1:2379 --bind-address=127.0.0.1
            --advertise-address={network.ipv4(HOST)} --endpoint-reconciler-type=none
            --cert-dir=certificates --token-auth-file=tokens.csv --authorization-mode=RBAC
            --service-account-key-file=accounts.pem --service-account-signing-key-file=accounts.pem
            --service-account-issuer=test --service-cluster-ip-range=10.96.0.0/24"""
        started = network.start(HOST, *api.split())
        ready = "kubectl --kubeconfig=config --cache-dir=cache get --raw=/readyz 2>&1 || true"
        wait_for(
            lambda: network.run(HOST, "sh", "-c", ready, cwd=folder) == "ok", 240, started.output
        )
        controller = """kube-controller-manager --kubeconfig=config --secure-port=0
            --leader-elect=false --controllers=job,serviceaccount"""
        network.start(HOST, *controller.split())
        yield network


@pytest.fixture
def kubectl(control_plane):
    """kubectl, in a new namespace that enforces the strictest Pod Security Standard."""
    name, folder = f"test-{secrets.token_hex(4)}", control_plane.folder
    options = [
        f"--kubeconfig={folder}/config",
        f"--cache-dir={folder}/cache",
        f"--namespace={name}",
    ]

    def run(*arguments, **more):
        return control_plane.run(
            HOST, "kubectl", *options, "--warnings-as-errors", *arguments, **more
        )

    run("create", "namespace", name)
    run("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted")
    wait_for(lambda: run("get", "serviceaccounts", "-o", "name"))
    return run


def stored(kubectl, kind):
    items = json.loads(kubectl("get", kind, "-o", "json"))["items"]
    return {item["metadata"]["name"]: item for item in items}


def pods(kubectl, count):
    return wait_for(lambda: len(found := stored(kubectl, "pods")) == count and list(found.values()))


def test_every_manifest_is_accepted_and_a_second_run_keeps_the_volume(tmp_path, deploy, kubectl):
    deploy("kubernetes", "fig3a", "--out", tmp_path)
    kubectl("create", "-f", "volume.yaml", "-f", "keys.yaml", "-f", "run.yaml", cwd=tmp_path)
    (service,) = stored(kubectl, "services").values()
    selector = service["spec"]["selector"].items()
    (chosen,) = (pod for pod in pods(kubectl, 12) if selector <= pod["metadata"]["labels"].items())
    assert chosen["spec"]["containers"][0]["args"][0] == "fusion-center"

    kubectl("create", "-f", "fetch.yaml", cwd=tmp_path)
    kubectl("delete", "-f", "run.yaml", "-f", "fetch.yaml", cwd=tmp_path)
    kubectl("create", "-f", "run.yaml", cwd=tmp_path)
    assert len(stored(kubectl, "persistentvolumeclaims")) == 1
    with pytest.raises(AssertionError, match="unknown field"):  # the server does check
        kubectl("create", "-f", "-", input=(tmp_path / "fetch.yaml").read_text() + "spek: 1\n")


def test_the_keys_of_thousands_of_nodes_fit_their_secrets(tmp_path, deploy, kubectl):
    nodes = ["--set", "nodes.count=4096", "--set", "nodes.power=1"]
    deploy("kubernetes", "fig3a", *nodes, "--out", tmp_path)
    kubectl("create", "-f", tmp_path / "keys.yaml")
    kubectl("create", "--dry-run=server", "-f", tmp_path / "run.yaml")
    assert max(len(secret["data"]) for secret in stored(kubectl, "secrets").values()) == 4096


@pytest.mark.parametrize(
    ("name", "processes"), [("odd_scenario", 3), ("graph_scenario", 3), ("odd_scenario", 1)]
)
def test_the_pods_commands_and_files_give_the_reference(
    request, tmp_path, deploy, kubectl, name, processes
):
    out, scenario = tmp_path / "manifests", request.getfixturevalue(name)
    options = "--data-claim", "data", "--processes", processes, "--out", out
    deploy("kubernetes", scenario, "--plugin", *PLUGINS, *options)
    kubectl("create", "-f", "volume.yaml", "-f", "keys.yaml", "-f", "run.yaml", cwd=out)
    (service,), (claim,) = stored(kubectl, "services"), stored(kubectl, "persistentvolumeclaims")
    claims = {"data": scenario.parent, claim: tmp_path / "results"}
    claims[claim].mkdir()

    on_hosts = {f"pod-{n}": pod for n, pod in enumerate(pods(kubectl, processes + 2))}
    with Network(tmp_path, list(on_hosts)) as network:
        roles = []
        for host, pod in on_hosts.items():
            root = tmp_path / pod["metadata"]["name"]
            mount_volumes(kubectl, pod, root, claims)
            (container,) = pod["spec"]["containers"]
            words = [f"{root}{word}" if word[0] == "/" else word for word in container["args"]]
            (root / "srv").mkdir(exist_ok=True)
            if words[0] == "fusion-center":
                with (tmp_path / "hosts").open("a") as hosts:
                    hosts.write(f"{network.ipv4(host)} {service}\n")
            roles.append(network.start(host, *FCDLMS, *words, cwd=root / "srv"))
        for role in roles:
            role.ends()
    (folder,) = claims[claim].iterdir()
    assert_identical(fcdlms.load_result(folder), fcdlms.simulate(scenario, plugins=PLUGINS))


def mount_volumes(kubectl, pod, root, claims):
    """Lay out under `root` what a kubelet would mount in the pod."""
    (container,) = pod["spec"]["containers"]
    volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
    for mount in container["volumeMounts"]:
        target = root / mount["mountPath"].lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        match volumes[mount["name"]]:
            case {"persistentVolumeClaim": {"claimName": name}}:
                target.symlink_to(claims[name])
            case {"secret": {"secretName": name}}:
                variables = {f"$({each['name']})": each["valueFrom"] for each in container["env"]}
                field = variables[mount["subPathExpr"]]["fieldRef"]["fieldPath"]
                index = pod["metadata"]["annotations"][field.split("'")[1]]
                target.write_bytes(files_of(stored(kubectl, "secrets")[name])[index])
            case {"configMap": {"name": name, **settings}}:
                files = files_of(stored(kubectl, "configmaps")[name])
                target.mkdir()
                for item in settings.get("items", [{"key": key, "path": key} for key in files]):
                    (target / item["path"]).write_bytes(files[item["key"]])


def files_of(item):
    if item["kind"] == "ConfigMap" and "data" in item:
        return {name: text.encode() for name, text in item["data"].items()}
    encoded = item.get("data") or item["binaryData"]
    return {name: base64.b64decode(text) for name, text in encoded.items()}
