"""A Sphinx extension that typesets equations as MathML, so that the site needs no network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def inline(translator, node):
    translator.body.append(tex2mathml(node.astext()))
    raise nodes.SkipNode


def display(translator, node):
    typeset = tex2mathml(node.astext(), as_block=True)
    translator.body.append(f'<div class="math-wrapper" style="padding: .6em 0">{typeset}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (inline, None), (display, None))
    return {"parallel_read_safe": True}
