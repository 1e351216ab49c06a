"""The patterns of sparse matrices."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from pysvy._style import PALETTE, data, finish
from pysvy._types import Chart


def patterns(matrices: Mapping[str, Any]) -> Chart:
    """Each run of entries along a row is one bar."""
    frames = []
    for name, matrix in matrices.items():
        edges = np.diff(np.pad(np.asarray(matrix) != 0, ((0, 0), (1, 1))).astype(int))
        (row, start), end = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
        frames.append(
            pl.DataFrame({"name": name, "row": row, "next": row + 1.1, "start": start, "end": end})
        )
    bars = (
        alt.Chart(data(pl.concat(frames)))
        .mark_rect(color=PALETTE[0])
        .encode(
            x=alt.X("start:Q", title="Column").scale(nice=False).axis(grid=False),
            x2="end:Q",
            y=alt.Y("row:Q", title="Row").scale(nice=False, reverse=True).axis(grid=False),
            y2="next:Q",
        )
    )
    chart = bars.properties(width=220, height=220).facet(
        column=alt.Column("name:N", title=None, sort=list(matrices))
    )
    return finish(chart, "Entries that are not zero")
