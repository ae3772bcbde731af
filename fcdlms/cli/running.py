"""The commands `run`, `simulate` and `init`."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click

from fcdlms.cli.options import (
    check_option,
    load_scenario,
    out_option,
    plugin_option,
    processes_option,
    report,
    set_option,
    wait_option,
)
from fcdlms.cli.watch import LivePage, linger_option, port_option
from fcdlms.host.interrupts import even_if_interrupted


@click.command()
@click.argument("scenario", required=False)
@out_option
@set_option
@check_option
@plugin_option
@processes_option
@wait_option
@click.option(
    "--resume",
    is_flag=True,
    help="Continue the unfinished run in --out, or else the latest one under results/.",
)
@click.option("--watch", is_flag=True, help="Serve a live page that shows and steers the run.")
@click.option("--paused", is_flag=True, help="With --watch: wait for the page's Resume button.")
@port_option
@linger_option
def run(
    scenario: str | None,
    out: Path | None,
    assignments: tuple[str, ...],
    check: bool,
    plugins: tuple[str, ...],
    processes: int | None,
    wait: float,
    resume: bool,
    watch: bool,
    paused: bool,
    port: int | None,
    linger: float | None,
) -> None:
    """Run SCENARIO on a cluster of local processes.

    SCENARIO defaults to fig3a, or with --resume to that of the unfinished run.
    """
    from fcdlms.launch import local
    from fcdlms.results.claims import default_folder

    if not watch and (paused or port or linger is not None):
        raise click.UsageError(
            "--paused, --port and --linger belong to the live page. Add --watch."
        )
    if resume and scenario is None:
        out = out or local.latest_unfinished()
        scenario = str(local.stored_scenario(out))
    loaded = load_scenario(scenario or "fig3a", assignments)
    if resume and out is None:
        out = local.latest_unfinished(loaded, plugins)
    with ExitStack() as stack:
        with default_folder(out, loaded.name) as folder:
            page = stack.enter_context(LivePage(folder, port, is_resumed=resume)) if watch else None
            result = even_if_interrupted(
                lambda: local.run_with(
                    local.LaunchOptions(),
                    loaded,
                    folder,
                    plugins=plugins,
                    resume=resume,
                    wait=wait,
                    processes=processes,
                    steer=partial(page.steer, is_paused=paused) if page else None,
                )
            )
        if page:
            stack.callback(page.linger, linger, is_interrupted=result.status == "interrupted")
        report(result, check=check)


@click.command()
@click.argument("scenario", required=False)
@out_option
@set_option
@check_option
@plugin_option
@click.option(
    "--replay",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Repeat a run with a deadline or cuts: the same nodes take part in the same rounds.",
)
def simulate(
    scenario: str | None,
    out: Path | None,
    assignments: tuple[str, ...],
    check: bool,
    plugins: tuple[str, ...],
    replay: Path | None,
) -> None:
    """Run SCENARIO in a single process: the reference.

    With --replay, SCENARIO defaults to that of the replayed run.
    """
    from fcdlms import reference
    from fcdlms.results.claims import default_folder

    source = scenario or (replay and replay / "scenario.toml")
    if not source:
        raise click.UsageError("Missing argument 'SCENARIO'.")
    loaded = load_scenario(source, assignments)
    with default_folder(out, loaded.name) as folder:
        result = even_if_interrupted(
            lambda: reference.simulate(loaded, folder, plugins=plugins, replay=replay)
        )
    report(result, check=check)


@click.command()
@click.argument("name", default="fig3a")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write this file, which must be new.  [default: standard output]",
)
def init(name: str, out: Path | None) -> None:
    """Give a commented scenario to start from.

    NAME is a built-in scenario, by default fig3a.
    """
    from fcdlms.host.files import create_text
    from fcdlms.scenario import builtin
    from fcdlms.scenario.fields import Field

    text = builtin.text(Field(name, "NAME").choice(*builtin.NAMES))
    if out is None:
        click.echo(text, nl=False)
    else:
        create_text(out, text)
        click.echo(f"Wrote {out}. Edit it, and run it with: fcdlms run {out}", err=True)
