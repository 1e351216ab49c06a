"""The true maps that surveys sample, and the stations that each stratum gets."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from pysvy._errors import InputError, warn
from pysvy._types import Floats
from pysvy.io.table import Table


@dataclass(frozen=True)
class Map:
    """The cell densities of each stratum, at one time."""

    time: Any
    strata: list[Floats]

    @property
    def weights(self) -> Floats:
        cells = np.array([len(stratum) for stratum in self.strata])
        return cells / cells.sum()

    @property
    def mean(self) -> float:
        return float(self.weights @ [stratum.mean() for stratum in self.strata])

    def allocate(self, stations: int) -> list[int]:
        """As near to proportional as whole numbers allow, with at least two in each stratum."""
        if stations < 2 * len(self.strata):
            raise InputError(
                f"stations={stations} is too few for {len(self.strata)} strata: each needs two for "
                "its variance. Use more stations, or merge strata."
            )
        quota = stations * self.weights
        counts = np.maximum(2, quota.astype(int))
        while excess := counts.sum() - stations:
            if excess < 0:
                counts[np.argmax(quota - counts)] += 1
            else:
                counts[np.argmin(np.where(counts > 2, quota - counts, np.inf))] -= 1
        return counts.tolist()


def read_maps(
    density: Any, column: str, time: str | None, stratum: str | None
) -> tuple[list[Map], bool]:
    """The maps in order of time, and whether they are simulated."""
    if isinstance(density, str | PathLike) or hasattr(density, "columns"):
        table = Table.of(density, "density")
        time = time or next((name for name in ("year", "time") if table.has(name)), None)
    else:
        try:
            cells: Floats = np.ma.filled(np.ma.asarray(density, dtype=float), np.nan).ravel()
        except (TypeError, ValueError):
            raise InputError("density must be an array of numbers, or a table.") from None
        table = Table.of(pl.DataFrame({column: cells}), "density")
    values = table.amounts(column)
    table.reject(values > 1e100, column, "is astronomical", "Correct those cells.")
    if table.has("area_km2") and (areas := table.numbers("area_km2")).std() > 0.2 * areas.mean():
        warn(
            f"The cells of {table.name} differ in area_km2, but each has the same chance of a "
            "station. Use an even grid."
        )
    frame = pl.DataFrame({"density": values}).with_columns(
        time=table.labels(time) if time else None,
        stratum=table.labels(stratum) if stratum else None,
    )
    maps = []
    for (label,), rows in sorted(frame.partition_by("time", as_dict=True).items()):
        if not rows["density"].sum():
            raise InputError(
                f"Every density in {table.name} is zero{f' in {label}' if time else ''}, so there "
                "is nothing to survey. Check the map."
            )
        strata = sorted(rows.partition_by("stratum", as_dict=True).items())
        maps.append(Map(label, [cells["density"].to_numpy() for _, cells in strata]))
    return maps, table.simulated
