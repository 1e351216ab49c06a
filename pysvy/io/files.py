"""Files to data frames."""

from dataclasses import dataclass

import polars as pl

from pysvy._errors import InputError, check_choice, listing, warn
from pysvy._types import PathName
from pysvy.io.cells import UNSETTLED_DATES, Typing, check_settled
from pysvy.io.formats import read_binary
from pysvy.io.missing import Missing, without_codes
from pysvy.io.rows import text_columns
from pysvy.io.text import Document, document, read_bytes, unpack
from pysvy.io.totals import is_total, total_column


@dataclass(frozen=True)
class Reading:
    """A file's table. Its ambiguous columns are still text, and `check_settled` refuses them."""

    name: str
    frame: pl.DataFrame
    # The cells of text or a workbook as they were written, in which 1.10 is not 1.1.
    written: pl.DataFrame | None = None


def read_table(
    path: PathName,
    *,
    decimal: str | None = None,
    day_first: bool | None = None,
    repair_rectangles: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Missing = None,
) -> pl.DataFrame:
    """Read delimited text, perhaps zipped; an Excel workbook; Parquet; or an R data file.

    The encoding, delimiter and decimal mark are detected. A title above the header, units below
    it, a last row of totals, empty rows and stray spaces are passed over; blanks and `NA` are
    missing. The options are needed only where the file is ambiguous, and the error then names the
    one to use. Ambiguous dates stay as categories of text, and the error comes if they are used.

    Args:
        decimal: `"."` or `","`, for a number like 1,234.
        day_first: For a date like 03/04/2020.
        repair_rectangles: Whether to turn 4.4E+09 back into the ICES rectangle 44E8.
        encoding: For text that is not Unicode or Windows-1252.
        sheet: The sheet of a workbook, or the data frame of an R file, if it has several.
        missing: A code that means a missing value, such as `-999` or `"ND"`; a list of them; or
            a dict of either by column.
    """
    found = reading(
        path,
        decimal=decimal,
        day_first=day_first,
        repair_rectangles=repair_rectangles,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
    )
    for column in found.frame:
        if column.dtype != UNSETTLED_DATES or found.frame.width == 1:
            check_settled(column, found.name)
    return found.frame


def reading(
    path: PathName,
    *,
    decimal: str | None = None,
    day_first: bool | None = None,
    repair_rectangles: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Missing = None,
) -> Reading:
    """`read_table`, for a caller that may never use the ambiguous columns."""
    check_choice("decimal", decimal, (None, ".", ","))
    source = _chosen_table(path, encoding, sheet)
    if isinstance(source, pl.DataFrame):
        return Reading(str(path), without_codes(source, missing, str(path)))
    # Codes go first so that they do not decide a column's type, and again once 9,999 is a number.
    cells = without_codes(text_columns(source), missing, source.name)
    typing = Typing(source.name, decimal, day_first, repair_rectangles)
    if label := total_column(cells):
        body, _ = typing.apply(cells[:-1], source.delimiter)
        if is_total(cells.row(-1, named=True), body, label, source.name):
            cells = cells[:-1]
    frame, doubts = typing.apply(cells, source.delimiter)
    for doubt in doubts:
        warn(doubt)
    if source.from_cells:
        # Without the fourth decimal that marks a workbook's numbers.
        cells = cells.with_columns(pl.all().str.replace(r"(\.\d{3})0$", "$1"))
    return Reading(source.name, without_codes(frame, missing, source.name), cells)


def _chosen_table(
    path: PathName, encoding: str | None, sheet: str | None
) -> Document | pl.DataFrame:
    raw = read_bytes(path)
    tables = read_binary(raw, str(path), encoding) or {
        name: document(content, name, encoding) for name, content in unpack(raw, str(path)).items()
    }
    if sheet is not None:
        check_choice("sheet", sheet, tables)
    elif len(tables) > 1:
        remedy = (
            "Unzip the one you need."
            if str(path) in next(iter(tables))
            else "Choose one with sv.read_table(path, sheet=...)."
        )
        raise InputError(
            f"There are several tables in {path}: {listing(map(repr, tables), 20)}. {remedy}"
        )
    return next(iter(tables.values())) if sheet is None else tables[sheet]


def documents(path: PathName) -> list[Document]:
    """Every table in a file of any kind, as text."""
    raw = read_bytes(path)
    tables = read_binary(raw, str(path))
    if tables is None:
        return [document(content, name) for name, content in unpack(raw, str(path)).items()]
    return [
        table
        if isinstance(table, Document)
        else Document(f"{path} {name}".strip(), table.write_csv(separator="\t"), "\t")
        for name, table in tables.items()
    ]
