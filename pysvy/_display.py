"""Compact text and HTML summaries of results."""

from collections.abc import Sequence
from html import escape

import polars as pl

_MOST_ROWS = 80


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e13 else f"{value:.4g}"
    return str(value)


class Summarised:
    """A result that shows as a heading, some lines and a table."""

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame | None]:
        raise NotImplementedError

    def _parts(self) -> tuple[str, list[str], list[list[str]], list[bool]]:
        heading, lines, table = self._summary()
        if table is None:
            return heading, list(lines), [], []
        rows = [table.columns, *([_cell(v) for v in row] for row in table.head(_MOST_ROWS).rows())]
        cut = [f"The first {_MOST_ROWS} of {table.height:,} rows."] * (table.height > _MOST_ROWS)
        return heading, [*lines, *cut], rows, [dtype.is_numeric() for dtype in table.dtypes]

    def __repr__(self) -> str:
        heading, lines, rows, numeric = self._parts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, widths, numeric, strict=True)
            lines.append("  ".join(c.rjust(w) if n else c.ljust(w) for c, w, n in cells).rstrip())
        return "\n".join([heading, *lines])

    def _repr_html_(self) -> str:
        heading, lines, rows, numeric = self._parts()

        def row_html(row: list[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"right" if n else "left"}">{escape(c)}</{tag}>'
                for c, n in zip(row, numeric, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        html = "<br>".join([f"<strong>{escape(heading)}</strong>", *map(escape, lines)])
        if rows:
            body = "".join(row_html(row, "td") for row in rows[1:])
            html += f"<table><thead>{row_html(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
        return f"<div>{html}</div>"


def titled(title: str, simulated: bool) -> str:
    return f"{title} (simulated data)" if simulated else title
