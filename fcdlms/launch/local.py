"""`run`: a cluster of processes on this machine."""

import json
import logging
import os
import secrets
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from fcdlms.algorithms.checks import check_memory, warn_about
from fcdlms.algorithms.plan import Plan
from fcdlms.algorithms.plugins import PluginNames, Plugins
from fcdlms.algorithms.sources import LocalSources, plan_locally
from fcdlms.collector import checkpoints
from fcdlms.collector.store import RESULTS, check_same_scenario, completion
from fcdlms.errors import InputError, RunError
from fcdlms.fusion_center.loop import allow_connections
from fcdlms.interrupts import Interrupt
from fcdlms.launch.crew import CAN_FORK, Crew
from fcdlms.launch.roles import Job
from fcdlms.protocol.keys import Security, make_keys
from fcdlms.protocol.messages import CENTER, COLLECTOR, NODE
from fcdlms.results.folder import claim_folder, load_result
from fcdlms.results.result import Result
from fcdlms.scenario import Scenario, ScenarioLike, as_scenario
from fcdlms.scenario.limits import DEFAULT_WAIT
from fcdlms.scenario.model import Data, Plugin

log = logging.getLogger(__name__)

_LONGEST_SOCKET_PATH = 100


@dataclass(frozen=True)
class Wiring:
    """How the processes start and talk. Only tests and benchmarks need other than the fastest."""

    fork: bool = CAN_FORK
    tcp: bool = sys.platform == "win32"  # whose wheels have no Unix sockets
    curve: bool = False


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    plugins: PluginNames = (),
    resume: bool = False,
    wait: float = DEFAULT_WAIT,
) -> Result:
    """Run a scenario with a process for each node, the fusion center and the collector.

    With `out` the result folder is written there, and `resume` continues its unfinished run.
    `plugins` are the files that hold the scenario's own classes, and `wait` is how many seconds a
    role waits for another. On Ctrl-C, what was measured is saved and raised as `Interrupted`.
    """
    return run_wired(
        as_scenario(scenario), out, Wiring(), plugins=plugins, resume=resume, wait=wait
    )


