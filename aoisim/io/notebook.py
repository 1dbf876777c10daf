"""Tables as a notebook shows them."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 20
_NAME_COLUMNS = ("#", "class", "device", "policy", "engine")


def paragraphs(lines: Iterable[str]) -> str:
    """Lines of text, escaped."""
    return "".join(f'<p style="margin:0.3em 0">{html.escape(line)}</p>' for line in lines if line)


def rows_html(rows: Sequence[Mapping[str, str]]) -> str:
    """Rows of text under their keys, escaped, without the columns that are empty throughout."""
    titles = [title for title in rows[0] if any(row[title] for row in rows)]

    def cell(tag: str, title: str, text: str) -> str:
        side = "left" if title in _NAME_COLUMNS else "right;white-space:nowrap"
        return f'<{tag} style="padding:0.2em 0.6em;text-align:{side}">{html.escape(text)}</{tag}>'

    def line(tag: str, cells: Mapping[str, str]) -> str:
        return f"<tr>{''.join(cell(tag, title, cells[title]) for title in titles)}</tr>"

    head = line("th", {title: title for title in titles})
    body = "".join(line("td", row) for row in rows)
    return f'<table style="margin:0.6em 0"><thead>{head}</thead><tbody>{body}</tbody></table>'


def notebook_block(title: str, body: str, warnings: Sequence[str] = ()) -> str:
    """A heading, some HTML and warnings, with all text kept from MathJax."""
    notes = paragraphs(f"Warning: {warning}" for warning in warnings)
    plain_text = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{plain_text}"><p><b>{html.escape(title)}</b></p>{body}{notes}</div>'


def notebook_html(title: str, table: "pd.DataFrame") -> str:
    """A heading and a table, with all text escaped."""
    body = table.to_html(index=False, max_rows=MOST_ROWS, na_rep="", float_format="{:z.5g}".format)
    return notebook_block(title, body)
