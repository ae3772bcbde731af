"""The options that several commands share, and how a command reports a result."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fcdlms.scenario.limits import DEFAULT_WAIT

if TYPE_CHECKING:
    from fcdlms.results.result import Result
    from fcdlms.scenario import Scenario


def _finite(context: click.Context, option: click.Parameter, value: float) -> float:
    if not math.isfinite(value):
        raise click.BadParameter("give a number of seconds.")
    return value


set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key of the scenario: trials=10, nodes.link.loss=0.2, nodes.3.power=2.",
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The result folder.  [default: a new one under results/]",
)
plugin_option = click.option(
    "--plugin",
    "plugins",
    multiple=True,
    metavar="FILE",
    help="A Python file, or an installed module, with classes that the scenario names.",
)
wait_option = click.option(
    "--wait",
    type=click.FloatRange(min=0),
    callback=_finite,
    default=DEFAULT_WAIT,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a peer that is missing or silent.",
)
processes_option = click.option(
    "--processes",
    type=click.IntRange(min=1),
    metavar="P",
    help="Share the nodes among so many processes.  [default: one for each node]",
)
check_option = click.option(
    "--check", is_flag=True, help='Exit with status 4 unless the verdict is "agrees".'
)


def load_scenario(name: str | Path, assignments: Sequence[str]) -> "Scenario":
    from fcdlms.scenario import Scenario
    from fcdlms.scenario.overrides import parse_assignments

    return Scenario.load(name, parse_assignments(assignments))


def show(result: "Result") -> None:
    click.echo(result.describe())
    # Without a true system, msd.png has the error power, which its name would pass off as MSD.
    pictures = "report.html and msd.png" if result.scenario.system else "report.html"
    click.echo(f"Saved in {result.folder}: see {pictures}.")
    if result.outputs is not None and result.folder:
        click.echo(f"The outputs and residuals are in {result.folder / 'outputs'}.")


def report(result: "Result", *, check: bool = False) -> None:
    """Print a run's result, and exit with the status that goes with it."""
    show(result)
    status = {"failed": 1, "diverged": 3, "interrupted": 130}.get(result.status, 0)
    sys.exit(status or (4 if check and result.verdict != "agrees" else 0))
