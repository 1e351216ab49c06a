"""Charts of a model's fields and varying coefficients, other than maps."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import polars as pl
from polars import col

from pysvy._style import PALETTE, colours, finish
from pysvy._types import Chart


def ellipses(parameters: pl.DataFrame, simulated: bool) -> Chart:
    """How far each range reaches in every direction, from a fit's table of parameters."""
    values = {(c, t): v for c, t, v in parameters.select("component", "term", "estimate").rows()}
    angle, turn = np.radians(values["anisotropy", "angle"]), np.linspace(0, 2 * np.pi, 121)
    frames = []
    for (component, term), longest in values.items():
        if term.endswith("range_max"):
            shortest = values[component, term.replace("_max", "_min")]
            points = (longest * np.cos(turn) + 1j * shortest * np.sin(turn)) * np.exp(1j * angle)
            name = f"{component} {term.removesuffix('range_max').strip('_')}".strip()
            columns = {"x": points.real, "y": points.imag, "order": turn, "field": name}
            frames.append(pl.DataFrame(columns))
    frame = pl.concat(frames)
    reach = 1.1 * abs(frame.select("x", "y").to_numpy()).max()
    scale = alt.Scale(domain=[-reach, reach], nice=False)
    chart = (
        alt.Chart(frame)
        .mark_line()
        .encode(
            x=alt.X("x:Q", title="East (km)", scale=scale),
            y=alt.Y("y:Q", title="North (km)", scale=scale),
            order="order:Q",
            color=colours("field", frame["field"].unique(maintain_order=True).to_list(), "Field"),
        )
    )
    note = "On each ellipse, the correlation with the centre has fallen to 0.14"
    return finish(chart.properties(width=300, height=300), "Anisotropy", simulated, note)


def series(table: pl.DataFrame, title: str, simulated: bool) -> Chart:
    """A coefficient's `estimate`, `lower` and `upper` by `time`, with a panel for each part."""
    x = alt.X("time:Q", title="Year").scale(zero=False, nice=False).axis(format="d", tickMinStep=1)
    base = alt.Chart().encode(x=x, color=alt.value(PALETTE[0]))
    y = alt.Y("lower:Q", title="Coefficient").scale(zero=False)
    band = base.mark_area(opacity=0.2).encode(y=y, y2="upper:Q")
    line = base.mark_line(point=True).encode(y="estimate:Q", tooltip=["time:Q", "estimate:Q"])
    parts = table.select(col("component").unique(maintain_order=True)).to_series().to_list()
    chart = alt.layer(band, line, data=table).properties(width=300, height=180)
    chart = chart.facet(alt.Facet("component:N", title=None, sort=parts), columns=2)
    return finish(chart.resolve_scale(y="independent"), title, simulated, "With 95% intervals")


def stacked(charts: Sequence[Chart], title: str, simulated: bool) -> Chart:
    return finish(alt.vconcat(*charts).resolve_scale(color="independent"), title, simulated)
