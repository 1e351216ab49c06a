"""What all charts share."""

import re
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from pysvy._display import titled
from pysvy._types import Chart

# Okabe and Ito's colours, which stay distinct under colour blindness.
PALETTE = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#999999",
    "#F0E442",
    "#000000",
]

# Vega keeps labels as the keys of JavaScript objects, all of which already have these. The pattern
# finds them as whole strings of JSON or of an expression, and as whole cells of CSV text.
_INHERITED = re.compile(
    r"""((?:["',]|\\n)(?:constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|valueOf|"""
    r"""to(?:Locale)?String|__proto__|__(?:define|lookup)[GS]etter__))(?=["',]|\\[n"])"""
)


def colours(field: str, names: Sequence[Any], title: str | None = None, legend: bool = True) -> Any:
    """A colour for each name, in order."""
    scheme: Any = {"range": PALETTE} if len(names) <= len(PALETTE) else {"scheme": "viridis"}
    key = alt.Legend(labelLimit=320, symbolOpacity=1) if legend else None
    return alt.Color(
        f"{field}:N", scale=alt.Scale(domain=list(names), **scheme), title=title, legend=key
    )


def data(frame: pl.DataFrame) -> Any:
    """A frame for Altair. A long one goes in as CSV text, which is small and has no row limit."""
    if frame.height <= 5000:
        return frame
    numbers: Any = {name: "number" for name, dtype in frame.schema.items() if dtype.is_numeric()}
    text = frame.with_columns(pl.selectors.float().round_sig_figs(7)).write_csv()
    return alt.InlineData(values=text, format=alt.CsvDataFormat(type="csv", parse=numbers))


def with_units(name: str, units: str | None) -> str:
    return f"{name} ({units})" if units else name


def finish(chart: Chart, title: str, simulated: bool = False, subtitle: str = "") -> Chart:
    """Add the title, which is also the chart's alternative text."""
    title = titled(title, simulated)
    heading = alt.Title(title, subtitle=subtitle or alt.Undefined, anchor="start")
    chart = chart.properties(title=heading, description=f"{title}. {subtitle}".strip())
    # Altair puts a chart in a script element unescaped, so a label could close that element.
    spec = chart.to_json(validate=False, indent=None)
    safe = re.sub(r"<(?=/script|!--)", "<\u200b", spec, flags=re.IGNORECASE)
    # A space of no width makes another key of a label, and does not show.
    safe = _INHERITED.sub("\\1\u200b", safe)
    return chart if safe == spec else alt.Chart.from_json(safe)
