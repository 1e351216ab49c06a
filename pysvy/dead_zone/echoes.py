"""Acoustic layers, checked and matched to the rows of a table of hauls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from pysvy._errors import InputError, check_positive, listing
from pysvy._types import Floats, Integers
from pysvy.io.table import Table

KEY = ("haul", "species")


def keys(table: Table) -> pl.DataFrame:
    return pl.DataFrame({name: table.labels(name).cast(pl.String) for name in KEY})


@dataclass(frozen=True)
class Echoes:
    """One species. `layers` has `lower, upper, nasc`, and `place`: the row of `hauls`."""

    species: str
    hauls: Table
    layers: pl.DataFrame

    @cached_property
    def lowest_layer(self) -> tuple[float, float]:
        return self.layers.sort("lower", "upper").select("lower", "upper").row(0)

    @cached_property
    def edges(self) -> Floats:
        """The tops of layers, apart from any that cuts through another haul's layer."""
        lower, upper = self.layers.select("lower", "upper").unique().to_numpy().T
        tops = np.unique(upper[upper < np.inf])
        cut = np.searchsorted(np.sort(lower), tops) - np.searchsorted(np.sort(upper), tops, "right")
        return tops[cut == 0]

    def below(self, height: float = np.inf) -> Floats:
        """Each haul's NASC in the layers whose top is at or below this height."""
        counted = self.layers.filter(col("upper") <= height)
        return np.bincount(counted["place"], counted["nasc"], len(self.hauls)).astype(float)

    @property
    def lowest(self) -> Floats:
        return self.below(self.lowest_layer[1])

    def short_of(self, height: float) -> Integers:
        """The hauls whose layers end below this height."""
        tops = self.layers.group_by("place").agg(col("upper").max())
        return tops.filter(col("upper") < height)["place"].sort().to_numpy()

    def edge(self, height: float) -> int:
        """The position in `edges` of a fishing height."""
        height = round(check_positive(f"The fishing_height of {self.species}", height), 6)
        name, edges = f"The fishing height of {height:g} m for {self.species}", self.edges
        if height > edges[-1]:
            raise InputError(
                f"{name} is above the data, whose last edge is at {edges[-1]:g} m. Lower it, "
                "or add "
                "the higher layers."
            )
        if height not in edges:
            nearest = np.sort(edges[np.argsort(abs(edges - height))[:2]])
            raise InputError(
                f"{name} is not the top of a layer in every haul. The nearest are "
                f"{listing(f'{edge:g}' for edge in nearest)}: use one of those."
            )
        return int(np.searchsorted(edges, height))


def match_layers(hauls: Table, layers: Table) -> tuple[list[Echoes], int]:
    """Each species, and how many layers belong to no row of `hauls`."""
    rows = keys(hauls)
    repeated = ~rows.select(pl.struct(KEY).is_first_distinct()).to_series()
    remedy = (
        "Keep one row for each haul and species. If ids restart each year, add the year to them."
    )
    hauls.reject(repeated, "haul", "repeats for a species", remedy)
    tops = np.nan_to_num(layers.amounts("upper_m", missing=True), nan=np.inf)
    heights = {"lower": layers.amounts("lower_m").round(6), "upper": tops.round(6)}
    remedy = "Give heights above the bottom, not depths."
    layers.reject(heights["upper"] <= heights["lower"], "upper_m", "is not above lower_m", remedy)
    frame = keys(layers).with_columns(**heights, nasc=layers.amounts("nasc"))
    rows = rows.with_columns(place=pl.int_range(pl.len()).over("species"))
    frame = frame.with_row_index().join(rows, on=KEY).sort("species", "place", "lower", "upper")

    heard = rows.join(
        frame.select(KEY).unique().with_columns(heard=True),
        on=KEY,
        how="left",
        maintain_order="left",
    )
    remedy = f"Add its rows to {layers.name}, with a nasc of 0 if nothing was heard, or remove it."
    hauls.reject(heard["heard"].is_null(), "haul", "has no layers for its species", remedy)

    def reject(bad: pl.Expr, problem: str, remedy: str) -> None:
        flags = np.isin(np.arange(len(layers)), frame.filter(bad)["index"])
        layers.reject(flags, "haul", problem, remedy)

    previous = col("upper").shift().over(KEY)
    reject(
        col("lower") < previous,
        "has a layer that overlaps the one below",
        "Correct lower_m and upper_m, or remove the repeat.",
    )
    reject(
        col("lower") > previous,
        "has a gap below a layer",
        "Add the missing layer, with a nasc of 0 if it was empty.",
    )
    reject(
        previous.is_null() & col("upper").is_infinite(),
        "has a lowest layer with no top",
        "Give its upper_m.",
    )
    bottom = pl.struct("lower", "upper")
    lowest = (
        frame.filter(previous.is_null()).group_by("species").agg(usual=bottom.mode().sort().first())
    )
    frame = frame.join(lowest, on="species", maintain_order="left")
    reject(
        previous.is_null() & (bottom != col("usual")),
        "has another lowest layer than most hauls",
        "That layer drives the dead zone, so give it the same heights in every haul.",
    )
    each = [
        Echoes(
            name,
            hauls.where((rows["species"] == name).to_numpy()),
            frame.filter(species=name).select("place", "lower", "upper", "nasc"),
        )
        for name in rows["species"].unique(maintain_order=True)
    ]
    return each, len(layers) - frame.height
