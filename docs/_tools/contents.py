"""A Sphinx extension that takes the site's navigation from the tables of docs/README.md.

So the pages stay plain Markdown, and Sphinx complains of one that is not listed there.
"""

import os
import re
import shutil
from pathlib import Path

_INDEX = Path(__file__).resolve().parents[1] / "README.md"


def add_navigation(app, name, source):
    if name != app.config.root_doc:
        return
    source[0] += "\n```{toctree}\n:hidden:\ndocs/README\n```\n"
    for section in _INDEX.read_text(encoding="utf-8").split("\n## ")[1:]:
        pages = re.findall(r"\]\(([^)#]+)\.(?:md|rst)\)", section)
        listed = "\n".join(os.path.normpath(f"docs/{page}").replace(os.sep, "/") for page in pages)
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{listed}\n```\n"


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_front_page)
    return {"parallel_read_safe": True}
