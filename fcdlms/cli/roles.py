"""The commands `fusion-center` or `coordinator`, `node`, `collector` and `keys`."""

from pathlib import Path

import click

from fcdlms.cli.options import (
    load_scenario,
    plugin_option,
    processes_option,
    set_option,
    show,
    wait_option,
)
from fcdlms.host.files import absolute, reachable
from fcdlms.scenario.limits import NODES

_PATH = click.Path(path_type=Path)
_connect_option = click.option(
    "--connect",
    required=True,
    metavar="ADDRESS",
    help="The fusion center or coordinator: HOST[:PORT], or a ZeroMQ endpoint. The default "
    "port is 5570.",
)
_key_option = click.option(
    "--key", type=_PATH, metavar="FILE", help="This role's file from `fcdlms keys`."
)
_insecure_option = click.option(
    "--insecure", is_flag=True, help="Go beyond this machine without keys, open to anyone."
)


@click.command("fusion-center")
@click.argument("scenario")
@click.option(
    "--bind",
    required=True,
    metavar="ADDRESS",
    help="Where to listen: HOST[:PORT], or a ZeroMQ endpoint. '*' means every interface.",
)
@click.option("--out", type=_PATH, metavar="DIR", help="Start a collector too, which writes here.")
@set_option
@plugin_option
@_key_option
@_insecure_option
@wait_option
def fusion_center(
    scenario: str,
    bind: str,
    out: Path | None,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    key: Path | None,
    insecure: bool,
    wait: float,
) -> None:
    """Be the fusion center of SCENARIO, or the coordinator of its graph.

    The run starts once all nodes and the collector have joined, in any order.
    """
    from fcdlms.launch import manual

    loaded = load_scenario(scenario, assignments)
    place = out and absolute(out)
    manual.fusion_center(loaded, bind, out, key, insecure, wait, plugins)
    if out is not None and place is not None:
        _show_folder(reachable(out, place))


coordinator = click.Command(
    "coordinator",
    callback=fusion_center.callback,
    params=fusion_center.params,
    help=fusion_center.help,
    short_help="A graph's name for fusion-center.",
)


@click.command()
@_connect_option
@click.option(
    "--id",
    "ids",
    metavar="J[-K]",
    help="This node's number, or a range such as 1-500 for many nodes in this process.  "
    "[default: its key's, its rank plus one, or the first free]",
)
@click.option(
    "--nodes",
    type=click.IntRange(1, NODES),
    metavar="M",
    help="Under mpirun or srun: the ranks share M nodes, and this process takes its part.",
)
@click.option(
    "--data-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="The only folder from which the center may ask for recordings.  [default: .]",
)
@click.option(
    "--data",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="This node's recording, in place of the file that the scenario names.",
)
@click.option(
    "--desired",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="This node's desired signal, in place of the scenario's desired_file.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to write the output and the residual, if the scenario has outputs = true.  "
    "[default: under results/]",
)
# For a group in a Compose project: a file as the scenario names it, and where it is mounted.
@click.option("--recording", "recordings", nargs=2, multiple=True, hidden=True)
@plugin_option
@click.option(
    "--key",
    type=_PATH,
    metavar="FILE",
    help="This process's file from `fcdlms keys`, or with --id or a rank that whole folder.",
)
@click.option(
    "--advertise",
    metavar="HOST[:PORT]",
    help="On a graph, the address at which neighbours reach this node.  [default: the one from "
    "which it reaches the coordinator, and any free port]",
)
@click.option(
    "--listen",
    metavar="HOST[:PORT]",
    help="On a graph, where to listen for neighbours, if not on the port that it advertises.",
)
@_insecure_option
@wait_option
def node(
    connect: str,
    ids: str | None,
    nodes: int | None,
    data_dir: Path,
    data: Path | None,
    desired: Path | None,
    out: Path | None,
    recordings: tuple[tuple[str, str], ...],
    plugins: tuple[str, ...],
    key: Path | None,
    advertise: str | None,
    listen: str | None,
    insecure: bool,
    wait: float,
) -> None:
    """Be one node or several, which get their settings from the center."""
    from fcdlms.launch import manual

    files = data_dir, data, desired, recordings
    manual.node(connect, ids, nodes, key, insecure, wait, *files, plugins, listen, advertise, out)


@click.command()
@_connect_option
@click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="The result folder.  [default: under results/, an unfinished run's or a new one]",
)
@_key_option
@_insecure_option
@wait_option
def collector(
    connect: str, out: Path | None, key: Path | None, insecure: bool, wait: float
) -> None:
    """Be the collector, which measures and writes the result.

    It takes up an unfinished run of the same scenario.
    """
    from fcdlms.launch import manual

    _show_folder(manual.collector(connect, out, key, insecure, wait))


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option(
    "--nodes", required=True, type=click.IntRange(1, NODES), metavar="M", help="How many."
)
@processes_option
def keys(folder: Path, nodes: int, processes: int | None) -> None:
    """Write a key file for each role into DIR."""
    from fcdlms.protocol.keys import write_keys

    _, _, *own = (path.name for path in write_keys(folder, nodes, processes))
    names = f"{own[0]} to {own[-1]}" if len(own) > 1 else own[0]
    click.echo(
        f"Wrote fusion-center.key, collector.key and {names} in {folder}. "
        "Give each role its own file only."
    )


def _show_folder(folder: Path) -> None:
    from fcdlms.results.result import load_result

    show(load_result(folder))
