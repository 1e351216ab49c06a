"""Rows of totals, which would count everything twice."""

import re
from typing import Any

import numpy as np
import polars as pl

from pysvy._errors import warn
from pysvy._types import Flags
from pysvy.io.cells import MISSING, NUMBER_LIKE

_TOTAL = r"(?i)^\s*(?:(?:grand |sub-? ?)?total[set]?|sum|summe|gesamt)\s*:?\s*$"
# In pysvy's own results, "total" is a value like any other.
_OF_RESULTS = ("category", "region")


def labelled_total(column: pl.Series) -> Flags:
    if not isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum):
        return np.zeros(len(column), bool)
    return column.cast(pl.String).str.contains(_TOTAL).fill_null(False).to_numpy()


def total_column(frame: pl.DataFrame) -> str | None:
    """The column in which the last row, and no other, begins by calling itself a total."""
    for column in frame if frame.height > 1 else ():
        last = column[-1:]
        if last.is_null()[0] or (last.dtype == pl.String and last[0].strip() in MISSING):
            continue
        alone = labelled_total(last)[0] and labelled_total(column).sum() == 1
        return column.name if alone and column.name not in _OF_RESULTS else None
    return None


def is_total(last: dict[str, Any], body: pl.DataFrame, label: str, file: str) -> bool:
    """Whether a last row that is called a total is one. Unless that is beyond doubt, warn."""
    sums, others = 0, 0
    for name, value in last.items():
        if name == label or value is None or str(value).strip() in MISSING:
            continue
        numbers = _numbers(body[name])
        if numbers is not None and numbers.sum() and _equal(value, numbers.sum()):
            sums += 1
        elif numbers is None or not _equal(value, numbers.mean()):
            others += 1
    if sums and not others:
        return True
    # A word among numbers is no haul, stratum or cell, whatever else its row holds.
    if sums or _numbers(body[label]) is not None:
        warn(
            f"The last row of {file} has {last[label]!r} in column {label!r}, and is left out as "
            "a total, although not all of its values are the sums of the rows above. Check that no "
            "row is missing, and remove it. If it is data, give it another label."
        )
        return True
    return False


def _numbers(column: pl.Series) -> pl.Series | None:
    if not (column.dtype.is_numeric() or column.dtype == pl.String):
        return None
    numbers = column.cast(pl.Float64, strict=False)
    return numbers.fill_nan(None) if 0 < numbers.count() == column.count() else None


def _equal(value: Any, expected: Any) -> bool:
    """To within rounding, and with either decimal mark."""
    readings = [value]
    if isinstance(value, str):
        text = re.sub(r"[\s']", "", value).replace("−", "-")
        if not NUMBER_LIKE.match(text):
            return False
        readings = [text.replace(",", ""), text.replace(".", "").replace(",", ".")]
    numbers = pl.Series(readings).cast(pl.Float64, strict=False)
    return expected is not None and bool(((numbers - expected).abs() <= 1e-4 * abs(expected)).any())
