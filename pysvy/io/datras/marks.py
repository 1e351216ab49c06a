"""Decimal marks and thousands separators, which a spreadsheet puts into a DATRAS file."""

import re

import polars as pl

from pysvy.io.cells import SPACES, number_pattern

# Stands for the delimiter inside a quoted cell, so that lines can be split whatever their quotes.
INNER = "\x1f"
# Either 1.85 or 1850.
EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def decimal_mark(lines: pl.Series, delimiter: str) -> str | None:
    """The mark of the numbers that can be read in only one way, or None if they do not agree."""
    comma = INNER if delimiter == "," else ","
    if delimiter == "," and not lines.str.contains(comma, literal=True).any():
        return "."
    cells = lines.str.extract_all(rf"[^{re.escape(delimiter)}]*[.{comma}]\d+").explode().unique()
    cells = cells.drop_nulls().str.strip_chars().str.replace_all(comma, ",", literal=True)
    cells = cells.filter(~cells.str.contains(EITHER))
    marks = [mark for mark in ".," if cells.str.contains(number_pattern(mark)).any()]
    return marks[0] if len(marks) == 1 else None


def plain_number(text: str, mark: str | None, whole: bool) -> str:
    """A number with a decimal point and no separators. Other text is left as it is."""
    possible = [each for each in ".," if re.match(number_pattern(each), text)]
    if not possible:
        return text
    if len(possible) == 1:
        mark = possible[0]
    elif mark is None:
        used, other = ".," if "." in text else ",."
        mark = other if whole and not text.endswith("000") else used
    return re.sub(f"{SPACES}|{',' if mark == '.' else '[.]'}", "", text).replace(",", ".")
