"""What it costs a run to be watched.

    python benchmarks/watching.py [REPEATS] [--browser]

Each run is timed alone, and with a client that asks for its state as often as the page does. With
--browser that client is the page in Chromium, which needs the extra `system`.

On a busy machine the speed scatters by more than watching costs. There, trust the added CPU time:
only the launcher, which serves the page, and the collector work more for a watcher, and their time
is taken relative to that of the center and the nodes in the same seconds.
"""

import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from measuring import judge

MANY = """
taps = 8
trials = 2
iterations = 150
nodes = [{ count = 1000, step_size = 0.02, noise_variance = 0.01 }]
"""
CASES = {
    "10 nodes": ["fig3a", "--set", "iterations=4000", "--processes", "2"],
    "1,000 nodes": ["many.toml", "--processes", "2"],
}
PAUSE_SECONDS = 0.4  # as in the page's main.js
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

Watcher = Callable[[str, ExitStack], Callable[[], None]]  # from an address, what to do in a pause


class Timing(NamedTuple):
    speed: float  # rounds a second
    serving: float  # CPU time of launcher and collector, over that of center and nodes
    browser: float  # its CPU time, over that of center and nodes


def plain_client(address: str, stack: ExitStack) -> Callable[[], None]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(address + "control", b'{"action": "resume"}').close()

    def ask() -> None:
        with suppress(OSError), opener.open(address + "state") as answer:
            answer.read()

    return ask


def in_browser(browser: Any) -> Watcher:
    def show(address: str, stack: ExitStack) -> Callable[[], None]:
        page = stack.enter_context(browser.new_page())
        page.goto(address)
        page.wait_for_selector("#network .point", timeout=120_000)
        page.click("#pause")
        return lambda: None

    return show


def cpu_times(launcher: int, out: Path) -> tuple[float, ...]:
    """So far: of launcher and collector, of center and nodes, and of the browser."""
    roles = {own["pid"]: own["role"] for own in json.loads((out / "processes.json").read_bytes())}
    serving = [launcher, *(pid for pid, role in roles.items() if role == "collector")]
    browser = [own.pid for own in psutil.Process().children(True) if "chrom" in own.name()]
    groups = serving, roles.keys() - serving, browser
    return tuple(sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in own) for own in groups)


def timed(arguments: list[str], folder: Path, watcher: Watcher | None) -> Timing:
    out, samples = folder / "out", []
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "fcdlms", "-q", "run", *arguments, "--out", "out"]
    command += ["--watch", "--paused", "--linger", "0"] if watcher else []
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as run, ExitStack() as stack:
        ask = watcher and watcher(re.search(r"http://\S+", run.stderr.readline())[0], stack)
        while run.poll() is None:
            time.sleep(PAUSE_SECONDS)
            if ask:
                ask()
            with suppress(OSError, psutil.Error):
                samples.append(cpu_times(run.pid, out))
    # The middle of the rounds, by the work done: neither the start nor the writing of the result.
    middle = [own for own in samples if 0.2 < own[1] / samples[-1][1] < 0.9]
    serving, working, browser = (b - a for a, b in zip(middle[0], middle[-1], strict=True))
    summary = json.loads((out / "summary.json").read_bytes())
    return Timing(summary["rounds_per_second"], serving / working, browser / working)


def compare(case: str, folder: Path, watcher: Watcher, repeats: int) -> None:
    rows = []
    for _ in range(repeats):
        alone, watched = (timed(CASES[case], folder, own) for own in (None, watcher))
        print(f"{case}: alone {alone}, watched {watched}", file=sys.stderr)
        added = (watched.serving - alone.serving) / (1 + alone.serving)
        rows.append((watched.speed / alone.speed, added, watched.browser / (1 + alone.serving)))
    speed, added, browser = map(statistics.median, zip(*rows, strict=True))
    judge(f"{case}: speed, watched / alone", speed, least=0.95)
    judge(f"{case}: % of CPU time added", 100 * added, most=5)
    if browser:
        judge(f"{case}: the browser's, as % of the run's", 100 * browser)


def main() -> None:
    repeats = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 5)
    with ExitStack() as stack:
        folder, watcher = Path(stack.enter_context(tempfile.TemporaryDirectory())), plain_client
        (folder / "many.toml").write_text(MANY, encoding="utf-8")
        if "--browser" in sys.argv:
            from playwright.sync_api import sync_playwright

            chromium = stack.enter_context(sync_playwright()).chromium
            program = shutil.which("chromium")
            watcher = in_browser(chromium.launch(executable_path=program, args=OFFLINE))
        for case in CASES:
            compare(case, folder, watcher, repeats)


if __name__ == "__main__":
    main()
