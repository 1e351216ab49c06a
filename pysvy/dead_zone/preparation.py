"""From survey records to the inputs of `fit_dead_zone`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from polars import col

from pysvy._display import Summarised
from pysvy._errors import InputError, check_positive, listing
from pysvy._types import Floats, TableLike
from pysvy.dead_zone.echoes import KEY, match_layers
from pysvy.geometry.positions import degrees
from pysvy.geometry.strays import check_strays
from pysvy.io.table import Table
from pysvy.model.fixed import collinear

_METRES_PER_NMI = 1852


def catch_to_nasc(
    lengths: TableLike,
    *,
    distance_nmi: str | float,
    fishing_width_m: str | float,
    target_strength: tuple[float, float] | Mapping[str, tuple[float, float]] = (20, -68),
    length: str = "length_cm",
    count: str = "n",
) -> pl.DataFrame:
    """The NASC that a catch would have given, in m² per square nautical mile (equation 1).

    Args:
        lengths: One row for each `haul`, `species` and length. Give the middle of each length
            class: 44.5 for fish measured as 44 cm, to the cm below.
        distance_nmi: The distance towed: a column, or one number.
        fishing_width_m: Likewise. A column can make it depend on length.
        target_strength: m and b of TS = m log₁₀(length) + b, for all species or for each.

    Returns:
        Columns `haul, species, catch_nasc`.
    """
    table = Table.of(lengths, "lengths")
    species = table.labels("species").cast(pl.String)
    given = _each(species, target_strength, "target_strength")
    try:
        slope, intercept = np.array(given, dtype=float).T
    except (TypeError, ValueError):
        raise InputError("target_strength must be two numbers, such as (20, -68).") from None
    sizes = {"distance_nmi": distance_nmi, "fishing_width_m": fishing_width_m, "length": length}
    distance, width, centimetres = values = [table.sizes(*pair) for pair in sizes.items()]
    for column, numbers in zip(sizes.values(), values, strict=True):
        table.reject(numbers == 0, str(column), "is zero", "Correct or remove those rows.")
    cross_section = 4 * np.pi * 10 ** ((slope * np.log10(centimetres) + intercept) / 10)
    nasc = table.amounts(count) * cross_section / (distance * width / _METRES_PER_NMI)
    rows = pl.DataFrame([table.labels(name) for name in KEY]).with_columns(catch_nasc=nasc)
    return rows.group_by(KEY, maintain_order=True).sum()


def sun_altitude(table: TableLike, *, time: str = "time") -> pl.Series:
    """The sun's angle above the horizon in degrees, at each row's `lon`, `lat` and time.

    A time with no zone is taken as UTC. The formula is the Astronomical Almanac's short one, good
    to about 0.01° in 1950-2050, without refraction. The paper's covariate is this angle's sine.
    """
    rows = Table.of(table, "table")
    lon_lat = degrees(rows)
    check_strays(rows, lon_lat, in_degrees=True)
    lon, lat = np.radians(lon_lat).T
    # Days from noon on 1 January 2000.
    days = rows.moments(time).dt.epoch("ms").to_numpy() / 86_400_000 - 10_957.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    tilt = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    hour = np.radians(280.46061837 + 360.98564736629 * days) + lon - ascension
    sine = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour)
    return pl.Series("sun_altitude", np.degrees(np.arcsin(sine.clip(-1, 1))))


def scale_by_two_sds(
    table: TableLike, columns: Iterable[str], *, like: TableLike | None = None
) -> pl.DataFrame:
    """The table with these columns centred, and divided by twice their SD (Gelman 2008).

    Args:
        like: The table whose means and SDs to use. Scale new data like the fitted data's original.
    """
    rows = Table.of(table, "table")
    names, basis = _covariates(rows if like is None else Table.of(like, "like"), columns)
    scaled = {
        str(rows.find(name) or name): (rows.covariate(name) - values.mean())
        / (2 * values.std(ddof=1))
        for name, values in zip(names, basis.T, strict=True)
    }
    return rows.frame.with_columns(**scaled)


def variance_inflation(table: TableLike, columns: Iterable[str]) -> pl.DataFrame:
    """Each `covariate`'s `vif`: 1 / (1 - R²) on the others. The paper accepts those under 5."""
    names, values = _covariates(Table.of(table, "table"), columns)
    if tied := collinear(values - values.mean(axis=0)):
        raise InputError(
            f"The columns {listing(names[j] for j in tied)} are exactly collinear, so their VIF is "
            "infinite. Leave one out."
        )
    inverse = np.linalg.inv(np.atleast_2d(np.corrcoef(values.T)))
    return pl.DataFrame({"covariate": names, "vif": np.diag(inverse)})


@dataclass(frozen=True, repr=False, eq=False)
class Filtered(Summarised):
    """What `filter_low_nasc` returns.

    Attributes:
        hauls: The rows that were kept.
        removed: The others, with their `acoustic_nasc` and the `reason`.
    """

    hauls: pl.DataFrame
    removed: pl.DataFrame
    _counts: pl.DataFrame

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        heading = f"Kept {self.hauls.height:,} rows and removed {self.removed.height:,}"
        return heading, [], self._counts


def filter_low_nasc(
    hauls: TableLike,
    layers: TableLike,
    *,
    catch: Mapping[str, float] | float = 2.0,
    acoustic: Mapping[str, float] | float = 2.0,
) -> Filtered:
    """Remove a haul's species if its catch, or the sum of its layers, is below a limit.

    Zero catches always go. The paper's limits are 2, but 2.5 for the catch of cod. Filtering on the
    catch cuts off the low
    end of the errors, which the fit does not allow for, so check `.filter_sensitivity`.
    """
    table = Table.of(hauls, "hauls")
    heard, species = np.zeros(len(table)), table.labels("species").cast(pl.String)
    for one in match_layers(table, Table.of(layers, "layers"))[0]:
        heard[one.hauls.original(np.arange(len(one.hauls)))] = one.below()
    caught = table.amounts("catch_nasc")
    catch_limit, acoustic_limit = (
        np.array([check_positive(name, limit, zero=True) for limit in _each(species, given, name)])
        for name, given in (("catch", catch), ("acoustic", acoustic))
    )
    low = [caught == 0, caught < catch_limit, heard < acoustic_limit]
    reasons = pl.Series(
        "reason", np.select(low, ["no catch", "low catch", "low acoustic NASC"], "kept")
    )
    removed = table.frame.with_columns(reasons, acoustic_nasc=heard).filter(col("reason") != "kept")
    counts = pl.DataFrame([species, reasons]).group_by("species", "reason").len("rows")
    return Filtered(
        table.frame.filter(reasons == "kept"), removed, counts.sort("species", "reason")
    )


def _each(species: pl.Series, given: Any, argument: str) -> list[Any]:
    if not isinstance(given, Mapping):
        return [given] * len(species)
    named = {str(name): value for name, value in given.items()}
    if lacking := sorted(set(species) - set(named)):
        raise InputError(
            f"{argument} has no value for {listing(lacking)}. Give one for each species."
        )
    return [named[name] for name in species]


def _covariates(table: Table, columns: Iterable[str]) -> tuple[list[str], Floats]:
    names = [columns] if isinstance(columns, str) else list(columns)
    if not names:
        raise InputError("No columns were named. Give a list, such as ['depth'].")
    values = np.column_stack([table.covariate(name) for name in names])
    if (constant := np.ptp(values, axis=0) == 0).any():
        raise InputError(
            f"Column {names[constant.argmax()]!r} of {table.name} does not vary. Leave it out."
        )
    return names, values
