"""One species in one year and quarter, in the form that the keys need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from polars import col

from pysvy._errors import InputError, listing, warn
from pysvy._types import Floats
from pysvy.ages.rules import rectangle_centres
from pysvy.io import DatrasSurvey

_LONGEST_CM = 1000


@dataclass(frozen=True)
class Sample:
    """Hauls are numbered by their row. Every table is sorted, so row order never matters.

    Attributes:
        hauls: `haul, rectangle, area, lon, lat, weight`. The index is Σ weight × catch per hour.
        catches: `row, length, per_hour`, by whole centimetre.
        otoliths: `row, area, length, age, count`, with a null `row` where there is no haul.
    """

    hauls: pl.DataFrame
    catches: pl.DataFrame
    otoliths: pl.DataFrame
    notes: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def amounts(self) -> Floats:
        """What each catch adds to the index."""
        return (
            self.hauls["weight"].gather(self.catches["row"]) * self.catches["per_hour"]
        ).to_numpy()


def select(
    survey: DatrasSurvey,
    species: int,
    year: int,
    quarter: int,
    design: pl.DataFrame,
    plus_group: int,
) -> Sample:
    cruise = {"year": year, "quarter": quarter}
    label, notes = f"{year} quarter {quarter}", []

    def note(count: Any, text: str, *, loud: bool = False) -> None:
        if count:
            notes.append(f"{label}: {text.format(f'{count:,.0f}')}")
            if loud:
                warn(notes[-1])

    def keep(
        frame: pl.DataFrame,
        good: pl.Expr,
        text: str,
        size: pl.Expr | None = None,
        *,
        loud: bool = False,
    ) -> pl.DataFrame:
        lost = frame.remove(good)
        note(
            lost.height if size is None else lost.select(size.sum().ceil()).item(), text, loud=loud
        )
        return frame.filter(good)

    hauls = survey.hauls.filter(**cruise).join(design, on="rectangle", how="left").sort("haul")
    hauls = keep(hauls, col("validity").ne_missing("I"), "left out {} invalid hauls.")
    hauls = keep(hauls, col("area").is_not_null(), "left out {} hauls outside the areas.")
    timed = (col("duration_min") > 0) | (col("data_type") == "C")
    hauls = keep(hauls, timed, "left out {} hauls with no duration.", loud=True)
    note(
        hauls.remove(col("duration_min") > 0).height,
        "{} hauls have no duration, but their catches are already per hour.",
    )
    hauls = _weighted(hauls, label)
    counted = set(hauls.filter(col("share") > 0)["area"])
    if unsampled := sorted(set(design["area"]) - counted):
        notes.append(
            f"{label}: no haul counts in area {listing(unsampled, 20)}, so it is left out."
        )
    centres = rectangle_centres(hauls["rectangle"])
    placed = col("lon").is_not_null() & col("lat").is_not_null()
    note(
        hauls.remove(placed).height,
        "{} hauls with no position are put at their rectangle's centre.",
    )
    hauls = hauls.with_columns(
        pl.when(placed).then(name).otherwise(pl.Series(centre))
        for name, centre in zip(("lon", "lat"), centres.T, strict=True)
    ).select("haul", "rectangle", "area", "lon", "lat", weight="share")
    rows = hauls.select("haul", "area").with_row_index("row")
    length = col("length_cm").floor().cast(pl.Int64).alias("length")

    fish = survey.lengths.filter(species=species, **cruise)
    fish = keep(
        fish, col("haul").is_not_null(), "left out {} length records with no haul.", loud=True
    )
    whole = col("length_cm").is_not_null() & col("per_hour").is_not_null()
    unmeasured = pl.coalesce(col("count") * col("subfactor").fill_null(1), "total")
    fish = keep(
        fish.join(rows, on="haul"),
        whole,
        "left out {} fish with no length or no number at length.",
        unmeasured,
        loud=True,
    )
    catches = (
        fish.filter(col("per_hour") > 0).group_by("row", length).agg(col("per_hour").sort().sum())
    )

    aged = survey.ages.filter(col("count") > 0, species=species, **cruise)
    known = col("age").is_not_null() & col("length_cm").is_not_null()
    aged = keep(aged, known, "left out {} fish with no age or length from the key.", col("count"))
    # Area type 2 is the roundfish area itself. Otherwise the code may be a rectangle.
    by_code = dict(design.select("rectangle", "area").rows())
    named = pl.when(col("area_type") == "2", col("area_code").is_in(design["area"].implode())).then(
        "area_code"
    )
    stated = named.otherwise(col("area_code").replace_strict(by_code, default=None))
    aged = aged.join(rows, on="haul", how="left").with_columns(
        area=pl.when(col("haul").is_null()).then(stated).otherwise("area")
    )
    aged = keep(
        aged,
        col("area").is_not_null(),
        "left out {} otoliths from hauls left out or from unknown areas.",
        col("count"),
    )
    note(
        aged.filter(col("haul").is_null())["count"].sum(),
        "{} otoliths have no haul, and serve only the area key.",
    )
    early = aged.filter("plus_group", col("age") < plus_group)["count"].sum()
    note(
        early,
        "{} otoliths are in a plus group younger than the index's, and count at its first age.",
        loud=True,
    )
    otoliths = aged.group_by("row", "area", length, col("age").clip(None, plus_group)).agg(
        col("count").sort().sum()
    )
    if otoliths.is_empty():
        raise InputError(
            f"There are no usable otoliths of species {species} in {label}, so no key. Choose "
            "another species or cruise, and check that the CA records were downloaded."
        )
    if (longest := max([0, *catches["length"], *otoliths["length"]])) > _LONGEST_CM:
        raise InputError(
            f"Species {species} has a length of {longest} cm in {label}. Check its LngtCode."
        )
    bare = set(rows.join(catches, on="row")["area"]) - set(otoliths["area"])
    if bare:
        notes.append(
            f"{label}: area {listing(sorted(bare), 20)} has catch but no otoliths, and uses "
            "the whole survey's key."
        )
    order = ["area", "row", "length", "age"]
    return Sample(
        hauls, catches.sort("row", "length"), otoliths.sort(order), tuple(notes), survey.simulated
    )


def _weighted(hauls: pl.DataFrame, label: str) -> pl.DataFrame:
    """Equations 2.3-2.5 as one `share` for each haul."""
    in_rectangle = col("weight") / pl.len().over("rectangle")
    hauls = hauls.with_columns(share=in_rectangle).with_columns(
        share=(col("share") / col("share").sum().over("area")).fill_nan(0) * col("area_km2")
    )
    total = np.sum(hauls["share"].to_numpy())
    if not total > 0:
        raise InputError(
            f"No valid haul of {label} lies in a rectangle that has weight. For a survey outside "
            "the North Sea, pass rectangles= and areas=."
        )
    return hauls.with_columns(col("share") / total)
