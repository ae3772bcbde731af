"""The command `watch`, and the live page that it shares with `run --watch`."""

import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Self

import click

from fcdlms.cli import console
from fcdlms.host.files import absolute
from fcdlms.host.interrupts import Interrupt

if TYPE_CHECKING:
    from fcdlms.launch.controls import RunControls

_LINGER_SECONDS = 15.0
_HURRIED_SECONDS = 5.0  # in which a page that is open learns of the end
_POLL_SECONDS = 0.1

port_option = click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="The live page's port on 127.0.0.1.  [default: a free one]",
)
linger_option = click.option(
    "--linger",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long the live page is served after the run.  "
    f"[default: on a terminal until Ctrl-C, else {_LINGER_SECONDS:g}]",
)


class LivePage:
    """The page of the run in `folder`. It has its port at once, and is served from `open` on."""

    def __init__(self, folder: Path, port: int | None, *, is_resumed: bool = False) -> None:
        from fcdlms.live.server import PageServer
        from fcdlms.live.view import RunView

        self.view = RunView(absolute(folder), is_resumed=is_resumed)
        self._server = PageServer(self.view, port or 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.close()

    def open(self) -> None:
        self._server.start()
        console.say(f"Watch the run at {self._server.address}")

    def steer(self, controls: "RunControls", *, is_paused: bool) -> None:
        """Open it with the controls of a local run."""
        self._server.controls = controls
        controls.pause(is_paused)
        self.open()

    def linger(self, seconds: float | None, *, is_interrupted: bool = False) -> None:
        """Go on serving after the run; but only briefly if a signal has interrupted that."""
        controls = self._server.controls
        if seconds is None:
            is_terminal = not sys.stderr.closed and sys.stderr.isatty()
            seconds = math.inf if is_terminal else _LINGER_SECONDS
        if not self._server.is_serving:
            return
        with Interrupt() as interrupt:
            if is_interrupted and not (controls and controls.orders.is_stopped):
                seconds = min(seconds, _HURRIED_SECONDS if self.view.is_watched else 0)
            if seconds:
                until = "until" if seconds == math.inf else f"for {seconds:g} s, or until"
                console.say(f"The run has ended. Its page is served {until} Ctrl-C.")
            end = time.monotonic() + seconds
            while time.monotonic() < end and not interrupt.requested:
                time.sleep(_POLL_SECONDS)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@port_option
@linger_option
def watch(folder: Path, port: int | None, linger: float | None) -> None:
    """Serve a live page of the run in DIR, and print its address.

    DIR is the collector's result folder, or the folder above it, such as Compose's results/.
    Ctrl-C ends the page, and leaves the run alone.
    """
    from fcdlms.live.view import run_in

    folder = run_in(folder)
    with LivePage(folder, port) as page:
        with Interrupt() as interrupt:
            page.open()
            if not page.view.has_ended:
                console.say(f"Waiting for the run in {folder} to end. Ctrl-C ends only the page.")
            while not (page.view.has_ended or interrupt.requested):
                time.sleep(_POLL_SECONDS)
        if not interrupt.requested:
            page.linger(linger)
