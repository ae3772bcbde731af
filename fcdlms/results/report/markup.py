"""The pieces of a self-contained HTML page. Whatever comes in as text is escaped."""

import base64
import itertools
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from fcdlms.host.files import replacing

_STYLE = """
:root { color-scheme: light; }
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2228; background: #fff;
  max-width: 68rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { margin: 0.5rem 0 0; font-size: 1.7rem; }
h2 { margin: 2rem 0 0.5rem; font-size: 1.2rem; }
p { margin: 0.5rem 0; }
.quiet { color: #56606a; }
.box { margin: 1rem 0; padding: 0.4rem 1rem; border-left: 6px solid #77818b; background: #f2f4f6; }
.box strong { font-size: 1.2rem; }
.box.good { border-color: #00795a; background: #eaf6f1; }
.box.bad { border-color: #b93c00; background: #fdefe8; }
tr.bad { background: #fdefe8; }
.charts { display: grid; gap: 1rem 2rem; margin-top: 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 24rem), 1fr)); }
figure { margin: 0; }
figcaption { font-weight: 600; }
img { width: 100%; height: auto; }
.scroll { overflow: auto; max-height: 44rem; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { padding: 0.25rem 0.6rem; border-bottom: 1px solid #d9dee3; text-align: left; }
th { position: sticky; top: 0; background: #fff; vertical-align: bottom; }
td { white-space: nowrap; vertical-align: top; }
td.long { white-space: normal; min-width: 16rem; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_CELL = 32


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    """Write a page from `parts`, which the other functions here make."""
    body = "\n".join(filter(None, parts))
    text = (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{escape(title)}</h1>\n{body}\n</body>\n</html>\n"
    )
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def box(heading: str, lines: Iterable[str], style: str = "") -> str:
    body = "".join(map(paragraph, lines))
    return f'<div class="box {style}"><p><strong>{escape(heading)}</strong></p>{body}</div>'


def image(svg: bytes, text: str) -> str:
    data = base64.b64encode(svg).decode()
    return f'<img alt="{escape(text)}" src="data:image/svg+xml;base64,{data}">'


def gallery(figures: Iterable[tuple[str, bytes, str]]) -> str:
    """Charts in a grid, from their titles, their SVG and some HTML to go below each."""
    cells = (
        f"<figure><figcaption>{escape(title)}</figcaption>{image(svg, title)}{below}</figure>"
        for title, svg, below in figures
    )
    return f'<div class="charts">{"".join(cells)}</div>'


def table(
    heading: str, rows: Sequence[dict[str, str]], note: str = "", marked: Sequence[bool] = ()
) -> str:
    """A section with a table. Empty columns are left out, and `marked` rows are shown in red."""
    if not rows:
        return ""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = ["<tr>" + "".join(f"<th>{escape(name)}</th>" for name in names) + "</tr>"]
    for row, mark in itertools.zip_longest(rows, marked):
        cells = "".join(_cell(row[name]) for name in names)
        lines.append(f'<tr class="bad">{cells}</tr>' if mark else f"<tr>{cells}</tr>")
    body = "\n".join(lines)
    return (
        f"<h2>{escape(heading)}</h2>{paragraph(note, 'quiet')}"
        f'<div class="scroll" tabindex="0"><table>\n{body}\n</table></div>'
    )


def number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _cell(text: str) -> str:
    opening = '<td class="long">' if len(text) > _LONG_CELL else "<td>"
    return f"{opening}{escape(text)}</td>"
