"""Reef fish off the southeast United States."""

import polars as pl
from polars import col

from pysvy.io.downloads import bundled_table, opened


def reef_fish_traps() -> pl.DataFrame:
    """The Southeast Reef Fish Survey's 13,408 chevron trap sets of 1990-2015.

    Columns: `year, lon, lat, depth` (m), `soak` (minutes), `temperature` (°C), and the counts of
    `vermilion_snapper` and `red_snapper`. Six sets that the source lists twice are kept once.
    Temperature is null for 499 sets, and depth and latitude for one each.
    """
    with opened("reef_fish/chevron_traps.csv") as path:
        sets = pl.read_csv(path, null_values="NA", infer_schema_length=None).filter(Source="SERFS")
        return sets.unique("PCG", keep="first", maintain_order=True).select(
            year="Year",
            lon="Long",
            lat="Lat",
            depth=col("Depth").cast(pl.Float64),
            soak=col("Duration").cast(pl.Float64),
            temperature="Temp",
            vermilion_snapper="Vermilion.Snapper.Abund",
            red_snapper="Red.Snapper.Abund",
        )


def reef_fish_published() -> pl.DataFrame:
    """Published indices: `species, gear, year, estimate, cv`. Needs no download.

    Vermilion snapper has SEDAR 55's `combined` index, by Conn's method. Red snapper has SEDAR 73's
    `trap` and `video` indices.
    """
    return bundled_table("reef_fish_indices.csv")
