"""Tables as a notebook shows them."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def notebook_html(title: str, table: "pd.DataFrame", warnings: Sequence[str] = ()) -> str:
    """A heading, a table and warnings, with all text escaped and kept from MathJax."""
    body = table.to_html(index=False, max_rows=20, na_rep="", float_format="{:.5g}".format)
    notes = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in warnings)
    plain_text = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{plain_text}"><p><b>{html.escape(title)}</b></p>{body}{notes}</div>'
