"""Files to data frames."""

import csv
import io
from collections import Counter
from itertools import islice

import polars as pl

from pysvy._errors import InputError, check_choice, listing
from pysvy._types import PathName
from pysvy.io.cells import Typing
from pysvy.io.formats import read_binary
from pysvy.io.missing import Missing, without_codes
from pysvy.io.text import Document, document, read_bytes, unpack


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

    The encoding, delimiter and decimal mark are detected. A title above the header, empty rows
    and stray spaces are passed over; blanks and `NA` are missing. The options are needed only
    where the file is ambiguous, and the error then names the one to use.

    Args:
        decimal: `"."` or `","`, for a number like 1,234.
        day_first: For a date like 03/04/2020.
        repair_rectangles: Whether to turn 4.4E+09 back into the ICES rectangle 44E8.
        encoding: For text that is not Unicode or Windows-1252.
        sheet: The sheet of a workbook, or the data frame of an R file, if it has several.
        missing: A code that means a missing value, such as `-999` or `"ND"`; a list of them; or
            a dict of either by column.
    """
    check_choice("decimal", decimal, (None, ".", ","))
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
    source = next(iter(tables.values())) if sheet is None else tables[sheet]
    if isinstance(source, pl.DataFrame):
        return without_codes(source, missing, str(path))
    # Codes go first so that they do not decide a column's type, and again once 9,999 is a number.
    cells = without_codes(_cells(source), missing, source.name)
    typing = Typing(source.name, decimal, day_first, repair_rectangles)
    return without_codes(typing.apply(cells, source.delimiter), missing, source.name)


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


def _cells(source: Document) -> pl.DataFrame:
    """The table as text. A row with more or fewer fields than the header is an error."""
    reader = csv.reader(
        io.StringIO(source.text),
        delimiter=source.delimiter,
        skipinitialspace=source.delimiter != "\t",
        strict=False,
    )
    rows = ((reader.line_num, row) for row in reader if "".join(row).strip())
    try:
        start = list(islice(rows, 200))
        if not start:
            raise InputError(f"{source.name} has no values. Export it again.")
        at = _header_position([row for _, row in start])
        names = [name.strip() for name in start[at][1]]
        width = _width(names)
        parts: list[pl.DataFrame] = []
        pending = start[at + 1 :]
        while pending or not parts:
            for line, row in pending:
                if len(row) != len(names) and not len(row) >= width >= _width(row):
                    raise InputError(
                        f"Line {line} of {source.name} has {len(row)} fields, but the header on "
                        f"line {start[at][0]} has {width}. Look there for a note, a stray "
                        f"{source.delimiter!r} or quote, or a file cut short."
                    )
                row[len(names) :] = []
                row += [""] * (len(names) - len(row))
            schema = dict.fromkeys(map(str, range(len(names))), pl.String)
            parts.append(pl.DataFrame([row for _, row in pending], schema, orient="row"))
            pending = list(islice(rows, 100_000))
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} of {source.name}: {error}. Check its quotes."
        ) from None
    return _named(pl.concat(parts), names, source.name)


def _width(row: list[str]) -> int:
    """The number of fields up to the last that is filled."""
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def _header_position(rows: list[list[str]]) -> int:
    """The first row that is about as full as the table. Those above it are titles."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    length = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    for position, (row, count) in enumerate(zip(rows[:-1], filled, strict=False)):
        comment = row[0].lstrip().startswith("#") and len(row) != length
        if not comment and (
            count >= usual or (count > 1 and len(row) >= length - 1 and 2 * count > usual)
        ):
            return position
    return 0


def _named(frame: pl.DataFrame, names: list[str], file: str) -> pl.DataFrame:
    """A column with no name is dropped if it is empty, and otherwise gets its number."""
    columns = [
        column.alias(name or f"column_{i + 1}")
        for i, (name, column) in enumerate(zip(names, frame, strict=True))
        if name or (column.str.strip_chars() != "").any()
    ]
    repeated = [name for name, count in Counter(c.name for c in columns).items() if count > 1]
    if repeated:
        raise InputError(
            f"The header of {file} repeats {listing(map(repr, repeated))}. Give each column its "
            "own name, on the first line."
        )
    return pl.DataFrame(columns)
