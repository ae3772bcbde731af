"""Following a page of the manual as a reader would, in an empty folder.

| A fenced block | Is |
|---|---|
| whose first line is a comment with a file's name | saved under that name |
| `sh`, `python` | run, and must succeed |
| `text` | a part of what the block before it printed, with ... for anything |

A picture's title is the path at which the page's commands leave it.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "docs/tutorial.md", *sorted(ROOT.glob("docs/how-to/*.md"))]
_README_PART = "\n## A first experiment", "\n## What you can rely on"  # the rest installs and tests


def follow(page, folder):
    """Return the page's pictures: for each place in the checkout, the file that was made."""
    text = whole = page.read_text(encoding="utf-8")
    if page == PAGES[0]:
        text = text[text.index(_README_PART[0]) : text.index(_README_PART[1])]
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if named := re.match(r"# ([\w-]+\.\w+)\n", block):
            (folder / named[1]).write_text(block, encoding="utf-8")
        elif language == "text":
            _check_shown(block, printed)
        else:
            program = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            printed = _run([*program, block], folder)
    pictures = re.findall(r'!\[[^]]*\]\((\S+) "([^"]+)"\)', whole)
    return {(page.parent / place).resolve(): folder / made for place, made in pictures}


def _run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": {**os.environ, "PATH": path}, "encoding": "utf-8"}
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout


def _check_shown(block, printed):
    """A page may break a long line, so all white space counts alike."""
    rest = " ".join(printed.split())
    for piece in (" ".join(piece.split()) for piece in block.split("...")):
        _, found, rest = rest.partition(piece) if piece else ("", "-", rest)
        assert found, f"The page shows\n{piece}\nbut the command printed\n{printed}"
