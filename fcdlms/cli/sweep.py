"""The commands `sweep` and `strategies`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fcdlms.cli.options import load_scenario, out_option, plugin_option, set_option
from fcdlms.cli.results import against_option
from fcdlms.host.interrupts import even_if_interrupted

if TYPE_CHECKING:
    from fcdlms.studies.sweep.result import SweepResult


@click.command()
@click.argument("scenario")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,C",
    help="A key, as for --set, and its values. Repeat it for more keys.",
)
@click.option("--zip", "zipped", is_flag=True, help="Pair the values up, instead of crossing them.")
@out_option
@set_option
@plugin_option
@click.option("--cluster", is_flag=True, help="Run each point as a cluster, not on the reference.")
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Points at a time.  [default: one for each core; 1 with --cluster]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this HOST:PORT.")
@click.option(
    "--wait",
    type=click.FloatRange(min=1),
    default=30.0,
    show_default=True,
    metavar="SECONDS",
    help="How long the Dask scheduler may take to answer.",
)
@click.option("--resume", is_flag=True, help="Go on with the sweep in --out. That is the default.")
@against_option
def sweep(
    scenario: str,
    vary: tuple[str, ...],
    zipped: bool,
    out: Path | None,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    cluster: bool,
    jobs: int | None,
    scheduler: str | None,
    wait: float,
    resume: bool,
    against: str,
) -> None:
    """Run SCENARIO over a grid of values, and plot the outcome.

    Example: fcdlms sweep fig3a --vary nodes.count=2,4,8 --vary algorithm=lms,nlms

    Up to 12 points also have their learning curves overlaid, in curves.png. Where points differ
    in the bits that they send, bits.png has their steady states against those. For a figure of
    your own, give the sweep's folder to `fcdlms plot`.

    Run again with the same --out, it goes on where it stopped.
    """
    from fcdlms.results.claims import default_folder
    from fcdlms.studies.sweep.grid import parse_vary
    from fcdlms.studies.sweep.running import sweep as run_sweep

    if resume and out is None:
        raise click.UsageError("--resume needs --out, the folder of the sweep.")
    loaded, values = load_scenario(scenario, assignments), parse_vary(vary)
    with default_folder(out, f"{loaded.name}-sweep") as folder:
        work = partial(
            run_sweep,
            loaded,
            values,
            folder,
            zip=zipped,
            plugins=plugins,
            cluster=cluster,
            jobs=jobs,
            scheduler=scheduler,
            wait=wait,
            against=against,
        )
        result = even_if_interrupted(work)
    click.echo(result.describe())
    click.echo(f"Saved in {result.folder}")
    _exit(result)


@click.command()
@click.argument("scenario")
@out_option
@set_option
@plugin_option
@click.option("--cluster", is_flag=True, help="Run each as a cluster, not on the reference.")
def strategies(
    scenario: str,
    out: Path | None,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    cluster: bool,
) -> None:
    """Compare ATC, CTA, consensus, no cooperation and a center on a graph.

    Example: fcdlms strategies graph20

    It runs the nodes of SCENARIO in these five ways, and draws each MSD with its theory in
    strategies.png. Run again with the same --out, it goes on where it stopped.
    """
    from fcdlms.results.claims import default_folder
    from fcdlms.results.wording import sends_less
    from fcdlms.studies.strategies import FIGURE, compare_strategies, describe

    loaded = load_scenario(scenario, assignments)
    with default_folder(out, f"{loaded.name}-strategies") as folder:
        work = partial(compare_strategies, loaded, folder, plugins=plugins, cluster=cluster)
        result = even_if_interrupted(work)
    click.echo(describe(result, with_bits=sends_less(loaded)))
    click.echo(f"Saved in {result.folder}: see {FIGURE}.")
    _exit(result)


def _exit(result: "SweepResult") -> None:
    if result.status == "interrupted":
        click.echo(f"To go on, run the same command with --out {result.folder}")
    sys.exit({"failed": 1, "interrupted": 130}.get(result.status, 0))
