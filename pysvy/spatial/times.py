"""The times that a spatial model covers."""

import polars as pl

from pysvy._errors import InputError
from pysvy.io.table import Table
from pysvy.spatial.options import Options


def covered_times(options: Options, samples: Table) -> pl.Series:
    """Every time that the model covers, in order."""
    if options.time is None:
        return pl.Series("time", [None])
    times = samples.labels(options.time).unique()
    if options.links and len(times) < 2:
        raise InputError(
            f"Column {options.time!r} of {samples.name} has one value, so there is no change over "
            "time to model. Use spatiotemporal='off'."
        )
    if options.extra_times:
        extra = Table(
            pl.DataFrame({options.time: options.extra_times}, strict=False), "extra_times"
        )
        if extra.labels(options.time).dtype.is_numeric() != times.dtype.is_numeric():
            raise InputError(f"extra_times must be like column {options.time!r}: {times.dtype}.")
        frames = [times.to_frame(), extra.labels(options.time).to_frame()]
        times = pl.concat(frames, how="vertical_relaxed").to_series().unique()
    return times.sort().alias("time")
