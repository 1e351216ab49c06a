"""Files that are not text: Excel workbooks, Parquet and R data."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from datetime import date, time
from typing import Any

import numpy as np
import polars as pl

from pysvy._errors import InputError, listing
from pysvy._limits import FILE_BYTES, check_size
from pysvy.io.cells import CODE_COLUMN, NUMBER_LIKE
from pysvy.io.r_frames import r_frames
from pysvy.io.text import Document

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WHEN_OR_WHERE = re.compile(
    r"(?:\w+[ _.])?(?:year|yr|season|quarter|month|day|survey|cruise|vessel|ship|"
    r"lat(?:itude)?|long?(?:itude)?)",
    re.IGNORECASE,
)
_R_START = re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d{5,6}\n")


def read_binary(
    raw: bytes, name: str, encoding: str | None = None
) -> dict[str, Document | pl.DataFrame] | None:
    """Each sheet or data frame by its name, or None if the file is none of these kinds."""
    if raw.startswith(b"PAR1"):
        return {"": _parquet(raw, name)}
    if raw.startswith(_OLD_EXCEL) or _is_workbook(raw, name):
        return _sheets(raw, name)
    opener = next(
        (module for start, module in _COMPRESSIONS.items() if raw.startswith(start)), None
    )
    try:
        stream = opener.open(io.BytesIO(raw)) if opener else io.BytesIO(raw)
        if not _R_START.match(start := stream.read(20)):
            return None
        content = start + stream.read(FILE_BYTES)
    except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error):
        raise InputError(f"Cannot unzip {name}. It may be truncated: copy it again.") from None
    check_size(len(content), f"{name}, unzipped,")
    return {**r_frames(content, name, encoding)}


def _parquet(raw: bytes, name: str) -> pl.DataFrame:
    try:
        lazy = pl.scan_parquet(io.BytesIO(raw))
        # Parquet packs repeats so tightly that its own size says nothing.
        check_size(
            8 * lazy.select(pl.len()).collect().item() * len(lazy.collect_schema()),
            f"{name}, unpacked,",
        )
        return lazy.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name} is a damaged Parquet file. Copy it again.") from None


def _is_workbook(raw: bytes, name: str) -> bool:
    if not raw.startswith(b"PK\x03\x04"):
        return False
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except zipfile.BadZipFile:
        return False
    found = any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members)
    if found:
        check_size(sum(member.file_size for member in members), f"{name}, unzipped,")
    return found


def _sheets(raw: bytes, name: str) -> dict[str, Document | pl.DataFrame]:
    """As text, so that titles, stray spaces and numbers typed as text are read as in a CSV file."""
    from python_calamine import CalamineError, CalamineWorkbook

    found: dict[str, Document | pl.DataFrame] = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for sheet in workbook.sheet_names:
            cells, text = workbook.get_sheet_by_name(sheet), io.StringIO()
            rows = cells.to_python(skip_empty_area=False)
            _fill_merged(rows, cells.merged_cell_ranges or [])
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                map(_cell, row) for row in rows
            )
            if text.getvalue().strip():
                found[sheet] = Document(
                    f"{name} (sheet {sheet})", text.getvalue(), "\t", from_cells=True
                )
    except CalamineError as error:
        raise InputError(
            f"Cannot read the workbook {name} ({error}). Remove any password, or save it again."
        ) from None
    if not found:
        raise InputError(f"Every sheet of {name} is empty. Save it again.")
    return found


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> None:
    """Repeat a label down the rows it is merged over. An amount would then count several times."""
    filled = [any(cell != "" for cell in row) for row in rows]
    labels = {
        column: _holds_labels([row[column] for row in rows])
        for column in {left for (_, left), _ in ranges if rows and left < len(rows[0])}
    }
    for (top, left), (bottom, _) in ranges:
        if left not in labels or top >= len(rows):
            continue
        value = rows[top][left]
        if labels[left] or not NUMBER_LIKE.match(str(value).strip()) or isinstance(value, date):
            for row in range(top + 1, min(bottom + 1, len(rows))):
                if filled[row]:
                    rows[row][left] = value


def _holds_labels(column: list[Any]) -> bool:
    """Whether its numbers say when or where, by its name or because they are years."""
    names = [cell.strip() for cell in column[:20] if isinstance(cell, str)]
    if any(CODE_COLUMN.fullmatch(name) or _WHEN_OR_WHERE.fullmatch(name) for name in names):
        return True
    numbers = [cell for cell in column if isinstance(cell, int | float)]
    amount = any(re.match("(?i)area|catch|weight|count|density", name) for name in names)
    return bool(numbers) and not amount and all(number in range(1900, 2100) for number in numbers)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal shows that the point in 1.234 does not separate thousands.
        return (
            f"{value:.0f}"
            if value % 1 == 0 and abs(value) < 1e15
            else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
        )
    return value.isoformat() if isinstance(value, date | time) else str(value)


def from_pandas(frame: Any, name: str) -> pl.DataFrame:
    """Convert column by column, which does not need pyarrow."""
    names = [str(column) for column in frame.columns]
    repeated = {column for column in names if names.count(column) > 1}
    if repeated:
        raise InputError(f"{name} has several columns called {listing(repeated)}. Rename them.")
    columns = []
    for column, (_, series) in zip(names, frame.items(), strict=True):
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            columns.append(pl.Series(column, series.to_numpy(), nan_to_null=True))
        else:
            values = series.astype(object).where(series.notna(), None).tolist()
            columns.append(pl.Series(column, values, strict=False))
    return pl.DataFrame(columns)
