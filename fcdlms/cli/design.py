"""The command `design`."""

from pathlib import Path
from typing import Any

import click

from fcdlms.cli.options import load_scenario, plugin_option, set_option
from fcdlms.errors import InputError


@click.command()
@click.argument("scenario")
@set_option
@plugin_option
@click.option(
    "--budget",
    metavar="BITS",
    help="Find the best [exchange] too, within so many bits for each node and iteration.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@click.option(
    "--write",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save the scenario with the tuned weights and step sizes. The file must be new.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="With --budget, draw the MSD against the budget, as .png, .pdf or .svg.",
)
@click.option(
    "--verify",
    is_flag=True,
    help="Find the practical limit, and check the promised MSD, by about ten simulations.",
)
@click.option(
    "--no-delay-line",
    is_flag=True,
    help="Skip the search for the limit with real delay lines, which takes seconds.",
)
def design(
    scenario: str,
    assignments: tuple[str, ...],
    plugins: tuple[str, ...],
    budget: str | None,
    as_json: bool,
    write: Path | None,
    plot: Path | None,
    verify: bool,
    no_delay_line: bool,
) -> None:
    """Give stability bounds, and the best step sizes and weights.

    On a graph, also rank the weight rules, and compare with a center and with no cooperation.
    For recordings, try step sizes and regularizations on one part, and check them on the rest.
    With --budget, show what each number of bits on the radio buys.
    """
    from fcdlms.studies.design import advice

    if write and write.exists():  # said now, and not after minutes of simulation
        raise InputError(f"{write} exists already. Choose another name, or remove it first.")
    if plot and budget is None:
        raise InputError("--plot draws what each budget buys, so it needs --budget BITS.")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: the name must end in .png, .pdf or .svg.")
    given = load_scenario(scenario, assignments)
    found = advice.design(
        given, budget=_number(budget), verify=verify, delay_line=not no_delay_line, plugins=plugins
    )
    click.echo(found.to_json() if as_json else found)
    for warning in found.warnings if as_json else ():  # the tables have them already
        click.echo(f"warning: {warning}", err=True)
    if write:
        found.save(write)
        click.echo(f"Wrote {write}. Run it with: fcdlms run {write}", err=True)
    if plot and found.budget:
        from fcdlms.results.report.figures import save_figure
        from fcdlms.studies.design.budget_chart import budget_chart

        save_figure(budget_chart(found.budget), plot)
        click.echo(f"Wrote {plot}.", err=True)


def _number(text: str | None) -> Any:
    """Other text is passed on, so that its refusal can give the scenario's range of budgets."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
