"""Make the manual's pictures anew, by following the commands on its pages.

python docs/make_pictures.py [PAGE.md ...]
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from _tools.follow import PAGES, ROOT, follow
from PIL import Image  # which comes with Matplotlib

WIDTH = 1100  # pixels


def keep(made, place):
    """With a palette, a plot takes a quarter of the bytes."""
    picture = Image.open(made).convert("RGB")
    picture.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(place, optimize=True)
    print(place.relative_to(ROOT))


def photograph_the_live_page(folder):
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "fcdlms", "run", "graph20", "--watch", "--processes", "2"]
    command += ["--set", "iterations=4000", "--linger", "0"]
    with (
        subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as run,
        sync_playwright() as playwright,
    ):
        address = next(found[0] for line in run.stderr if (found := re.search(r"http\S+", line)))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 740})
        page.set_default_timeout(120_000)
        page.goto(address)
        page.get_by_text(re.compile(r"Iteration 1,\d+ of")).wait_for()
        page.get_by_text("Cut its link").click()
        page.get_by_text(re.compile(r"Iteration 3,\d+ of")).wait_for()
        page.screenshot(path=folder / "live.png")
        run.communicate()
    return folder / "live.png"


for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
    with tempfile.TemporaryDirectory() as folder:
        for place, made in follow(page, Path(folder)).items():
            keep(made, place)
if not sys.argv[1:]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, ROOT / "examples/sending_less.py"], cwd=folder, check=True)
        keep(Path(folder, "results/sending_less.png"), ROOT / "docs/pictures/sending-less.png")
        keep(photograph_the_live_page(Path(folder)), ROOT / "docs/pictures/live.png")
