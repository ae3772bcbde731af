"""How Sphinx builds the manual's site: `make docs`. Its source folder is the whole checkout."""

import re
import sys
from pathlib import Path

import fcdlms

sys.path.insert(0, str(Path(__file__).with_name("_tools")))

project = "fcdlms"
version = release = fcdlms.__version__
html_show_copyright = False

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "contents",
    "mathml",
    "scenario_keys",
]
root_doc = "README"
include_patterns = ["README.md", "examples/README.md", "docs/**.md", "docs/**.rst"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # which would turn --set into a dash

default_role = "literal"  # docstrings quote code with single backticks
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__"}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # which keeps several names with one description together
napoleon_use_rtype = False

html_math_renderer = "mathml"
html_theme = "furo"
html_title = "fcdlms"
html_copy_source = False


def _keep_bars(app, what, name, value, options, lines):
    """In a docstring |x| is a magnitude, and not reStructuredText's substitution."""
    lines[:] = [line if re.search(r">>>|`", line) else line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _keep_bars)
