"""The commands that write deployment files, and two that the containers run."""

import shlex
import signal
from pathlib import Path

import click

from fcdlms import __version__
from fcdlms.cli.options import (
    load_scenario,
    plugin_option,
    processes_option,
    set_option,
    wait_option,
)

_PATH = click.Path(path_type=Path)
_folder_option = click.option(
    "--out", required=True, type=_PATH, metavar="DIR", help="A new or empty folder for the files."
)


@click.group()
def deploy() -> None:
    """Write files that run a scenario in containers."""


@deploy.command()
@click.argument("scenario")
@_folder_option
@set_option
@plugin_option
@processes_option
@wait_option
@click.option("--in-checkout", is_flag=True, hidden=True)
def compose(
    scenario: str,
    out: Path,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    processes: int | None,
    wait: float,
    in_checkout: bool,
) -> None:
    """Write a Docker Compose project with a container for each role of SCENARIO."""
    from fcdlms.launch.deploy.compose import write_compose

    loaded = load_scenario(scenario, assignments)
    write_compose(loaded, out, plugins, wait, processes, in_checkout=in_checkout)
    results = (out.parent if in_checkout else out) / "results"
    click.echo(f"Wrote {out}. Run it with this, and find the result in {results}:")
    click.echo(f"  docker compose -f {_quoted(out / 'compose.yaml')} up --build")


@deploy.command(context_settings={"default_map": {"wait": 600.0}})  # pods may wait for an image
@click.argument("scenario")
@_folder_option
@set_option
@plugin_option
@click.option(
    "--image",
    default=f"fcdlms:{__version__}",
    show_default=True,
    metavar="NAME",
    help="The name under which the cluster finds the image that you build from DIR.",
)
@click.option(
    "--data-claim", metavar="NAME", help="The PersistentVolumeClaim that holds the recordings."
)
@processes_option
@wait_option
def kubernetes(
    scenario: str,
    out: Path,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    image: str,
    data_claim: str | None,
    processes: int | None,
    wait: float,
) -> None:
    """Write Kubernetes manifests for SCENARIO: Service, Jobs, Secrets and a result volume."""
    from fcdlms.launch.deploy.kubernetes import write_kubernetes

    loaded = load_scenario(scenario, assignments)
    name = write_kubernetes(loaded, out, plugins, wait, image, data_claim, processes)
    click.echo(
        f"Wrote {out}. Keep keys.yaml secret. To run it and fetch the result:\n"
        f"  cd {_quoted(out)}\n"
        f"  docker build -t {image} .\n"
        f"  docker push {image}  # or load it into the cluster\n"
        "  kubectl create -f volume.yaml -f keys.yaml -f run.yaml\n"
        f"  kubectl wait --for=condition=complete --timeout=24h job/{name}-collector\n"
        "  kubectl create -f fetch.yaml\n"
        "  kubectl wait --for=condition=ready --timeout=10m -f fetch.yaml\n"
        f"  kubectl cp {name}-fetch:results results"
    )


@deploy.command("set-up", hidden=True)
@click.argument("scenario", type=_PATH)
@click.argument("volumes", type=_PATH)
@click.argument("results", type=_PATH)
@click.argument("nodes", type=int)
@processes_option
def set_up(scenario: Path, volumes: Path, results: Path, nodes: int, processes: int | None) -> None:
    """Inside a Compose project: hand out keys and the scenario, and prepare RESULTS."""
    from fcdlms.launch.deploy import in_container

    in_container.set_up(scenario, volumes, results, nodes, processes)


@deploy.command("as-owner", hidden=True, context_settings={"allow_interspersed_args": False})
@click.argument("folder", type=_PATH)
@click.argument("arguments", nargs=-1, required=True)
@click.pass_context
def as_owner(context: click.Context, folder: Path, arguments: tuple[str, ...]) -> None:
    """Inside a Compose project: give up root, and run another command as FOLDER's owner."""
    from fcdlms.launch.deploy import in_container

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # process 1 would ignore it
    in_container.become_owner(folder)
    context.find_root().command.main(arguments, prog_name="fcdlms")


def _quoted(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
