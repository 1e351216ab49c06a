"""The offset of a model, from a column of effort or of its log."""

import re

import numpy as np

from pysvy._errors import InputError, warn
from pysvy._types import Floats
from pysvy.io.table import Table

# No effort is e²⁵ times its unit, or that small a part of it.
_LARGEST_LOG = 25


def logged_effort(table: Table, column: str) -> Floats:
    """The log of a column of effort."""
    values = table.covariate(_column("effort", column))
    remedy = "Give effort itself, such as the area swept. For its log, use offset=."
    table.reject(values < 0, column, "is negative", remedy)
    table.reject(
        values == 0, column, "is zero", "A sample with no effort tells nothing. Remove it."
    )
    if _named_as_log(column):
        warn(
            f"effort={column!r} is named like a log, and pysvy takes the log of effort itself. If "
            "it is a log already, give it as offset=."
        )
    return np.log(values)


def offsets(table: Table, column: str, remedy: str) -> Floats:
    """A column with the log of effort. `remedy` says what to do if it is effort itself."""
    values = table.covariate(_column("offset", column))
    table.reject(abs(values) > _LARGEST_LOG, column, "is too large for a log", remedy)
    if _looks_unlogged(table, column, values):
        warn(
            f"The offset {column!r} of {table.name} runs from {values.min():.3g} to "
            f"{values.max():.3g}, like effort itself, but an offset is the log of effort. {remedy} "
            f"If it is a log already, call it {'log_' + column!r}."
        )
    return values


def _column(argument: str, given: object) -> str:
    if not isinstance(given, str):
        raise InputError(f"{argument}= must be the name of a column of the samples.")
    return given


def _named_as_log(column: str) -> bool:
    """Such as log_area, logArea, ln.effort or area_log, but not logbook_hours."""
    return bool(re.search(r"(?i)(^|[^a-z])(log(?!book)|ln)|(log|ln)($|[^a-z])", column))


def _looks_unlogged(table: Table, column: str, values: Floats) -> bool:
    """A log may be positive too, as that of hooks or hectares is, so look for signs of one."""
    if values.min() <= 0 or _named_as_log(column):
        return False
    effort = np.exp(values)
    others = [c.cast(float).to_numpy() for c in table.frame if c.dtype.is_numeric()]
    if _rounded(effort) or any(np.allclose(other, effort, rtol=1e-3) for other in others):
        return False
    return "offset" not in column.lower() or values.max() < 1 or _rounded(values)


def _rounded(values: Floats) -> bool:
    """Whether they have two decimals at most, as measurements do and their logs do not."""
    return np.allclose(values, values.round(2), rtol=0, atol=1e-6)
