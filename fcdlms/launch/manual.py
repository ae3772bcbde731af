"""Manual launch: a user or a scheduler starts each role with a command of its own."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.host.files import absolute
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.keys import Security, key_name, read_key
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.protocol.numbers import name_nodes, parse_id
from fcdlms.scenario import Scenario

_COLLECTOR_EXIT_SECONDS = 20.0


def _security(role: str, key: Path | None, insecure: bool) -> Security:
    if key is not None and insecure:
        raise InputError("--key and --insecure contradict each other. Give one.")
    return Security(read_key(key, role) if key else None, insecure=insecure)


def node(
    connect: str,
    ids: str | None,
    nodes: int | None,
    key: Path | None,
    insecure: bool,
    wait: float,
    data_dir: Path,
    data: Path | None,
    desired: Path | None,
    recordings: Sequence[tuple[str, str]],
    plugins: Sequence[str],
    listen: str | None,
    advertise: str | None,
    out: Path | None,
) -> None:
    """Be one or more nodes until the run ends. The arguments are the options of `fcdlms node`."""
    from fcdlms.node import loop, numbering
    from fcdlms.node.sources import DataFiles
    from fcdlms.protocol.neighbours import OwnAddress

    own = OwnAddress.parse(listen, advertise)
    if ids is not None and nodes is not None:
        raise InputError("--id and --nodes both say which nodes this process holds. Give one.")
    numbers = None if ids is None else parse_id(ids)
    if nodes is not None:
        numbers = numbering.share_of_rank(nodes)
    if key is not None and key.is_dir():  # one command line for all of a scheduler's ranks
        numbers = numbers or numbering.number_from_rank()
        key = _key_in(key, numbers)
    security = _security(NODE, key, insecure)
    numbers = numbering.choose_numbers(numbers, security)
    own.check(security)
    files = DataFiles(data_dir, data, desired, dict(recordings))
    loop.serve(Address.parse(connect), security, wait, numbers, files, Plugins(plugins), out, own)


def _key_in(folder: Path, numbers: range | None) -> Path:
    if numbers is None:
        raise InputError(f"--key {folder} is a folder. Give --id too, or name the node's own key.")
    path = folder / f"{key_name(numbers)}.key"
    if len(numbers) > 1 and not path.exists():
        raise InputError(
            f"{folder} has no {path.name}, the one key for {name_nodes(numbers)}. Make a key for "
            "each process with `fcdlms keys DIR --nodes M --processes P`."
        )
    return path


def collector(
    connect: str, out: Path | None, key: Path | None, insecure: bool, wait: float
) -> Path:
    """Be the collector until the run ends, and return the result folder."""
    from fcdlms.collector import loop
    from fcdlms.collector.store import FolderStore
    from fcdlms.reference import simulate_plan

    address, security = Address.parse(connect), _security(COLLECTOR, key, insecure)
    store = FolderStore(out)
    loop.serve(address, security, wait, store, simulate_plan)
    assert store.folder is not None
    return store.folder


def fusion_center(
    scenario: Scenario,
    bind: str,
    out: Path | None,
    key: Path | None,
    insecure: bool,
    wait: float,
    plugins: Sequence[str],
) -> None:
    """Be the fusion center. With `out`, a collector runs beside it and lives no longer."""
    from fcdlms.fusion_center.loop import Center

    address, security = Address.parse(bind), _security(CENTER, key, insecure)
    code = Plugins(plugins, installed=True)
    if out is None:
        with closing(Center(scenario, address, security, code)) as center:
            center.serve(wait)
        return

    from fcdlms.collector.store import check_folder
    from fcdlms.launch.cluster import LocalCluster
    from fcdlms.launch.roles import RoleSpec

    check_folder(out)
    own = security
    if security.key is not None:  # the collector gets a key that exists for this run alone
        center_key, collector_key = security.key.admitting(COLLECTOR)
        security, own = replace(security, key=center_key), Security(collector_key)
    with closing(Center(scenario, address, security, code)) as center:
        connect = str(center.address.from_inside())
        spec = RoleSpec(COLLECTOR, connect, wait, asdict(own), path=str(absolute(out)))
        with closing(LocalCluster([spec])) as cluster:
            center.serve(wait, has_own_collector=True)
            cluster.wait(_COLLECTOR_EXIT_SECONDS)
