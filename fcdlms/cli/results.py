"""The commands `predict`, `plot`, `export`, `compare` and `reproduce`."""

import sys
from pathlib import Path
from typing import Any

import click

from fcdlms.cli.options import load_scenario, out_option, plugin_option, report, set_option
from fcdlms.errors import InputError

_PATH = click.Path(path_type=Path)

_force_option = click.option("--force", is_flag=True, help="Replace FILE if it exists.")
against_option = click.option(
    "--against",
    type=click.Choice(["iterations", "bits"]),
    default="iterations",
    show_default=True,
    help="Draw learning curves against these, or the payload bits that a node has sent.",
)


@click.command()
@click.argument("scenario")
@out_option
@set_option
@plugin_option
def predict(
    scenario: str, out: Path | None, assignments: tuple[str, ...], plugins: tuple[str, ...]
) -> None:
    """Give the theory of SCENARIO without running it."""
    from fcdlms.results import prediction
    from fcdlms.results.claims import default_folder

    loaded = load_scenario(scenario, assignments)
    with default_folder(out, loaded.name) as folder:
        result = prediction.predict(loaded, folder, plugins=plugins)
    report(result)


def _size(context: click.Context, option: click.Parameter, text: str) -> str | tuple[float, float]:
    width, _, height = text.partition("x")
    try:
        return float(width), float(height)
    except ValueError:
        return text


@click.command()
@click.argument("folders", nargs=-1, required=True, type=_PATH, metavar="DIR...")
@click.option(
    "--out", required=True, type=_PATH, metavar="FILE", help="A .png, .pdf, .eps or .svg file."
)
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="TEXT",
    help="A result's name in the legend; one for each.  [default: the folder's name]",
)
@click.option(
    "--measure",
    metavar="NAME",
    help="msd, emse, errors, mean_error, node_msd, node_emse, or a curve that a filter recorded.  "
    "[default: msd, or without a true system errors]",
)
@click.option("--node", type=int, metavar="K", help="Draw this node's curve, not the network's.")
@against_option
@click.option(
    "--size",
    default="screen",
    show_default=True,
    callback=_size,
    metavar="SIZE",
    help="screen; a journal's column or page; or inches, such as 3.3x2.4.",
)
@click.option("--theory/--no-theory", default=True, help="Draw the models over the measurements.")
@click.option(
    "--events/--no-events",
    default=True,
    help="Mark changes of system, outages, failures and restarts.",
)
@_force_option
def plot(folders: tuple[Path, ...], out: Path, labels: tuple[str, ...], **choices: Any) -> None:
    """Overlay results and their theory in one figure.

    Example: fcdlms plot lms nlms --label LMS --label NLMS --size column --out msd.pdf

    A sweep's folder stands for all its points.
    """
    from fcdlms.results.overlay import plot_folders

    plot_folders(folders, out, labels, **choices)
    click.echo(f"Saved {out}")


@click.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--out", required=True, type=_PATH, metavar="FILE", help="A .mat or .npz file.")
@_force_option
def export(folder: Path, out: Path, force: bool) -> None:
    """Write a result's curves into one file for MATLAB or NumPy.

    Each has the name that it has in Python, such as iteration, msd, theory and emse.
    """
    from fcdlms.results.exporting import export_result
    from fcdlms.results.overlay import POINTS, is_sweep
    from fcdlms.results.result import load_result

    if is_sweep(folder):
        raise InputError(
            f"{folder} holds a sweep. Name one point, such as {folder / POINTS / '1'}."
        )
    export_result(load_result(folder), out, "add --force", replace=force)
    click.echo(f"Saved {out}")


@click.command()
@click.argument("folders", nargs=2, type=_PATH, metavar="DIR DIR")
@click.option(
    "--tolerance",
    default=0.0,
    metavar="REL",
    help="The relative difference to accept, such as 1e-9 across machines.  [default: none]",
)
def compare(folders: tuple[Path, Path], tolerance: float) -> None:
    """Say whether two results are the same, and where not.

    The exit status is 4 if they differ.
    """
    from fcdlms.results import comparison
    from fcdlms.results.result import load_result

    found = comparison.compare(load_result(folders[0]), load_result(folders[1]), tolerance)
    click.echo(found.describe())
    sys.exit(4 if found.differences else 0)


@click.command()
@out_option
@click.option("--simulate", is_flag=True, help="Use the single-process reference, not clusters.")
@set_option
def reproduce(out: Path | None, simulate: bool, assignments: tuple[str, ...]) -> None:
    """Run all of the paper's experiments, and check its claims.

    These are its ten figures and the four cases that it mentions but does not show. Each gets a
    result folder, a PNG and a PDF; index.html sets the paper beside our model and the measurement.
    """
    from fcdlms.scenario.overrides import parse_assignments
    from fcdlms.studies import reproduce as study

    done = study.reproduce(out, parse_assignments(assignments), simulate=simulate)
    click.echo(done.describe())
    sys.exit({"failed": 1, "interrupted": 130}.get(done.status, 0))
