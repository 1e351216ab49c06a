"""A chart as the content of a file."""

import io

from pysvy._types import Chart


def rendered(chart: Chart, kind: str) -> bytes:
    """`kind` is `png`, `pdf`, `svg` or `html`."""
    stream = io.BytesIO() if kind in ("png", "pdf") else io.StringIO()
    chart.save(stream, format=kind, scale_factor=2)
    content = stream.getvalue()
    return content if isinstance(content, bytes) else content.encode()
