"""The frame of a map, with its coastline, and the chart of a mesh."""

from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from pysvy._errors import warn
from pysvy._style import data, finish
from pysvy._types import Chart, Flags, Floats, Integers
from pysvy.geometry.columns import km_columns
from pysvy.geometry.land import coastlines
from pysvy.geometry.positions import positions
from pysvy.io.downloads import DataUnavailable
from pysvy.io.table import Table


@dataclass(frozen=True)
class Frame:
    """The box that a map shows."""

    low: Floats
    high: Floats
    crs: str | None
    side: int

    @classmethod
    def around(cls, points: Floats, crs: str | None, side: int) -> "Frame":
        longest = np.ptp(points, axis=0).max() or 1.0
        pad = np.maximum(0.05 * longest, (0.3 * longest - np.ptp(points, axis=0)) / 2)
        return cls(points.min(axis=0) - pad, points.max(axis=0) + pad, crs, side)

    def axes(self) -> dict[str, Any]:
        def options(axis: int, title: str) -> dict[str, Any]:
            scale = alt.Scale(domain=[self.low[axis], self.high[axis]], nice=False, zero=False)
            return {"scale": scale, "axis": alt.Axis(title=title, grid=False, tickCount=4)}

        return {
            "x": alt.X("x:Q", **options(0, "East (km)")),
            "y": alt.Y("y:Q", **options(1, "North (km)")),
        }

    def draw(self, frame: pl.DataFrame, *marks: Chart, expects_land: bool = False) -> Chart:
        """Layers of marks over this frame's data, with the land on top.

        A map in km is whole without a coastline, so only one that `expects_land` warns for lack
        of it.
        """
        width, height = (self.high - self.low) / (self.high - self.low).max() * self.side
        layers = [mark.encode(**self.axes()) for mark in marks] + self._land(expects_land)
        return alt.layer(*layers, data=data(frame)).properties(
            width=round(width), height=round(height)
        )

    def _land(self, expected: bool) -> list[Chart]:
        try:
            outlines = coastlines(self.crs, self.low, self.high) if self.crs else []
        except DataUnavailable as error:
            if expected:
                warn(f"The map has no coastline. {error}")
            return []
        if not outlines:
            return []
        corners = pl.DataFrame(
            np.vstack(outlines), schema=["x", "y"], orient="row"
        ).with_row_index()
        corners = corners.with_columns(
            piece=np.repeat(range(len(outlines)), list(map(len, outlines)))
        )
        land = alt.Chart(data(corners)).mark_line(fill="#dcd8cf", stroke="#8c887e", strokeWidth=0.5)
        return [land.encode(**self.axes(), order="index:Q", detail="piece:N")]


def mesh_map(
    vertices: Floats,
    triangles: Integers,
    crs: str | None,
    samples: Table | None,
    barrier: Flags | None,
) -> Chart:
    sides = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    ends = vertices[np.unique(sides, axis=0)].reshape(-1, 4)
    marks = [alt.Chart().mark_rule(color="#777", strokeWidth=0.6).encode(x2="x2:Q", y2="y2:Q")]
    shown, notes = vertices, []
    if barrier is not None:
        marks.insert(0, _shaded(vertices[triangles[barrier]]))
        notes.append("Brown triangles are the barrier")
    if samples is not None:
        points = positions(samples, crs)
        dots = alt.Chart(data(pl.DataFrame(points, schema=["x", "y"], orient="row")))
        marks.append(dots.mark_circle(size=7, color="#0072B2", opacity=0.5))
        shown = np.vstack([shown, points])
        notes.append("Dots are samples")
    edges = pl.DataFrame(ends, schema=["x", "y", "x2", "y2"], orient="row")
    # A coastline would hide the barrier.
    chart = Frame.around(shown, crs if barrier is None else None, 440).draw(
        edges, *marks, expects_land=samples is not None and not km_columns(samples)
    )
    return finish(
        chart,
        f"Mesh of {len(vertices):,} knots",
        bool(samples and samples.simulated),
        ". ".join(notes),
    )


def _shaded(triangles: Floats) -> Chart:
    corners = pl.DataFrame(triangles.reshape(-1, 2), schema=["x", "y"], orient="row")
    corners = corners.with_row_index().with_columns(piece=pl.col("index") // 3)
    filled = alt.Chart(data(corners)).mark_line(fill="#d9c19a", strokeWidth=0)
    return filled.encode(order="index:Q", detail="piece:N")
