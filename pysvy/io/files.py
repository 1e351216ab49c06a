"""Files to data frames."""

import csv
import io
from collections import Counter
from itertools import islice

import polars as pl

from pysvy._errors import InputError, check_choice, listing
from pysvy._types import PathName
from pysvy.io.cells import Typing
from pysvy.io.text import Document, document, read_bytes, unpack


def read_table(
    path: PathName,
    *,
    decimal: str | None = None,
    day_first: bool | None = None,
    repair_rectangles: bool = False,
    encoding: str | None = None,
) -> pl.DataFrame:
    """Read delimited text, perhaps zipped, or Parquet.

    The encoding, delimiter and decimal mark are detected. A title above the header, empty rows
    and stray spaces are passed over; blanks and `NA` are missing. The options are needed only
    where the file is ambiguous, and the error then names the one to use.

    Args:
        decimal: `"."` or `","`, for a number like 1,234.
        day_first: For a date like 03/04/2020.
        repair_rectangles: Whether to turn 4.4E+09 back into the ICES rectangle 44E8.
        encoding: For text that is not Unicode or Windows-1252.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    raw = read_bytes(path)
    if raw.startswith(b"PAR1"):
        try:
            return pl.read_parquet(raw)
        except pl.exceptions.PolarsError:
            raise InputError(f"{path} is a damaged Parquet file. Copy it again.") from None
    files = unpack(raw, str(path))
    if len(files) > 1:
        raise InputError(f"There are several tables in {listing(files)}. Unzip the one you need.")
    ((name, content),) = files.items()
    source = document(content, name, encoding)
    return Typing(name, decimal, day_first, repair_rectangles).apply(
        _cells(source), source.delimiter
    )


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
