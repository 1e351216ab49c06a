"""Maps in km, with true proportions and a coastline where the projection is known."""

from collections.abc import Iterable
from typing import Any

import altair as alt
import numpy as np
import polars as pl
from scipy.spatial import KDTree

from pysvy._errors import InputError, listing
from pysvy._style import colours, finish, with_units
from pysvy._types import Chart, Floats, TableLike
from pysvy.geometry.charts import Frame
from pysvy.geometry.columns import km_columns
from pysvy.geometry.positions import default_crs, positions
from pysvy.io.table import Table

# The most squares along the longer side of a gridded map.
_PIXELS = 70


def survey_map(
    table: TableLike,
    show: str,
    *,
    time: str | None = None,
    times: Iterable[Any] | None = None,
    cells: bool = False,
    log: bool = False,
    crs: str | None = None,
    units: str | None = None,
    title: str | None = None,
) -> Chart:
    """A map of one column of any table with positions, with a panel for each time.

    Args:
        show: The column that sets the colour.
        time: The column that sets the panels; `times` picks some of them.
        cells: Whether the rows are grid cells, drawn as a surface, or else points.
        log: Whether the colour scale is logarithmic. Zeros are then grey crosses.
        crs: The projection of `x` and `y`, or the one to use for `lon` and `lat`.
    """
    source = Table.of(table, "table")
    crs = crs or default_crs(source)
    points = positions(source, crs)
    numeric = source.raw(show).dtype.is_numeric()
    frame = pl.DataFrame(points, schema=["x", "y"], orient="row").with_columns(
        value=(source.amounts(show) if log else source.numbers(show))
        if numeric
        else source.labels(show),
        panel=source.labels(time) if time else pl.lit(""),
    )
    panels = frame["panel"].unique().sort().to_list()
    if times is not None:
        wanted = list(times)
        if not wanted or set(wanted) - set(panels):
            raise InputError(f"times={wanted} must be some of {listing(panels, 50)}.")
        panels = wanted
    parts = [frame.filter(panel=panel) for panel in panels]
    frame = pl.concat([_rasterised(part) for part in parts] if cells else parts)

    name = (show[:1].upper() + show[1:]).replace("_", " ")
    colour = colours("value", [] if numeric else frame["value"].unique().sort().to_list(), name)
    if numeric:
        colour = _gradient(frame["value"].to_numpy(), with_units(name, units), log)
    base = alt.Chart().encode(
        tooltip=[alt.Tooltip("value:Q" if numeric else "value:N", title=name)]
    )
    coloured = (base.transform_filter("datum.value > 0") if log else base).encode(color=colour)
    side = 440 if len(panels) == 1 else 300 if len(panels) == 2 else 220
    if cells:
        marks = [coloured.mark_rect().encode(x2="x2:Q", y2="y2:Q")]
    else:
        marks = [coloured.mark_circle(size=side / 8, opacity=0.95)]
    zeros = log and bool((frame["value"] == 0).any())
    if zeros:
        crosses = base.transform_filter("datum.value == 0")
        marks.insert(
            0,
            crosses.mark_point(
                shape="M-1,-1L1,1M-1,1L1,-1", size=side / 14, color="#999", strokeWidth=1
            ),
        )
    # Simulated data get no coastline, so that the lessons need no download.
    box = Frame.around(points, None if source.simulated else crs, side)
    chart = box.draw(frame, *marks, expects_land=not km_columns(source))
    if time:
        chart = chart.facet(
            alt.Facet("panel:O", title=None, sort=panels), columns=4 if len(panels) == 4 else 3
        )
    return finish(chart, title or name, source.simulated, "Crosses are zeros" * zeros)


def _gradient(values: Floats, title: str, log: bool) -> alt.Color:
    """A log scale runs over whole powers of ten, five at most."""
    scale, legend = (
        alt.Scale(scheme="viridis", zero=False),
        alt.Legend(type="gradient", gradientLength=130),
    )
    if values.min() < 0 < values.max():
        reach = abs(values).max()
        scale = alt.Scale(scheme="blueorange", domain=[-reach, reach])
    if log and values.any():
        top = np.ceil(np.log10(values.max()))
        bottom = np.clip(np.floor(np.log10(values[values > 0].min())), top - 5, top - 1)
        ticks = (10 ** np.arange(bottom, top + 1)).tolist()
        scale = alt.Scale(scheme="viridis", type="log", domain=[ticks[0], ticks[-1]], clamp=True)
        legend.values, legend.labelExpr = ticks, "format(datum.value, ',~r')"
    return alt.Color("value:Q", title=title, scale=scale, legend=legend)


def _rasterised(cells: pl.DataFrame) -> pl.DataFrame:
    """Squares that take the value of the nearest cell, wherever there are cells."""
    points = cells.select("x", "y").to_numpy()
    distinct = np.unique(points, axis=0)
    # The third nearest neighbour is along the longer side of an oblong cell.
    gaps = KDTree(distinct).query(distinct, k=[2, 4])[0]
    spacing, longer = np.nan_to_num(np.median(gaps, axis=0), posinf=1.0)
    step = max(spacing, np.ptp(points, axis=0).max() / _PIXELS)
    axes = [
        np.arange(low, high + step / 2, step)
        for low, high in zip(points.min(0), points.max(0), strict=True)
    ]
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    distance, nearest = KDTree(points).query(centres)
    covered = distance < 0.8 * max(spacing, longer)
    # The squares overlap a little, which hides the seams between them.
    (x, y), half = centres[covered].T, 0.62 * step
    return cells[nearest[covered]].with_columns(x=x - half, x2=x + half, y=y - half, y2=y + half)
