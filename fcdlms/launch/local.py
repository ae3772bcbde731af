"""`run`: a cluster of processes on this machine."""

import json
import logging
import os
import secrets
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from fcdlms.collector import checkpoints
from fcdlms.collector.store import check_same_scenario, completion
from fcdlms.diffusion.cuts import Cuts
from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.fusion_center.loop import allow_connections
from fcdlms.host.files import absolute, reachable
from fcdlms.host.interrupts import SAVING, Interrupt
from fcdlms.host.open_files import FILES_PER_RECORDING, allow_open_files
from fcdlms.launch.cluster import CAN_FORK, LocalCluster
from fcdlms.launch.controls import RunControls
from fcdlms.launch.orders_file import OrdersFile
from fcdlms.launch.roles import RoleSpec
from fcdlms.plan import Plan, make_plan
from fcdlms.plan.checks import check_memory
from fcdlms.plan.local import LocalSources, plan_locally
from fcdlms.plan.notices import announce
from fcdlms.plugins import fingerprints
from fcdlms.plugins.loading import PluginNames, Plugins, objects_in, plugins_in
from fcdlms.protocol.addresses import LONGEST_SOCKET_PATH
from fcdlms.protocol.keys import Security, make_keys
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.protocol.numbers import split, write_numbers
from fcdlms.results.claims import CHECKPOINT, RESULTS, holding, locked, never_began
from fcdlms.results.result import Result, load_result
from fcdlms.results.wording import counted
from fcdlms.scenario import Scenario, ScenarioLike, as_scenario
from fcdlms.scenario.experiment import center_title, compact_document
from fcdlms.scenario.limits import DEFAULT_WAIT
from fcdlms.scenario.values import Data
from fcdlms.signals.output_files import FOLDER

log = logging.getLogger(__name__)

_STOP_FILE, _ORDERS_FILE = "stop", "orders.json"


@dataclass(frozen=True)
class LaunchOptions:
    """How the processes start and talk. Only tests and benchmarks need to choose."""

    fork: bool = CAN_FORK
    tcp: bool = sys.platform == "win32"  # whose wheels have no Unix sockets
    curve: bool = False  # encrypt with keys, in place of a shared password


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    plugins: PluginNames = (),
    resume: bool = False,
    wait: float = DEFAULT_WAIT,
    processes: int | None = None,
) -> Result:
    """Run a scenario with a process for each node, the fusion center and the collector.

    Parameters
    ----------
    scenario : Scenario, dict, str or path
        The experiment, its TOML file, or the name of a built-in one such as "fig3a".
    out : str or path, optional
        A new or empty folder for the result. Without it nothing is left on disk.
    plugins : str or path, or several of them
        The files that hold the scenario's own classes, or the objects that a stored one names.
    resume : bool
        Continue the unfinished run in `out` from its last checkpoint.
    wait : float
        How many seconds a process waits for a missing one.
    processes : int, optional
        Share the nodes among so many processes, in place of one for each. The result is the same.

    Returns
    -------
    Result
        What was measured, also if the run diverged or failed: see its `status`. After Ctrl-C it
        is raised instead, as the `result` of an `Interrupted`.

    Examples
    --------
    >>> import fcdlms
    >>> scenario = {"taps": 4, "iterations": 100, "nodes": {"count": 2, "step_size": 0.1}}
    >>> result = fcdlms.run(scenario)
    >>> result.status, len(result.processes)
    ('finished', 4)
    >>> result.msd.tolist() == fcdlms.simulate(scenario).msd.tolist()
    True
    """
    return run_with(
        LaunchOptions(),
        scenario,
        out,
        plugins=plugins,
        resume=resume,
        wait=wait,
        processes=processes,
    )


