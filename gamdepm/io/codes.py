"""Codes in a table (strata, periods, sexes, stages), compared as people mean them."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gamdepm.errors import InputError, did_you_mean, listed
from gamdepm.io.tables import Table

Selection = Mapping[str, Any]
"""From column to a code, or to a list of codes."""


def code_text(value: Any) -> str:
    """A code as text, empty if missing. A column with blanks turns 2 into 2.0: that is undone.

    >>> code_text(2.0), code_text(" North "), code_text(None)
    ('2', 'North', '')
    """
    if pd.isna(value):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(float(value)))
    return str(value).strip()


def code_key(value: Any) -> str:
    """What two spellings of one code have in common.

    >>> code_key("North ") == code_key("north"), code_key("2.0") == code_key(2)
    (True, True)
    """
    text = code_text(value).casefold()
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def as_list(codes: Any) -> list[Any]:
    """One code or several, as a list."""
    return list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]


def read_codes(table: Table, column: str) -> NDArray[np.str_]:
    """A column as text, each code in the spelling that it first has; empty where missing."""
    spelling: dict[str, str] = {}
    values = table.data[table.column(column)]
    return np.array([spelling.setdefault(code_key(v), code_text(v)) for v in values], dtype=str)


def has_code(table: Table, column: str, codes: Any) -> NDArray[np.bool_]:
    """The rows whose column holds one of the codes. That none does is taken for a mistake."""
    found, wanted = read_codes(table, column), as_list(codes)
    keys = {code_key(code) for code in wanted}
    mask = np.array([code_key(code) in keys for code in found], dtype=bool)
    if not mask.any():
        present = [code for code in dict.fromkeys(found.tolist()) if code]
        advice = did_you_mean(wanted[0] if wanted else "", present) if present else "It is empty."
        raise InputError(
            f'{table.name}: no row of "{table.column(column)}" holds any of '
            f"{listed(wanted, quote=True) or 'an empty list'}. {advice}"
        )
    return mask


def selected(table: Table, selection: Selection | None) -> NDArray[np.bool_]:
    """The rows that meet every part of a selection; all rows if there is none."""
    mask = np.ones(len(table.data), dtype=bool)
    if selection is None:
        return mask
    if not isinstance(selection, Mapping):
        raise InputError(
            f"{table.name}: rows are chosen by column and codes, as in "
            f'{{"maturity": [2, 3]}}, not by {selection!r}.'
        )
    for column, codes in selection.items():
        mask &= has_code(table, column, codes)
    if not mask.any():
        raise InputError(f"{table.name}: no row meets all of {dict(selection)}.")
    return mask
