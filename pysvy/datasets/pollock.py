"""Walleye pollock in the eastern Bering Sea. Densities are kg/km², and depths metres."""

import numpy as np
import polars as pl

from pysvy.datasets.registry import bundled_table, opened
from pysvy.inference.positions import local_crs, project
from pysvy.io.table import from_pandas

# A station record this close to a haul, in the same year, is that haul's own.
_SAME_HAUL_KM = 2.0


def pollock_hauls() -> pl.DataFrame:
    """The 12,210 bottom trawl hauls of 1982-2014, from which NOAA's totals follow.

    Columns: `year, lon, lat, density, stratum, depth, bottom_temperature, surface_temperature,
    station_km`. The stratum is that of the nearest station record of the same year, which is
    `station_km` away. Depth and surface temperature come from that record if it is within 2 km,
    and are otherwise null. Stratum 82 or 90 has no haul in 1982-1984 and 1986.
    """
    import rdata
    from scipy.spatial import KDTree

    with opened("pollock/EBS_pollock_data.rda") as path:
        catches = rdata.read_rda(path)["EBS_pollock_data"]["sampling_data"]
        hauls = from_pandas(catches, path.name).select(
            pl.col("year").cast(pl.Int64),
            lon="long",
            lat="lat",
            density=pl.col("catch") * 100,
            bottom_temperature=pl.col("waterTmpC").replace(-9999, None),
        )
    with opened("pollock/index_hauls_temperature_data.csv") as path:
        stations = pl.read_csv(path, null_values="NA", infer_schema_length=None).select(
            "year", "longitude", "latitude", "stratum", "bottom_depth", "surface_temperature"
        )
        crs = local_crs(hauls.select("lon", "lat").to_numpy())
        years = []
        for (year,), these in hauls.sort("year", maintain_order=True).group_by(
            "year", maintain_order=True
        ):
            known = stations.filter(year=year)
            tree = KDTree(project(known.select("longitude", "latitude").to_numpy(), crs))
            km, nearest = tree.query(project(these.select("lon", "lat").to_numpy(), crs))
            matched = known[nearest].drop("year").with_columns(station_km=np.asarray(km))
            years.append(these.hstack(matched))
    same = pl.col("station_km") <= _SAME_HAUL_KM
    return pl.concat(years).select(
        "year",
        "lon",
        "lat",
        "density",
        "stratum",
        pl.when(same).then(pl.col("bottom_depth").cast(pl.Float64)).alias("depth"),
        "bottom_temperature",
        pl.when(same).then("surface_temperature"),
        "station_km",
    )


def pollock_trawl() -> pl.DataFrame:
    """The 4,511 bottom trawl hauls of 2007-2018 that Monnahan et al. (2021) analysed.

    Columns: `year, lon, lat, density, depth, bottom_temperature, surface_temperature`. These
    densities run 1.3 to 1.4 times the raw catches, so use `pollock_hauls` for NOAA's totals.
    """
    with opened("pollock/bts.csv") as path:
        return pl.read_csv(path, null_values="NA", infer_schema_length=None).select(
            "year",
            "lon",
            "lat",
            "density",
            pl.col("depth").cast(pl.Float64),
            bottom_temperature="temp.bottom",
            surface_temperature="temp.surface",
        )


def pollock_grid() -> pl.DataFrame:
    """The 36,690 cells, 3.7 km across, that cover the survey area.

    Columns: `lon, lat, area_km2, depth, sediment`. Depth is clipped to the survey's 20-200 m.
    Sediment appears to be grain size in phi units, and is null in 299 cells.
    """
    import rdata

    with opened("pollock/bs_grid.rds") as path:
        cells = from_pandas(rdata.read_rds(path), path.name).filter(location="eastern")
        return cells.select(
            lon="Lon",
            lat="Lat",
            area_km2="Area_km2",
            depth=pl.col("ARDEMdepth").clip(20, 200),
            sediment="MeanSediment",
        )


def pollock_strata() -> pl.DataFrame:
    """The survey's twelve strata: `stratum, area_km2`. Needs no download."""
    return bundled_table("pollock_strata.csv")


def pollock_noaa_index() -> pl.DataFrame:
    """NOAA's published design-based biomass, 2005-2014: `year, biomass_t`. Needs no download."""
    return bundled_table("pollock_noaa_biomass.csv")