def run_wired(
    scenario: Scenario,
    out: str | os.PathLike[str] | None,
    wiring: Wiring,
    *,
    plugins: PluginNames = (),
    resume: bool = False,
    wait: float = DEFAULT_WAIT,
) -> Result:
    code = Plugins(plugins, installed=True)
    plan, modules = _check(scenario, code)
    if resume and out is None:
        raise InputError("resume needs `out`, the folder of the unfinished run.")
    with tempfile.TemporaryDirectory(prefix="fcdlms-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary, "result") if out is None else Path(out)
        if resume and _is_complete(folder, plan):
            log.info("the run in %s has ended already", folder)
            return load_result(folder)
        with _occupying(folder, plan, resume=resume), Interrupt() as interrupt:
            warn_about(plan)
            stored = plan.scenario.stored_in(folder.absolute()).with_absolute_paths()
            names = [*map(str, code.files.values()), *modules]
            job = Job(COLLECTOR, "", wait, {}, plugins=names, pictures=out is not None)
            errors = _launch(stored, folder, wiring, job, interrupt)
        if interrupt.requested and not (folder / "summary.json").exists():
            raise KeyboardInterrupt
        if errors and not completion(folder):
            raise errors[0]
        if not (folder / "summary.json").exists():
            raise RunError(
                f"the processes were lost. Go on with: fcdlms run --resume --out {folder}"
            )
        result = load_result(folder)
    if out is None:
        result.folder, result.scenario = None, plan.scenario
    elif result.status in ("interrupted", "failed") and not plan.is_live:
        log.info("to go on from the last checkpoint: fcdlms run --resume --out %s", folder)
    return interrupt.pass_on(result)


def _check(scenario: Scenario, code: Plugins) -> tuple[Plan, list[str]]:
    """Refuse what is bound to fail before anything starts. Also name the plug-ins' modules."""
    with closing(LocalSources(scenario, code)) as local:
        plan = local.plan
    check_memory(plan, cluster=True)
    allow_connections(len(plan.nodes))
    uses: list[tuple[object, str]] = [(scenario.fusion.combiner, "combine")]
    for node in scenario.nodes:
        uses += [(node.algorithm, "adapt"), (node.source, "samples")]
    modules = set()
    for plugin, method in uses:
        if isinstance(plugin, Plugin):
            code.make(plugin, method)
            modules.add(plugin.kind.partition(":")[0])
    if "__main__" in modules:
        raise InputError(
            "other processes cannot load a class from this script or notebook. Move it to a file "
            "of its own, and name that in `plugins`."
        )
    return plan, sorted(modules)


def _is_complete(folder: Path, plan: Plan) -> bool:
    if not completion(folder):
        return False
    if load_result(folder).summary["digest"] != plan.digest:
        raise InputError(f"{folder} holds the finished run of another scenario. Choose another.")
    shutil.rmtree(folder / checkpoints.FOLDER, ignore_errors=True)
    return True


@contextmanager
def _occupying(folder: Path, plan: Plan, *, resume: bool) -> Iterator[None]:
    """Of two runs that want the same folder, only the one that makes checkpoint/ gets it."""
    marker = folder / checkpoints.FOLDER
    if resume:
        if not marker.is_dir():
            raise InputError(f"{folder} holds no unfinished run to resume. Leave out --resume.")
        check_same_scenario(folder, plan)
        checkpoints.Checkpoints(folder).load()  # so that damage is refused before anything starts
    else:
        claim_folder(folder, plan.scenario.name)
        try:
            marker.mkdir()
        except FileExistsError:
            raise InputError(
                f"another run is writing to {folder}. Choose another folder."
            ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            marker.rmdir()  # if the run never began


def _launch(
    scenario: Scenario, folder: Path, wiring: Wiring, job: Job, interrupt: Interrupt
) -> list[Exception]:
    """Run the roles, each a variant of `job`, and return their errors, each with the cause."""
    with tempfile.TemporaryDirectory(prefix="fcdlms-", ignore_cleanup_errors=True) as temporary:
        scratch = Path(temporary)  # only this user can enter it
        document, stop = scratch / "scenario.json", scratch / "stop"
        document.write_text(json.dumps(scenario.to_dict()), encoding="utf-8")
        shared = Security(password=secrets.token_hex(16))
        count = len(scenario.nodes)
        rights = (
            [Security(key) for key in make_keys(count)] if wiring.curve else [shared] * (count + 2)
        )
        center, collector, *nodes = map(asdict, rights)
        job = replace(job, address=_address(scratch, wiring), name=scenario.name)
        jobs = [
            replace(job, role=CENTER, security=center, path=str(document), stop_file=str(stop)),
            replace(job, role=COLLECTOR, security=collector, path=str(folder)),
        ]
        for number, (node, security) in enumerate(zip(scenario.nodes, nodes, strict=True), 1):
            path = node.data.file if isinstance(node.data, Data) else None
            jobs.append(replace(job, role=NODE, security=security, number=number, path=path))
        log.info("starting %d nodes, the fusion center and the collector", count)
        with Crew(jobs, scratch, fork=wiring.fork) as crew:
            while not crew.wait(0.1):
                if interrupt.requested and not stop.exists():
                    log.info("stopping, and saving what was measured (Ctrl-C again to quit now)")
                    with suppress(OSError):
                        stop.touch()
    return list(crew.errors)


def _address(scratch: Path, wiring: Wiring) -> str:
    path = scratch / "socket"
    if not wiring.tcp and len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH:
        return f"ipc://{path}"
    with socket.socket() as probe:  # a restarted center needs the same port, so choose it here
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def latest_unfinished(scenario: Scenario | None = None, plugins: PluginNames = ()) -> Path:
    """The latest run under results/ that can be continued, of `scenario` if that is given."""
    digest = None if scenario is None else plan_locally(scenario, plugins).digest
    for folder in checkpoints.unfinished_runs(RESULTS, digest):
        return folder
    which = "" if scenario is None else " of this scenario"
    raise InputError(f"there is no unfinished run{which} under {RESULTS}/. Name one with --out.")


def stored_scenario(folder: Path) -> Path:
    if not (folder / "scenario.toml").exists():
        raise InputError(f"{folder} holds no run to resume. Name the folder of an unfinished run.")
    return folder / "scenario.toml"