def run_with(
    options: LaunchOptions,
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    plugins: PluginNames = (),
    resume: bool = False,
    wait: float = DEFAULT_WAIT,
    processes: int | None = None,
    steer: Callable[[RunControls], None] | None = None,
) -> Result:
    """`run`, with a choice of how the processes start and talk.

    Just before they start, `steer` is given the run's controls.
    """
    scenario = as_scenario(scenario)
    code = Plugins(plugins, installed=True)
    shares = split(len(scenario.nodes), processes)
    plan, modules = _check(scenario, code, len(shares))
    if resume and out is None:
        raise InputError("resume needs `out`, the folder of the unfinished run.")
    with _private_folder() as temporary, _private_folder() as scratch:
        given = temporary / "result" if out is None else Path(out)
        folder = absolute(given)  # which holds if the working directory is deleted
        objects = code.pack(objects_in(scenario), scratch)
        if resume:
            plan = _as_begun(scenario, plan, folder)
            if _is_complete(given, plan):
                log.info("the run in %s has ended already", given)
                return load_result(given)
        occupying = _resuming(given, plan, code) if resume else _beginning(given, plan)
        with occupying, Interrupt(SAVING) as interrupt:
            announce(plan)
            stored = plan.scenario.stored_in(folder).with_absolute_paths()
            names = [*map(str, code.files.values()), *modules]
            common = RoleSpec(COLLECTOR, "", wait, {}, plugins=names, pictures=out is not None)
            controls = None
            if steer is not None:
                controls = _controls(plan, folder, scratch)
                common = replace(common, orders_file=str(scratch / _ORDERS_FILE))
                steer(controls)
            specs = _specs(
                stored, shares, folder, scratch, options, replace(common, objects=objects)
            )
            _say_what_starts(len(plan.nodes), len(shares), specs[0])
            errors = _launch(specs, scratch, options, interrupt, controls)
            folder = reachable(given, folder)
            is_stopped = interrupt.requested or bool(controls and controls.orders.is_stopped)
            result = _outcome(folder, errors, is_stopped)
    if out is None:
        result.folder, result.scenario = None, plan.scenario
    elif result.status in ("interrupted", "failed") and not plan.is_live:
        command = f"fcdlms run --resume --out {folder}"
        command += "" if processes is None else f" --processes {processes}"
        how = "call `run` in the same way, with resume=True" if objects else command
        log.info("to go on from the last checkpoint: %s", how)
    if objects:  # the stored scenario has only their names
        result.scenario = plan.scenario
    return interrupt.pass_on(result)


