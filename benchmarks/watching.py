"""What it costs a run to be watched.

    python benchmarks/watching.py [REPEATS] [--browser]

Each run is timed alone, and with a client that asks for its state as often as the page does. With
--browser that client is the page in Chromium, which needs the extra `system`. On a busy machine
trust the CPU time, which counts all the run's processes and the server, but not the client.
"""

import contextlib
import json
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import psutil
from measuring import judge

MANY = """
taps = 8
trials = 2
iterations = 300
nodes = [{ count = 1000, step_size = 0.02, noise_variance = 0.01 }]
"""
CASES = {
    "10 nodes": ["fig3a", "--set", "trials=10", "--set", "iterations=12000"],
    "1,000 nodes": ["many.toml", "--processes", "2"],
}
PAUSE_SECONDS = 0.4  # as in the page's main.js
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def cpu_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ask_until_the_end(address: str, run: subprocess.Popen[str]) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while run.poll() is None:
        with contextlib.suppress(OSError), opener.open(address + "state") as answer:
            answer.read()
        time.sleep(PAUSE_SECONDS)


def timed(arguments: list[str], folder: Path, client: object) -> tuple[float, float]:
    """Rounds a second and CPU seconds. `client` is None, "plain" or a browser."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [sys.executable, "-m", "fcdlms", "-q", "run", *arguments, "--out", "out"]
    command += ["--watch", "--linger", "0"] if client else []
    command += ["--paused"] if client not in (None, "plain") else []  # while the page loads
    before = cpu_of_ended_children()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as run:
        if client:
            address = re.search(r"http://\S+", run.stderr.readline())[0]
            if client == "plain":
                ask_until_the_end(address, run)
            else:
                show_until_the_end(client, address, run)
        run.stderr.read()
    summary = json.loads((folder / "out" / "summary.json").read_bytes())
    assert summary["status"] == "finished", summary["cause"]
    return summary["rounds_per_second"], cpu_of_ended_children() - before


def show_until_the_end(browser, address: str, run: subprocess.Popen[str]) -> None:
    def browser_cpu() -> float:
        own = [child for child in psutil.Process().children(True) if "chrom" in child.name()]
        return sum(sum(child.cpu_times()[:2]) for child in own)

    with browser.new_page() as page:
        page.goto(address)
        page.wait_for_selector("#network .point", timeout=120_000)
        page.click("#pause")
        before, began = browser_cpu(), time.monotonic()
        run.wait()
        share = (browser_cpu() - before) / (time.monotonic() - began)
    print(f"Chromium took {share:.1%} of a core", file=sys.stderr)


@contextlib.contextmanager
def chosen_client() -> Iterator[object]:
    if "--browser" not in sys.argv:
        yield "plain"
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


def main() -> None:
    repeats = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 5)
    with tempfile.TemporaryDirectory() as name, chosen_client() as client:
        folder = Path(name)
        (folder / "many.toml").write_text(MANY, encoding="utf-8")
        for case, arguments in CASES.items():
            ratios = []
            for _ in range(repeats):
                alone, watched = (timed(arguments, folder, own) for own in (None, client))
                ratios.append([b / a for a, b in zip(alone, watched, strict=True)])
                print(f"{case}: speed, CPU {alone} alone, {watched} watched", file=sys.stderr)
            speed, cpu = map(statistics.median, zip(*ratios, strict=True))
            judge(f"{case}: speed, watched / alone", speed, least=0.95)
            judge(f"{case}: CPU time, watched / alone", cpu, most=1.05)


if __name__ == "__main__":
    main()
