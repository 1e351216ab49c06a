"""From columns of text to numbers, dates and flags, without guessing."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from pysvy._errors import InputError
from pysvy._types import Integers

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"]
NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?$")
CODE_COLUMN = re.compile(
    r"(?:(?:sub)?(?:strat(?:um|a)|station|stn|site|haul|tow|transect|block|cell|zone|region|"
    r"division)|subarea)[ _.]?(?:id|no|nr|number|code)?|(?:.*[ _.])?(?:id|code)",
    re.IGNORECASE,
)
# An ambiguous column stays text, in a type that marks it through filters and joins.
UNSETTLED_DATES, _UNSETTLED_NUMBERS, _UNSETTLED_RECTANGLES = (
    pl.Categorical(pl.Categories(f"ambiguous {kind}", "pysvy"))
    for kind in ("dates", "numbers", "rectangles")
)
_DECIMAL_REMEDY = "Read the file with sv.read_table(path, decimal=',') or decimal='.'."
SPACES = "[ \u00a0\u202f']"
# An ICES rectangle in column E, and what a spreadsheet makes of one.
_RECTANGLE = r"^\d\d[A-M]\d$"
_DAMAGED_RECTANGLE = r"^(?:[1-9](?:[.,]\d0*)?[Ee]\+(?:0[1-9]|10)|[1-9]\d0{3,9})$"
RECTANGLE_REMEDY = (
    "a spreadsheet has read a rectangle such as 44E8 as a number. Pass repair_rectangles=True "
    "when reading the file to turn it back, or use the original file."
)
_TIME = r"(?:[ T]\d\d?:\d\d.*)?$"
_CLOCKS = ["", " %H:%M:%S%.f", "T%H:%M:%S%.f", " %H:%M", "T%H:%M", " %I:%M %p", " %I:%M:%S %p"]
_CLEAR_DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %B %Y", "%d-%B-%Y", "%B %d, %Y", "%B %d %Y"]


def number_pattern(point: str) -> str:
    """Numbers with this decimal mark, perhaps with the other mark or spaces between thousands."""
    mark, other = f"[{point}]", "[.]" if point == "," else ","
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{other}|{SPACES})\d{{3}})+)"
    pattern = rf"^[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?|[Ii]nf)$"
    # The digits of other scripts cannot be cast.
    return pattern.replace(r"\d", "[0-9]")


def repaired_rectangle(text: str) -> str:
    """4.4E+09 and 4400000000 can only have been 44E8. Anything else is left as it is."""
    if not re.fullmatch(_DAMAGED_RECTANGLE, text):
        return text
    digits = f"{float(text.replace(',', '.')):.0f}"
    return f"{digits[:2]}E{len(digits) - 2}"


def check_settled(column: pl.Series, table: str, rows: Integers | None = None) -> None:
    """Refuse a column that can be read in two ways. `rows` are its rows' numbers in the table."""
    if column.dtype not in (UNSETTLED_DATES, _UNSETTLED_NUMBERS, _UNSETTLED_RECTANGLES):
        return
    text = column.cast(pl.String)
    if column.dtype == UNSETTLED_DATES:
        unclear = text.str.extract(r"^0?(\d+)") != text.str.extract(r"^\d+\D0?(\d+)")
        problem = (
            ", which could be day first or month first. Read the file with "
            "sv.read_table(path, day_first=True) or day_first=False."
        )
    elif column.dtype == _UNSETTLED_NUMBERS:
        unclear = text.str.contains("[.,]")
        problem = f", in which the mark could be decimal or separate thousands. {_DECIMAL_REMEDY}"
    else:
        unclear, problem = text.str.contains(_DAMAGED_RECTANGLE), f": {RECTANGLE_REMEDY}"
    if text.count():
        raise InputError(_first(text, unclear, table, rows) + problem)


def _first(column: pl.Series, bad: pl.Series, table: str, rows: Integers | None = None) -> str:
    row = bad.arg_max() or 0
    number = row if rows is None else rows[row]
    return f"Column {column.name!r} of {table}, row {number} (counting from 0), has {column[row]!r}"


