"""From a file to text, however it was packed, encoded or delimited."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import dropwhile
from os import PathLike
from pathlib import Path
from typing import Any

from pysvy._errors import InputError
from pysvy._limits import FILE_BYTES, check_size
from pysvy._types import PathName
from pysvy.io.cells import NUMBER_LIKE

_DELIMITERS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')
_NOT_DECIMAL = r"(?<!\d),|,(?!\d)"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Document:
    """Delimited text whose lines end in a line feed, and keep their numbers in the file."""

    name: str
    text: str
    delimiter: str
    # Written out from a workbook, so its quotes are sound.
    from_cells: bool = False


def split(lines: Iterable[str], delimiter: str, **options: Any) -> Any:
    """A CSV reader. With a space as the delimiter, a run of spaces counts as one."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", **options)


def read_bytes(path: PathName) -> bytes:
    if not isinstance(path, str | PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path and the working folder.")
    check_size(file.stat().st_size, str(path))
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open {file}: {error.strerror}. Is it open elsewhere?") from None


def unpack(raw: bytes, name: str) -> dict[str, bytes]:
    """The data files in a zip or gzip file, or else the file itself, by name."""
    try:
        if raw.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(FILE_BYTES + 1)
            check_size(len(content), f"{name}, unzipped,")
            return {name: content}
        if not raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return {name: raw}
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [member for member in archive.infolist() if _is_data(member.filename)]
            check_size(sum(member.file_size for member in members), f"{name}, unzipped,")
            found = {f"{name} ({member.filename})": archive.read(member) for member in members}
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError) as error:
        raise InputError(
            f"Cannot unzip {name} ({error}). It may be truncated: download or copy it again."
        ) from None
    if not found:
        raise InputError(f"{name} holds no CSV or text file. Save the data as CSV.")
    return found


def _is_data(member: str) -> bool:
    """Not the disclaimer that ICES adds, nor a manual, nor macOS's hidden copies."""
    file = Path(member.lower())
    aside = file.name.startswith((".", "disclaimer", "readme"))
    return file.suffix in (".csv", ".tsv", ".txt") and not aside


def document(raw: bytes, name: str, encoding: str | None = None) -> Document:
    text = _decode(raw, name, encoding).replace("\ufeff", "")
    text = text.replace("\r", "" if "\n" in text[:100_000] else "\n")
    text = text.removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV.")
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Export it again.")
    if declared := re.match(r'"?sep=(.)[^\n]*', text, re.IGNORECASE):
        return Document(name, text[declared.end() :], declared[1])
    lines = [line for line in text[:100_000].split("\n")[:200] if line.strip()]
    if _is_spaced(lines):
        # R's write.table puts a backslash before a quote inside quotes.
        return Document(name, re.sub(r"(?m)^ +| +$", "", text).replace('\\"', '""'), " ")
    return Document(name, text, _delimiter(lines))


def _decode(raw: bytes, name: str, encoding: str | None) -> str:
    """Without a mark or an argument: UTF-8 if it is valid, and otherwise Windows-1252."""
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    if marked is None and raw[:400].count(0) > len(raw[:400]) / 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    for codec in [encoding or marked] if encoding or marked else ["utf-8", "cp1252"]:
        try:
            # Western text has no long runs of accents, and no pairs that spell one in UTF-8.
            odd = (
                codec == "cp1252"
                and not encoding
                and re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", raw)
            )
            if not odd:
                return raw.decode(str(codec))
            line = raw.count(b"\n", 0, odd.start()) + 1
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
        except LookupError:
            raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8'.") from None
    raise InputError(
        f"Line {line} of {name} is not {encoding or marked or 'UTF-8 or Windows-1252'} text. Save "
        "it as UTF-8 CSV, or read it with sv.read_table(path, encoding=...)."
    )


def _delimiter(lines: list[str]) -> str:
    """The one that splits most lines alike. Ties go against the comma, which may be a decimal."""

    def score(delimiter: str) -> int:
        try:
            quoted = sum(len(row) > 1 for row in csv.reader(lines, delimiter=delimiter))
        except csv.Error:
            quoted = 0
        # An unclosed quote hides all the lines after it.
        return max(quoted, sum(delimiter in _QUOTED.sub("", line) for line in lines))

    def under_titles(delimiter: str) -> bool:
        """It splits a header with no comma, and all below, in which any comma is decimal."""
        table = list(dropwhile(lambda line: delimiter not in line, lines))
        if len(table) < 2 or "," in table[0]:
            return False
        return all(delimiter in line and not re.search(_NOT_DECIMAL, line) for line in table)

    best = max(_DELIMITERS, key=score)
    if best == ",":
        best = next(filter(under_titles, _DELIMITERS), best)
    return best if score(best) else ","


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces alone make columns, of which one holds numbers, under a row of names."""
    bare = [_QUOTED.sub("text", line.replace('\\"', "")) for line in lines]
    delimited = sum(bool(re.search(rf"[\t;|]|{_NOT_DECIMAL}", line)) for line in bare)
    rows = [line.split() for line in bare]
    if len(rows) < 2 or 2 * delimited >= len(rows):
        return False
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    body = [row for row in rows if len(row) == width]
    numbers = Counter(i for row in body for i, cell in enumerate(row) if NUMBER_LIKE.match(cell))
    if width < 2 or 2 * max(numbers.values(), default=0) < len(body) - 1 or not numbers:
        return False
    first = next(
        i for i, row in enumerate(rows) if row in body and any(map(NUMBER_LIKE.match, row))
    )
    above = rows[:first]
    if any(re.search(r"[\t;|,]", cell) for row in above[-1:] for cell in row):
        return False
    # A header that is one short leaves out the row names. One name alone is a single column.
    widths = (width, width - 1) if rows[first][0] in ("text", "1") else (width,)
    return any(len(row) > 1 and len(row) in widths for row in above)
