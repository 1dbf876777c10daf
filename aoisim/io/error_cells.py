"""The cells in which a spreadsheet shows that a formula failed, in any language."""

import re

from aoisim.errors import AoisimError, shown

# Most are capitals between a # and a ! or ?, as in #REF!, #¡DIV/0! or #ИМЯ?.
_SHOUTED = re.compile(r"#[¡¿]?[^\W\d_][\w/.]* ?[!?;]")
_OTHERS = re.compile(
    r"#(N/[ABDV]|N\.?[AV]\.?|I/T|\u041d/\u0414|\u0394/\u03a5|YOK|HIÁNYZIK|NEDOSTUPNÝ"
    r"|NENÍ_K_DISPOZICI|GETTING_DATA|DIV/0|(REF|VALUE|NAME|NUM|NULL|DIV/0)[!?])"
    # LibreOffice numbers its errors.
    r"|(Err|Fehler|Errore|Error|Erro|Fout) ?: ?5\d\d",
    re.IGNORECASE,
)
MAY_BE_ERROR = r"^#|: ?5\d\d$"
"""A quick first test, for the cells of a large file."""


def is_error(cell: object) -> bool:
    """Whether a cell is an error such as #N/A, and not a name such as #12."""
    if not isinstance(cell, str):
        return False
    text = cell.strip()
    return bool(_OTHERS.fullmatch(text) or (_SHOUTED.fullmatch(text) and text == text.upper()))


def error_in(where: str, cell: str, header: object) -> AoisimError:
    """The refusal of such a cell."""
    under = f" under {shown(header)}" * (header not in ("", cell))
    return AoisimError(
        f"{where}: the cell{under} holds the spreadsheet error {shown(cell)}. Mend its formula, "
        "or type the value."
    )
