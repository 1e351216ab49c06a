"""From columns of text to numbers, dates and flags, without guessing."""

import re
from dataclasses import dataclass
from typing import Any, NoReturn

import polars as pl

from pysvy._errors import InputError

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"]
_SPACES = "[ \u00a0\u202f']"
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


def _number(point: str) -> str:
    """Numbers with this decimal mark, perhaps with the other mark or spaces between thousands."""
    mark, other = f"[{point}]", "[.]" if point == "," else ","
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{other}|{_SPACES})\d{{3}})+)"
    return rf"^[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?|[Ii]nf)$"


def repaired_rectangle(text: str) -> str:
    """4.4E+09 and 4400000000 can only have been 44E8. Anything else is left as it is."""
    if not re.fullmatch(_DAMAGED_RECTANGLE, text):
        return text
    digits = f"{float(text.replace(',', '.')):.0f}"
    return f"{digits[:2]}E{len(digits) - 2}"


@dataclass(frozen=True)
class Typing:
    """The arguments of `read_table` that settle what is ambiguous."""

    name: str
    decimal: str | None = None
    day_first: bool | None = None
    repair_rectangles: bool = False

    def apply(self, frame: pl.DataFrame, delimiter: str) -> pl.DataFrame:
        text = pl.col(pl.String).str.strip_chars()
        frame = frame.with_columns(pl.when(~text.is_in(MISSING)).then(text))
        columns = [self._rectangles(c) for c in frame if c.dtype == pl.String and c.count()]
        numeric = {c.name: marks for c in columns if (marks := self._marks(c))}
        # What the columns that can be read only one way say about the file.
        proven = {marks[0] for marks in numeric.values() if len(marks) == 1}
        return frame.with_columns(
            self._numbers(c, numeric[c.name], proven, delimiter)
            if c.name in numeric
            else self._other(c)
            for c in columns
        )

    def _where(self, column: pl.Series, bad: pl.Series) -> tuple[str, str]:
        row = int(bad.arg_true()[0])
        return column[row], f"Column {column.name!r} of {self.name}, row {row} (counting from 0),"

    def _rectangles(self, column: pl.Series) -> pl.Series:
        sound, damaged = column.str.contains(_RECTANGLE), column.str.contains(_DAMAGED_RECTANGLE)
        named = re.search(r"statrec|rectangle$|(\b|_)rect$", column.name.lower())
        if not (damaged.any() and (sound | damaged).all() and (sound.any() or named)):
            return column
        if not self.repair_rectangles:
            value, place = self._where(column, damaged)
            raise InputError(f"{place} has {value!r}: {RECTANGLE_REMEDY}")
        return column.replace({text: repaired_rectangle(text) for text in column.drop_nulls()})

    def _marks(self, column: pl.Series) -> list[str]:
        """The decimal marks with which a whole column is numbers. Codes such as 007 are not."""
        if column.str.contains(_RECTANGLE).all():
            return []
        if column.str.contains(r"^\d+$").all() and column.str.contains(r"^0\d|^\d{19}").any():
            return []
        signed = column.str.replace("^−", "-")
        return [mark for mark in self.decimal or ".," if signed.str.contains(_number(mark)).all()]

    def _numbers(
        self, column: pl.Series, marks: list[str], proven: set[str], delimiter: str
    ) -> pl.Series:
        mark = marks[0]
        if len(marks) == 2 and (commas := column.str.contains(",", literal=True)).any():
            mark = ","
            if proven != {","}:
                self._ambiguous(column, commas)
        elif len(marks) == 2 and (proven == {","} or (not proven and delimiter == ";")):
            points = column.str.contains(".", literal=True)
            if points.any():
                self._ambiguous(column, points)
        plain = column.str.replace_all(f"{_SPACES}|{',' if mark == '.' else '[.]'}", "")
        plain = plain.str.replace(",", ".").str.replace("^−", "-")
        whole = plain.cast(pl.Int64, strict=False)
        return whole if whole.count() == column.count() else plain.cast(pl.Float64)

    def _ambiguous(self, column: pl.Series, marked: pl.Series) -> NoReturn:
        value, place = self._where(column, marked)
        raise InputError(
            f"{place} has {value!r}, in which the mark could be decimal or separate thousands. "
            "Read the file with sv.read_table(path, decimal=',') or decimal='.'."
        )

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
        if len(possible) == 2 and (differ := possible[0] != possible[1]).any():
            value, place = self._where(column, differ)
            raise InputError(
                f"{place} has {value!r}, which could be day first or month first. Read the file "
                "with sv.read_table(path, day_first=True) or day_first=False."
            )
        return possible[0] if possible else column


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
