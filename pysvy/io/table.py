"""A user's table, with checked access to its columns."""

import sys
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from pysvy._errors import MUTED, InputError, check_positive, listing, suggestion, warn
from pysvy._types import Flags, Floats, Integers, TableLike
from pysvy.io.cells import check_settled
from pysvy.io.codes import CODE_REMEDY, stray_codes
from pysvy.io.files import reading
from pysvy.io.formats import from_pandas
from pysvy.io.totals import is_total, labelled_total, total_column


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    # The argument or file, for messages.
    name: str
    # Where only some of the user's rows are kept, their numbers in the user's table.
    origins: Integers | None = None
    # For a file of text or a workbook, all of its cells as they were written.
    written: pl.DataFrame | None = None

    @classmethod
    def of(cls, source: "TableLike | Table", argument: str) -> "Table":
        pandas = sys.modules.get("pandas")
        if isinstance(source, Table):
            return source
        if isinstance(source, pl.DataFrame):
            table = cls(source, argument)
        elif isinstance(source, str | PathLike):
            found = reading(source)
            table = cls(found.frame, f"{argument} ({source})", written=found.written)
        elif pandas and isinstance(source, pandas.DataFrame):
            table = cls(from_pandas(source, argument), argument)
        else:
            raise InputError(
                f"{argument} must be a polars or pandas DataFrame, or the path of a file, "
                f"not {type(source).__name__}."
            )
        if table.frame.is_empty():
            raise InputError(f"{table.name} has no rows. Check the file or filter that made it.")
        return table if table.written is not None else table._without_total()

    def _without_total(self) -> "Table":
        label, body = total_column(self.frame), self.frame[:-1]
        if label is None or not is_total(self.frame.row(-1, named=True), body, label, self.name):
            return self
        # The word had made text of a column of years or positions.
        text = body[label].cast(pl.String)
        for dtype in (pl.Int64, pl.Float64):
            numbers = text.cast(dtype, strict=False)
            if numbers.count() == text.count() and numbers.n_unique() == text.n_unique():
                return Table(body.with_columns(numbers), self.name, written=body.select(text))
        return Table(body, self.name)

    def __len__(self) -> int:
        return self.frame.height

    @property
    def simulated(self) -> bool:
        """Tables from `pysvy.simulate` carry a column `simulated`, which results repeat."""
        name = self.find("simulated")
        return (
            name is not None
            and self.frame[name].dtype == pl.Boolean
            and bool(self.frame[name].any())
        )

    def where(self, kept: Flags | Integers) -> "Table":
        """Some of the rows. Messages still give their numbers in the whole table."""
        rows = np.arange(len(self))[kept]
        return Table(self.frame[rows], self.name, self.original(rows), self.written)

    def original(self, rows: Integers) -> Integers:
        return rows if self.origins is None else self.origins[rows]

    def find(self, column: str) -> str | None:
        """The column of this name, in this or else in one other letter case."""
        if column in self.frame.columns:
            return column
        alike = [name for name in self.frame.columns if name.casefold() == str(column).casefold()]
        return alike[0] if len(alike) == 1 else None

    def has(self, *columns: str) -> bool:
        return all(self.find(column) is not None for column in columns)

    def raw(self, column: str) -> pl.Series:
        """A column as it is, but with NaN as missing and categories as text."""
        found = self.find(column)
        if found is None:
            raise InputError(
                f"{self.name} has no column {column!r}.{suggestion(column, self.frame.columns)} "
                f"Its columns are {listing(self.frame.columns, 30)}.{self._title_hint(column)}"
            )
        check_settled(self.frame[found], self.name, self.origins)
        series = self.frame[found].alias(column)
        if isinstance(series.dtype, pl.Categorical | pl.Enum):
            return series.cast(pl.String)
        return series.fill_nan(None) if series.dtype.is_float() else series

    def _title_hint(self, column: str) -> str:
        cells = [cell for row in self.frame.head(5).rows() for cell in row]
        if not any(isinstance(c, str) and c.casefold() == str(column).casefold() for c in cells):
            return ""
        return " That name is in one of its first rows: remove the title above the header."

    def reject(self, bad: Flags | pl.Series, column: str, problem: str, remedy: str) -> None:
        """Raise if any row is bad, naming the rows."""
        rows = np.flatnonzero(np.asarray(bad))
        if rows.size:
            first = int(rows[self.original(rows).argmin()])
            value = self.raw(column)[first]
            if any(labelled_total(c)[0] for c in self.frame[first] if c.name != "category"):
                remedy = f"If that is a row of totals, remove it. {remedy}"
            shown = "" if value is None else f" The first is {value!r}."
            raise InputError(
                f"Column {column!r} of {self.name} {problem} in "
                f"{rows_text(np.sort(self.original(rows)))}.{shown} {remedy}"
            )

    def labels(self, column: str) -> pl.Series:
        """A complete column of any type. Whole numbers stored as floats become integers.

        If a file has both 1.1 and 1.10, which are one number, the column comes as text.
        """
        series = self.raw(column)
        remedy = "Fill in or remove those rows."
        if series.has_nulls() and _written_once(series):
            remedy = (
                "If each value stands for the blanks below it, as merged cells leave it, fill it "
                "down. Otherwise fill in or remove those rows."
            )
        self.reject(series.is_null(), column, "is missing", remedy)
        if series.dtype.is_numeric():
            values = self.numbers(column)
            if series.dtype.is_integer() or ((values % 1 == 0) & (abs(values) < 2**53)).all():
                return series.cast(pl.Int64)
        return self._as_written(series) if self._merges_codes(series) else series

    def codes(self, column: str) -> pl.Series:
        """`labels` for `positions_in`. Numbers from a file come as text, so 1.10 is not 1.1."""
        return self._as_written(self.labels(column))

    def written_apart(self) -> pl.DataFrame | None:
        """The text of the columns whose `labels` need it, which a saved table must keep."""
        columns = [self._as_written(c) for c in self.frame if self._merges_codes(c)]
        return pl.DataFrame(columns) if columns else None

    def _merges_codes(self, column: pl.Series) -> bool:
        if self.written is None or not column.dtype.is_float():
            return False
        return self._as_written(column).n_unique() > column.n_unique()

    def _as_written(self, labels: pl.Series) -> pl.Series:
        column, found = labels.name, str(self.find(labels.name))
        if self.written is None or found not in self.written or not labels.dtype.is_numeric():
            return labels
        text = self.written[found].gather(self.original(np.arange(len(self)))).alias(column)
        text = text.str.strip_chars().str.replace(",", ".").str.replace(r"\.0*$", "")
        same = text.cast(pl.Float64, strict=False).eq_missing(labels)
        return text if (same & text.str.contains(r"^-?\d+(?:\.\d+)?$")).all() else labels

    def numbers(self, column: str, *, missing: bool = False) -> Floats:
        """A column of finite numbers. With `missing`, gaps are allowed and come as NaN."""
        series = self.raw(column)
        if not missing:
            self.reject(series.is_null(), column, "is missing", "Fill in or remove those rows.")
        if series.dtype.is_temporal() or series.dtype.is_nested() or series.dtype == pl.Object:
            raise InputError(
                f"Column {column!r} of {self.name} holds {series.dtype}. Convert it to numbers."
            )
        parsed = series.cast(pl.Float64, strict=False).fill_nan(None)
        unreadable = parsed.is_null() & series.is_not_null()
        remedy = (
            "Correct those values, or if they are codes for a missing value, read the file with "
            "sv.read_table(path, missing=...)."
        )
        if unreadable.arg_true().to_list() == [0] and self.origins is None:
            remedy = f"If that is a row of units, remove it. {remedy}"
        self.reject(unreadable, column, "is not a number", remedy)
        values = parsed.to_numpy(writable=True)
        self.reject(np.isinf(values), column, "is infinite", "Correct or remove those rows.")
        return values

    def covariate(self, column: str, *, missing: bool = False) -> Floats:
        """`numbers`, with no code such as -999 that stands for a missing value."""
        values = self.numbers(column, missing=missing)
        if not MUTED.get():
            self.reject(stray_codes(values), column, "is far from its other values", CODE_REMEDY)
        return values

    def amounts(self, column: str, *, counts: bool = False, missing: bool = False) -> Floats:
        """A column that cannot be negative, such as a catch."""
        values = self.numbers(column, missing=missing)
        remedy = "If that is a code for a missing value, remove those rows; else correct them."
        self.reject(values < 0, column, "is negative", remedy)
        # Catches have long tails, so even a code far above the rest may be real.
        if (coded := np.flatnonzero(stray_codes(values) & (values > 100))).size:
            warn(
                f"Column {column!r} of {self.name} has {values[coded[0]]:g} in "
                f"{rows_text(self.original(coded))}, far above its other values. {CODE_REMEDY}"
            )
        if counts:
            remedy = "Counts must be whole: give the number caught, with effort as an offset."
            self.reject(values % 1 > 0, column, "is not a whole number", remedy)
        return values

    def moments(self, column: str) -> pl.Series:
        """A complete column of dates with times of day. Text must be in ISO order."""
        series = self.labels(column)
        if series.dtype == pl.String:
            stamp = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d"
            remedy = "Write it like 2021-01-22 07:40."
            self.reject(~series.str.contains(stamp), column, "is not a date and time", remedy)
            series = series.str.to_datetime(strict=False, time_zone="UTC")
            self.reject(series.is_null(), column, "is not a date and time", remedy)
        if series.dtype != pl.Datetime:
            raise InputError(
                f"Column {column!r} of {self.name} holds {series.dtype}, with no time of day. Give "
                "dates with times, like 2021-01-22 07:40."
            )
        return series

    def sizes(self, argument: str, given: str | float) -> Floats:
        """Areas or efforts, from a column or as one number for all rows."""
        if isinstance(given, str):
            return self.amounts(given)
        return np.full(len(self), check_positive(argument, given))


def _written_once(series: pl.Series) -> bool:
    """Whether each value heads a run of blanks, and is not repeated in it."""
    values = series.drop_nulls()
    return series[0] is not None and not (values == values.shift()).any()


def rows_text(rows: Any) -> str:
    if len(rows) == 1:
        return f"row {rows[0]} (counting from 0)"
    return f"{len(rows):,} rows ({listing(rows, 5)}, counting from 0)"
