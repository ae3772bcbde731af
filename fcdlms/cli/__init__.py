"""The command line. It holds no logic, and each command imports what it needs when it runs."""

import os
import sys
from importlib import import_module

import click

from fcdlms import __version__
from fcdlms.cli import console
from fcdlms.cli.arguments import expanded
from fcdlms.errors import FcdlmsError
from fcdlms.host.interrupts import ignore_ctrl_c_after_a_stop
from fcdlms.host.standard_streams import reopen_closed
from fcdlms.host.threads import ONE_THREAD

# Each command, in the order of --help, and the module of this package that defines it.
_COMMANDS = {
    "run": "running",
    "watch": "watch",
    "simulate": "running",
    "predict": "results",
    "design": "design",
    "fit": "fit",
    "reproduce": "results",
    "sweep": "sweep",
    "strategies": "sweep",
    "plot": "results",
    "export": "results",
    "compare": "results",
    "init": "running",
    "fusion-center": "roles",
    "coordinator": "roles",
    "node": "roles",
    "collector": "roles",
    "keys": "roles",
    "deploy": "deploy",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"{__name__}.{_COMMANDS[cmd_name]}")
        commands = (item for item in vars(module).values() if isinstance(item, click.Command))
        return next(command for command in commands if command.name == cmd_name)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except FcdlmsError as error:
            problem, status = f"error: {error}", error.exit_status
        except KeyboardInterrupt:
            problem, status = "interrupted", 130
        except MemoryError:
            problem, status = "error: out of memory. Use fewer trials, taps or nodes.", 1
        except BrokenPipeError:
            raise  # click ends quietly, as `| head` expects
        except OSError as error:
            problem, status = f"error: {error}", 1
        console.say(problem)
        sys.exit(status)


def _show_version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        try:
            from fcdlms.arithmetic import kernel
        except FcdlmsError as error:
            raise click.UsageError(str(error)) from None
        click.echo(f"fcdlms, version {__version__}\nkernel: {kernel.NAME}")
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the kernel is compiled or NumPy's.",
)
@click.option("--quiet", "-q", is_flag=True, help="Show only warnings, errors and results.")
def cli(quiet: bool) -> None:
    """Emulate diffusion LMS and NLMS with a fusion center or on a graph, beside its theory.

    Start with `fcdlms run fig3a`. A SCENARIO is a TOML file (see `fcdlms init`) or one of fig3a,
    fig3b, fig4, fig5, fig6a, fig6b, fig7, fig8, fig9, fig10, pulsed and graph20.

    Exit status: 0 finished, 1 failed, 2 bad input, 3 diverged, 4 no agreement, 130 interrupted.
    """
    console.install(quiet=quiet)


def main() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    reopen_closed()
    ignore_ctrl_c_after_a_stop()
    arguments = list(expanded(sys.argv[1:])) if os.name == "nt" else sys.argv[1:]
    cli(arguments, prog_name="fcdlms", windows_expand_args=False)