@dataclass(frozen=True)
class Typing:
    """The arguments of `read_table` that settle what is ambiguous."""

    name: str
    decimal: str | None = None
    day_first: bool | None = None
    repair_rectangles: bool = False

    def apply(self, frame: pl.DataFrame, delimiter: str) -> tuple[pl.DataFrame, list[str]]:
        """The typed columns, and a warning for each whose reading is in doubt."""
        text = pl.col(pl.String).str.strip_chars()
        frame = frame.with_columns(pl.when(~text.is_in(MISSING)).then(text))
        frame = frame.with_columns(self._rectangles(c) for c in frame if c.count())
        columns = [c for c in frame if c.dtype == pl.String and c.count()]
        numeric = {c.name: marks for c in columns if (marks := self._marks(c))}
        # What the columns that can be read only one way say about the file.
        proven = {marks[0] for marks in numeric.values() if len(marks) == 1}
        typed = frame.with_columns(
            self._numbers(c, numeric[c.name], proven, delimiter)
            if c.name in numeric
            else self._other(c)
            for c in columns
        )
        doubts = [
            f"{_first(c, c.str.contains('[.]'), self.name)} beside whole numbers. Its point is "
            f"taken as decimal, but may separate thousands. {_DECIMAL_REMEDY}"
            for c in columns
            if len(numeric.get(c.name, ())) == 2
            and typed[c.name].dtype.is_float()
            and _like_thousands(c, typed[c.name], "." in proven or delimiter == ",")
        ]
        return typed, doubts

    def _rectangles(self, column: pl.Series) -> pl.Series:
        sound, damaged = column.str.contains(_RECTANGLE), column.str.contains(_DAMAGED_RECTANGLE)
        named = re.search(r"statrec|rectangle$|(\b|_)rect$", column.name.lower())
        if not (damaged.any() and (sound | damaged).all() and (sound.any() or named)):
            return column
        if not self.repair_rectangles:
            return column.cast(_UNSETTLED_RECTANGLES)
        return column.replace({text: repaired_rectangle(text) for text in column.drop_nulls()})

    def _marks(self, column: pl.Series) -> list[str]:
        """The decimal marks with which a whole column is numbers. Codes such as 007 are not."""
        if column.str.contains(_RECTANGLE).all():
            return []
        if column.str.contains(r"^\d+$").all() and column.str.contains(r"^0\d|^\d{19}").any():
            return []
        signed = column.str.replace("^−", "-")
        return [
            mark for mark in self.decimal or ".," if signed.str.contains(number_pattern(mark)).all()
        ]

    def _numbers(
        self, column: pl.Series, marks: list[str], proven: set[str], delimiter: str
    ) -> pl.Series:
        mark, commas_expected = marks[0], proven == {","} or (not proven and delimiter == ";")
        if len(marks) == 2 and column.str.contains(",", literal=True).any():
            mark = ","
            if proven != {","}:
                return column.cast(_UNSETTLED_NUMBERS)
        elif len(marks) == 2 and commas_expected and column.str.contains(".", literal=True).any():
            return column.cast(_UNSETTLED_NUMBERS)
        plain = column.str.replace_all(f"{SPACES}|{',' if mark == '.' else '[.]'}", "")
        plain = plain.str.replace(",", ".").str.replace("^−", "-")
        whole = plain.cast(pl.Int64, strict=False)
        if whole.count() == column.count():
            return whole
        numbers = plain.cast(pl.Float64)
        # Strata 1.1 and 1.10 are two strata.
        if CODE_COLUMN.fullmatch(column.name) and (
            plain.str.replace(r"\.0*$", "").n_unique() > numbers.n_unique()
        ):
            return column
        return numbers

    def _other(self, column: pl.Series) -> pl.Series:
        lower = column.str.to_lowercase()
        if lower.is_in(["true", "false"]).all():
            return lower == "true"
        if not column.str.contains(
            rf"^(?:\d{{4}}[-/]\d\d?[-/]\d\d?|\w+[-/. ]\w+(?:[-/. ]|, )\d{{4}}){_TIME}"
        ).all():
            return column
        if (clear := _dates(column, _CLEAR_DATES)) is not None:
            return clear
        readings: dict[bool, Any] = {
            True: _dates(column, ["%d/%m/%Y", "%d-%m-%Y"]),
            False: _dates(column, ["%m/%d/%Y", "%m-%d-%Y"]),
        }
        possible = [
            dates
            for first, dates in readings.items()
            if dates is not None and self.day_first in (None, first)
        ]
        if len(possible) == 2 and (possible[0] != possible[1]).any():
            return column.cast(UNSETTLED_DATES)
        return possible[0] if possible else column


def _like_thousands(column: pl.Series, numbers: pl.Series, points_expected: bool) -> bool:
    """Whether numbers that all have three decimals or none are better explained as thousands.

    No program writes decimals as 1.200 and 800: it would write 1.2 and 800, or 1.200 and 800.000.
    """
    pointed = column.str.contains(".", literal=True)
    wholes, others = numbers.filter(~pointed).abs(), numbers.filter(pointed).abs()
    if wholes.is_empty() or others.is_empty():
        return False
    largest, padded = wholes.to_numpy().max(), column.filter(pointed).str.ends_with("0").any()
    if points_expected:
        return bool(padded and largest >= 100)
    return bool((padded and largest > 0) or largest >= min(100, 10 * others.to_numpy().min()))


def _dates(column: pl.Series, formats: list[str]) -> pl.Series | None:
    """The column as dates, or with times if it has any; or None if some value fits no format."""
    tried = [
        pl.first().str.to_datetime(day + clock, time_unit="us", strict=False)
        for day in formats
        for clock in _CLOCKS
    ]
    parsed = column.to_frame().select(pl.coalesce(tried)).to_series()
    if parsed.count() < column.count():
        return None
    return parsed.dt.date() if (parsed == parsed.dt.truncate("1d")).all() else parsed
