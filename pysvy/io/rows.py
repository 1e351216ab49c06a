"""From delimited text to columns of text, without losing a row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import polars as pl

from pysvy._errors import InputError, listing
from pysvy.io.cells import MISSING, NUMBER_LIKE
from pysvy.io.header import Row, filled_width, has_row_names, header_position, is_units
from pysvy.io.text import Document, split


def text_columns(source: Document) -> pl.DataFrame:
    """The table as text. A row with more or fewer fields than the header is an error."""
    records = _Records(source)
    rows = iter(records)
    start = list(islice(rows, 200))
    if not start:
        raise InputError(f"{source.name} has no values. Export it again.")
    at = header_position([row for _, row in start])
    header_line, names = start[at][0], [name.strip() for name in start[at][1]]
    pending, body = start[at + 1 :], [row for _, row in start[at + 1 :]]
    if body and len(body[0]) == len(names) + 1:
        quoted = all(records.lines[line - 1].lstrip().startswith('"') for line, _ in pending)
        if has_row_names(names, body, source.delimiter, quoted):
            names = ["", *names]
    if body and is_units(body[0], names, body[1:]):
        pending = pending[1:]

    width = filled_width(names)
    schema = dict.fromkeys(map(str, range(len(names))), pl.String)
    parts: list[pl.DataFrame] = []
    while pending or not parts:
        records.check_quotes(width)
        for line, row in pending:
            if len(row) != len(names) and not len(row) >= width >= filled_width(row):
                raise InputError(
                    f"Line {line} of {source.name} has {len(row)} fields, but the header on "
                    f"line {header_line} has {width}. Look there for a note, a stray "
                    f"{source.delimiter!r} or quote, or a file cut short."
                )
            row[len(names) :] = []
            row += [""] * (len(names) - len(row))
        parts.append(pl.DataFrame([row for _, row in pending], schema, orient="row"))
        pending = list(islice(rows, 100_000))
    return _named(pl.concat(parts), names, source.name)


class _Records:
    """The rows that hold something, each with the number of its first line."""

    def __init__(self, source: Document) -> None:
        self.source = source
        # The first and last lines of the rows that a quote has carried past a line break.
        self._spans: list[tuple[int, int]] = []

    @cached_property
    def lines(self) -> list[str]:
        return self.source.text.split("\n")

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        reader, line = split(io.StringIO(self.source.text), self.source.delimiter), 1
        try:
            for row in reader:
                if reader.line_num > line and not self.source.from_cells:
                    self._spans.append((line, reader.line_num))
                if "".join(row).strip():
                    yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise self._stray_quote(line, "far past the end of the line") from None

    def check_quotes(self, width: int) -> None:
        """Refuse the rows read so far whose line breaks belong to no cell."""
        for first, last in self._spans:
            lines = [line for line in self.lines[first - 1 : last] if line.strip()]
            if len(lines) > 1 and (not self._closed(lines) or self._holds_rows(lines, width)):
                raise self._stray_quote(first, f"to line {last}")
        self._spans.clear()

    def _closed(self, lines: list[str]) -> bool:
        delimiter = self.source.delimiter
        if delimiter != " ":
            lines = [re.sub('" +', '"', line) for line in lines]
        try:
            list(split(lines, delimiter, strict=True))
        except csv.Error:
            return False
        return True

    def _holds_rows(self, lines: list[str], width: int) -> bool:
        """Whether the lines would be rows of the table if their quotes were ditto marks."""
        delimiter = self.source.delimiter
        first, *others = (
            [cell.strip(' "') for cell in line.split(None if delimiter == " " else delimiter)]
            for line in lines
        )
        joined = next(split(lines, delimiter))[:width]
        numeric = [i for i, cell in enumerate(joined) if NUMBER_LIKE.match(cell)]

        def is_row(cells: Row) -> bool:
            """Long enough, and not with words wherever numbers belong."""
            if len(cells) < width:
                return False
            words = [re.search("[a-z]{2}", cells[i]) and cells[i] not in MISSING for i in numeric]
            return not words or not all(words)

        # If the first line is not a whole row, the last line holds the rest of it.
        return any(map(is_row, others if is_row(first) else others[:-1]))

    def _stray_quote(self, line: int, reach: str) -> InputError:
        return InputError(
            f'Line {line} of {self.source.name} has a quote (") that runs on {reach}, and would '
            "swallow the rows there. Remove it if it is unclosed or a ditto mark. If it does begin "
            "a cell of several lines, put that cell on one line."
        )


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
