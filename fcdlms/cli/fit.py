"""The command `fit`."""

from pathlib import Path

import click

from fcdlms.cli.options import load_scenario, set_option
from fcdlms.errors import InputError


@click.command()
@click.argument("scenario")
@set_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@click.option(
    "--write",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save a scenario that generates signals like the recordings. The file must be new.",
)
@click.option(
    "--page",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Save the findings with pictures, as one .html file.",
)
def fit(
    scenario: str,
    assignments: tuple[str, ...],
    as_json: bool,
    write: Path | None,
    page: Path | None,
) -> None:
    """Say which of the paper's cases your recordings are.

    For each node: the spectrum, the power's cycle, the kurtosis, the delay, the taps that the
    response needs, and the noise. For all: whether they see one system.
    """
    from fcdlms.studies.fit import fitting, result

    if write and write.exists():
        raise InputError(f"{write} exists already. Choose another name, or remove it first.")
    if page:
        result.page_path(page)
    found = fitting.fit(load_scenario(scenario, assignments))
    click.echo(found.to_json() if as_json else found)
    for warning in found.warnings if as_json else ():  # the tables have them already
        click.echo(f"warning: {warning}", err=True)
    if page:
        found.save_page(page)
        click.echo(f"Wrote {page}.", err=True)
    if write:
        found.save(write)
        click.echo(f"Wrote {write}. Try: fcdlms design {write}", err=True)
