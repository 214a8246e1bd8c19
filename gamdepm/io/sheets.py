"""From the cells of a sheet to a table: the header, and what people put above and below it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, named_rows, warn
from .headers import tidy
from .numbers import MISSING_MARKS, column_mark, decimal_marks, parse_number

_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°º#].{0,2}|(?:[kcm]?m|k?g|h|d|s|n|t|nm)\^?[23²³]?|units?|text|psu|ppt|count"
    r"|(?:dec\w*\.? ?)?deg(?:rees?)?[ _]?\w{0,7}|(?:hour|day|min|minute|egg|metre|meter|number)s?"
    r"|(?:[kc]?m\^?[23²³]|eggs?|n)[ ./·*].*|utc|[dmy/-]{8,10}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Sheet:
    """A table as found in a file: its data, each row's number there, and any row of units."""

    data: pd.DataFrame
    rows: np.ndarray
    units: dict[str, str]
    ambiguous: frozenset[str] = frozenset()


def _filled(record: list[str]) -> list[str]:
    return [cell for cell in record if cell.casefold() not in MISSING_MARKS]


def _numeric(cell: str) -> bool:
    return parse_number(cell, ".") is not None


def _is_units(record: list[str]) -> bool:
    cells = [cell for cell in _filled(record) if cell != "1"]
    units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
    return bool(cells) and not any(map(_numeric, cells)) and units >= len(cells) / 2


def _header_index(records: list[list[str]]) -> int:
    """The fullest row of words above the first full row of data."""
    top = records[:60]
    widths = [sum(map(bool, record)) for record in top]
    usual = float(np.median(widths[len(widths) // 2 :]))
    best, best_width = 0, 0
    for index, (record, width) in enumerate(zip(top, widths, strict=True)):
        numbers = sum(map(_numeric, record))
        if numbers and best_width >= usual and width > usual / 2:
            break
        if (
            numbers < width / 2
            and width > best_width
            and not (best_width > 1 and _is_units(record))
        ):
            best, best_width = index, width
    return best


def _typed(cells: np.ndarray, usual: str | None, decimal: str | None) -> tuple[pd.Series, bool]:
    """A column as numbers if every cell is one, else as text; and whether its mark is in doubt."""
    codes, distinct = pd.factorize(cells)
    words = [None if cell.casefold() in MISSING_MARKS else cell for cell in distinct]
    present = [word for word in words if word is not None]
    mark = decimal or column_mark(present, usual)
    values = [np.nan if word is None else parse_number(word, mark) for word in words]
    # Leading zeros and very long digit strings mark identifiers, which must keep their spelling.
    identifier = any(
        word.isdigit() and (word[0] == "0" != word or len(word) > 15) for word in present
    )
    if None not in values and not identifier:
        numbers = np.array(values, dtype=float)
        whole = np.all(np.abs(numbers) < 1e15) and np.all(numbers == np.round(numbers))
        return pd.Series((numbers.astype(np.int64) if whole else numbers)[codes]), False
    if mark:  # Numbers among text are respelled, so that they need no word on the file later.
        words = [
            f"{value:.15g}"
            if word and value is not None and "," in word + mark and not word.isdigit()
            else word
            for word, value in zip(words, values, strict=True)
        ]
    return pd.Series(np.array(words, dtype=object)[codes]), mark is None


def tabulate(
    records: list[list[str]], name: str, *, separator: str | None, decimal: str | None
) -> Sheet:
    """Find the header among rows of text cells, and give each column its type."""
    numbered = [
        (number, cells)
        for number, record in enumerate(records, start=1)
        if any(cells := [cell.strip() for cell in record])
    ]
    if not numbered:
        raise InputError(f"{name} is empty.")
    start = _header_index([cells for _, cells in numbered[:60]])
    header, body = [tidy(cell) for cell in numbered[start][1]], numbered[start + 1 :]
    if sum(map(_numeric, header)) > sum(map(bool, header)) / 2:
        raise InputError(
            f"{name} has no header: row {numbered[start][0]} holds numbers. Add a row of column names."
        )
    units = body.pop(0)[1] if body and _is_units(body[0][1]) else []
    body = _without_notes(body, header, name)
    if not body:
        raise InputError(f"{name} has a header but no rows of data.")
    header = _aligned(header, body, name, separator)
    width = len(header)
    cells = np.array([(row + [""] * width)[:width] for _, row in body], dtype=object)
    marks = decimal_marks(set(cells[:5000].ravel()))
    usual = "." if separator == "," or marks == {"."} else "," if marks == {","} else None
    if not marks and separator != ";":
        usual = "."
    columns, names, ambiguous = [], [], set()
    for index, title in enumerate(header):
        if title or any(cells[:, index]):
            column, in_doubt = _typed(cells[:, index], usual, decimal)
            columns.append(column)
            names.append(title or f"column {index + 1}")
            if in_doubt:
                ambiguous.add(names[-1])
    data = pd.concat(columns, axis=1).set_axis(names, axis=1)
    rows = np.array([number for number, _ in body])
    return Sheet(data, rows, dict(zip(header, units, strict=False)), frozenset(ambiguous))


def _without_notes(
    body: list[tuple[int, list[str]]], header: list[str], name: str
) -> list[tuple[int, list[str]]]:
    """Leave out repeats of the header, comment lines, and lone lines of prose under the table."""
    end = len(body)
    while end > 1 and sum(map(bool, header)) > 2:
        cells = _filled(body[end - 1][1])
        if len(cells) != 1 or cells[0] != body[end - 1][1][0] or " " not in cells[0]:
            break
        end -= 1
    notes = {number for number, _ in body[end:]} | {
        number
        for number, cells in body
        if (cells[0].startswith("#") and not any(map(_numeric, cells)))
        or (tidy(cells[0]) == header[0] and [tidy(cell) for cell in cells] == header)
    }
    if notes:
        warn(f"{name}: left out {named_rows(sorted(notes))}, a note or a repeat of the header.")
    return [row for row in body if row[0] not in notes]


def _aligned(
    header: list[str], body: list[tuple[int, list[str]]], name: str, separator: str | None
) -> list[str]:
    """The header, placed over its cells. Rows whose cells may have shifted are refused."""
    if separator is None:
        return header + [""] * (max(len(cells) for _, cells in body) - len(header))
    width = len(header)
    # R's write.table gives row names no header.
    if (
        all(len(cells) == width + 1 for _, cells in body)
        and any(cells[-1] for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
    ):
        return ["", *header]
    long = [number for number, cells in body if any(cells[width:])]
    if long:
        raise InputError(
            f"{name}: there are more cells than the header's {width} in {named_rows(long)}. A "
            "decimal comma or a separator inside a value shifts the rest of its row: put such "
            "values in quotes, or save the sheet again from the spreadsheet."
        )
    short = [number for number, cells in body if len(cells) < width]
    if short and separator == " ":
        raise InputError(
            f"{name}: there are fewer cells than the header's {width} in {named_rows(short)}, and "
            "spaces do not show which is missing. Write NA in empty cells, and quote names that "
            "hold a space."
        )
    return header
