"""Reading an HTML page that fcdlms has written."""

import html
import re


def table(page, heading):
    """The rows of the table under a heading, as dictionaries."""
    section = page.partition(f"<h2>{heading}</h2>")[2].partition("</table>")[0]
    names, *rows = (
        list(map(html.unescape, re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row)))
        for row in re.findall(r"<tr.*?</tr>", section)
    )
    return [dict(zip(names, row, strict=True)) for row in rows]
