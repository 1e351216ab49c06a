"""Writing files whole or not at all, and CSV that a spreadsheet cannot mistake for formulas."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from pysvy._errors import InputError
from pysvy._types import PathName


@contextmanager
def replacing(path: PathName) -> Iterator[BinaryIO]:
    """A stream to a file beside `path`, which takes its place once it is complete."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    target = Path(path).expanduser().resolve()
    partial = target.parent / f".pysvy-{secrets.token_hex(6)}.part"
    try:
        stream = partial.open("xb")
        try:
            with stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists and has room, "
            "and that the file is not open elsewhere."
        ) from None


def written(text: str, path: PathName | None) -> str:
    if path is not None:
        with replacing(path) as stream:
            stream.write(text.encode())
    return text


def csv_text(table: pl.DataFrame, missing: str = "") -> str:
    """Text is quoted. A label that a spreadsheet would run as a formula gets a leading '."""
    text = pl.col(pl.String)
    risky = text.str.contains(r"^(\s*[=+@-]|[\t\r])") & ~text.str.contains(r"^-\d+(\.\d+)?$")
    guarded = pl.when(risky).then(text.str.replace("^", "'")).otherwise(text)
    return table.with_columns(guarded).write_csv(quote_style="non_numeric", null_value=missing)
