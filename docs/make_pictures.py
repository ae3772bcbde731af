"""Make the manual's pictures anew, by following the commands on its pages.

python docs/make_pictures.py [PAGE.md ...]
"""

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


for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
    with tempfile.TemporaryDirectory() as folder:
        for place, made in follow(page, Path(folder)).items():
            keep(made, place)
if not sys.argv[1:]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, ROOT / "examples/sending_less.py"], cwd=folder, check=True)
        keep(Path(folder, "results/sending_less.png"), ROOT / "docs/pictures/sending-less.png")
