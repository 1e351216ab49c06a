"""From a file to text, however it was packed, encoded or delimited."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from pysvy._errors import InputError
from pysvy._limits import FILE_BYTES, check_size
from pysvy._types import PathName

_DELIMITERS = "\t;|,"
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
    return Document(name, text, _delimiter(text))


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


def _delimiter(text: str) -> str:
    """The one that splits most lines alike. Ties go against the comma, which may be a decimal."""
    lines = [line for line in text[:100_000].split("\n")[:200] if line.strip()]

    def score(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter))
        except csv.Error:
            return 0
        return sum(count for width, count in widths.items() if width > 1)

    best = max(_DELIMITERS, key=score)
    return best if score(best) else ","