@contextmanager
def _private_folder() -> Iterator[Path]:
    """A temporary folder that only this user can enter."""
    with tempfile.TemporaryDirectory(prefix="fcdlms-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _check(scenario: Scenario, code: Plugins, processes: int) -> tuple[Plan, list[str]]:
    """Refuse what is bound to fail. Return the plan, and the modules that hold its plug-ins."""
    recordings = len({node.data for node in scenario.nodes if node.data})
    allow_open_files(FILES_PER_RECORDING * recordings, f"{recordings} recordings")
    with closing(LocalSources(scenario, code)) as local:
        plan = local.plan
    check_memory(plan, cluster=True, processes=processes)
    allow_connections(processes)
    uses = plugins_in(scenario)
    code.check(uses)
    modules = {use.plugin.module for use in uses if not use.plugin.is_object}
    if "__main__" in modules:
        raise InputError(
            "other processes cannot load a class from this script or notebook by its name. Pass "
            'the class itself in the place of "__main__:Name".'
        )
    return plan, sorted(modules)


def _controls(plan: Plan, folder: Path, scratch: Path) -> RunControls:
    cuts = Cuts.from_state(checkpoints.Checkpoints(folder).load().center, len(plan.nodes))
    return RunControls(plan, cuts, OrdersFile(scratch / _ORDERS_FILE), scratch / _STOP_FILE)


def _outcome(folder: Path, errors: list[FcdlmsError], is_stopped: bool) -> Result:
    """The result that the collector wrote, or else an exception that says why there is none."""
    if errors and not completion(folder):
        raise errors[0]
    if (folder / "summary.json").exists():
        return load_result(folder)
    if is_stopped:
        raise KeyboardInterrupt
    remedy = f"Go on with: fcdlms run --resume --out {folder}"
    raise RunError(f"the processes were lost. {'Start again.' if never_began(folder) else remedy}")


def _as_begun(scenario: Scenario, plan: Plan, folder: Path) -> Plan:
    """`plan`, or for a run that release 0.1.0 began, the plan with that release's defaults."""
    run = checkpoints.read_run(folder)
    begun = load_result(folder).summary if run is None and completion(folder) else run
    if begun is None or begun["digest"] == plan.digest:
        return plan
    return make_plan(scenario, plan.facts, by_mean_power=True)


def _is_complete(folder: Path, plan: Plan) -> bool:
    """Whether the run in `folder` has ended for good. If so, remove a leftover checkpoint."""
    if not completion(folder):
        return False
    if load_result(folder).summary["digest"] != plan.digest:
        raise InputError(f"{folder} holds the finished run of another scenario. Choose another.")
    shutil.rmtree(folder / CHECKPOINT, ignore_errors=True)
    return True


@contextmanager
def _beginning(folder: Path, plan: Plan) -> Iterator[None]:
    """Hold an empty folder. Its checkpoint/ tells the collector that it may write there."""
    with holding(folder, plan.scenario.name):
        marker = absolute(folder / CHECKPOINT)
        marker.mkdir()
        try:
            yield
        finally:
            with suppress(OSError):
                marker.rmdir()  # if the run never began


@contextmanager
def _resuming(folder: Path, plan: Plan, code: Plugins) -> Iterator[None]:
    """Hold the folder of an unfinished run. What cannot go on is refused before anything starts."""
    if not (folder / CHECKPOINT).is_dir():
        raise InputError(f"{folder} holds no unfinished run to resume. Leave out --resume.")
    with locked(folder):
        run = checkpoints.read_run(folder)
        if run is not None and run["digest"] != plan.digest and objects_in(plan.scenario):
            both = Scenario.load(folder / "scenario.toml"), plan.scenario
            if edit := fingerprints.edited(plan.scenario, *map(fingerprints.object_names, both)):
                raise InputError(f"{folder} holds an unfinished run, but {edit}")
        check_same_scenario(folder, plan)
        if checkpoints.Checkpoints(folder).load().round and run is not None:
            now = fingerprints.local_fingerprints(plan.scenario, code)
            if edit := fingerprints.edited(plan.scenario, run["code"], now):
                raise InputError(f"{folder} holds an unfinished run, but {edit}")
        yield


def _specs(
    scenario: Scenario,
    shares: list[range],
    folder: Path,
    scratch: Path,
    options: LaunchOptions,
    common: RoleSpec,
) -> list[RoleSpec]:
    """What each role is told. `common` has what they share, and the objects of them all."""
    document, count = scratch / "scenario.json", len(scenario.nodes)
    document.write_text(json.dumps(compact_document(scenario)), encoding="utf-8")
    if options.curve:
        credentials = [Security(key) for key in make_keys(count, len(shares))]
    else:
        credentials = [Security(password=secrets.token_hex(16))] * (len(shares) + 2)
    center, collector, *nodes = map(asdict, credentials)
    objects: list[dict[str, str]] = [{} for _ in range(count + 1)]
    for use in objects_in(scenario):
        objects[use.role][use.plugin.kind] = common.objects[use.plugin.kind]
    address, stop = _address(scratch, options), str(scratch / _STOP_FILE)
    common = replace(common, address=address, name=scenario.name, stop_file=stop)
    common = replace(common, center=center_title(scenario))
    specs = [
        replace(common, role=CENTER, security=center, objects=objects[0], path=str(document)),
        replace(common, role=COLLECTOR, security=collector, objects={}, path=str(folder)),
    ]
    for share, security in zip(shares, nodes, strict=True):
        own = {kind: path for number in share for kind, path in objects[number].items()}
        data = (scenario.nodes[number - 1].data for number in share)
        files = sorted({file for one in data if isinstance(one, Data) for file in one.files})
        spec = replace(common, role=NODE, security=security, numbers=write_numbers(share))
        specs.append(replace(spec, objects=own, recordings=files, path=str(folder / FOLDER)))
    return specs


def _say_what_starts(nodes: int, processes: int, center: RoleSpec) -> None:
    shared = f" in {processes} process{'es' if processes > 1 else ''}" if processes < nodes else ""
    log.info("starting %s%s, %s and the collector", counted(nodes, "node"), shared, center)


def _launch(
    specs: list[RoleSpec],
    scratch: Path,
    options: LaunchOptions,
    interrupt: Interrupt,
    controls: RunControls | None,
) -> list[FcdlmsError]:
    """Run the roles to their end and return their errors."""
    stop = scratch / _STOP_FILE
    with closing(LocalCluster(specs, scratch, fork=options.fork)) as cluster:
        if controls:
            controls.supervisor = cluster.pid
        while not cluster.wait(0.1):
            if interrupt.requested and not stop.exists():
                with suppress(OSError):
                    stop.touch()
        if controls:
            controls.supervisor = None  # before its id can be another's
    return cluster.errors


def _address(scratch: Path, options: LaunchOptions) -> str:
    path = scratch / "socket"
    if not options.tcp and len(os.fsencode(path)) <= LONGEST_SOCKET_PATH:
        return f"ipc://{path}"
    with socket.socket() as probe:  # a restarted center needs the same port, so choose it here
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def latest_unfinished(scenario: Scenario | None = None, plugins: PluginNames = ()) -> Path:
    """The latest run under results/ that can be continued, of `scenario` if that is given."""
    digests = []
    if scenario is not None:
        plan = plan_locally(scenario, plugins)
        digests = [plan.digest, make_plan(scenario, plan.facts, by_mean_power=True).digest]
    for folder in checkpoints.unfinished_runs(RESULTS, *digests):
        return folder
    which = "" if scenario is None else " of this scenario"
    raise InputError(f"there is no unfinished run{which} under {RESULTS}/. Name one with --out.")


def stored_scenario(folder: Path) -> Path:
    """The scenario file of the run in `folder`, from which that run can be resumed."""
    if never_began(folder):
        raise InputError(
            f"the run in {folder} was killed before its first round. Start it again with its "
            "scenario, without --resume; the same --out will do."
        )
    if not (folder / "scenario.toml").exists():
        raise InputError(f"{folder} holds no run to resume. Name the folder of an unfinished run.")
    return folder / "scenario.toml"
