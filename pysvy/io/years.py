"""Columns that look like the year of a survey, for when time= may have been forgotten."""

import re

from pysvy.io.table import Table

_NAME = re.compile(r"(?i)(survey|cruise|f)?[ _.]?(years?|yr|yyyy|ann[eé]e|jahr|aar|år|a[nñ]o|anno)")


def named_as_year(column: str) -> bool:
    return bool(_NAME.fullmatch(column.strip()))


def year_column(table: Table) -> str | None:
    """One that is named as a year is, and has several values."""
    several = (c.name for c in table.frame if named_as_year(c.name) and c.n_unique() > 1)
    return next(several, None)
