"""How a spatial index changes as its last years are left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from polars import col

from pysvy._display import Summarised, titled
from pysvy._errors import muted
from pysvy._types import Chart
from pysvy.io.archive import Saveable
from pysvy.io.table import Table
from pysvy.spatial.model import SpatialModel


@dataclass(frozen=True)
class Peel:
    """Fits without the last surveys, on the same mesh. `fit` is the whole `SpatialFit`."""

    fit: Any
    grid: Table
    area: str | float

    def __call__(self, peel: int) -> pl.DataFrame:
        model: SpatialModel = self.fit._model
        last = np.unique(model.rows.steps)[-1 - peel]
        kept = model.times[: int(last) + 1]
        extra = tuple(kept.filter(~np.isin(np.arange(last + 1), model.rows.steps)))
        grid = self.grid
        if grid.has(str(model.options.time)):
            grid = grid.where(model.steps(grid) <= last)
        # The whole fit has given any warnings about the samples and the grid.
        with muted():
            samples = model.samples.where(model.rows.steps <= last)
            options = replace(model.options, extra_times=extra)
            fit = (
                self.fit._fitted(SpatialModel(options, samples, model.mesh), 1)
                if peel
                else self.fit
            )
            table = fit.index(grid, area=self.area).table.drop("category")
        return table.select(
            pl.lit(peel, pl.Int64).alias("peel"), pl.all(), passed=fit.check().passed
        )


@dataclass(frozen=True, repr=False, eq=False)
class Retrospective(Saveable, Summarised):
    """What `SpatialFit.retrospective` returns.

    Attributes:
        table: Each `peel`'s index, and whether its fit `passed` the checks. A peel is the number
            of surveys left out, so 0 is the whole fit.
        failed: How many peels could not be fitted. They are missing from the table.
    """

    table: pl.DataFrame
    failed: int
    simulated: bool

    @property
    def last_years(self) -> pl.DataFrame:
        """Each peel's last `estimate`, the `whole` fit's of that time, and their `change`."""
        whole = self.table.filter(peel=0).select("time", whole="estimate")
        last = self.table.filter(col("peel") > 0).group_by("peel", maintain_order=True).last()
        both = last.join(whole, on="time", maintain_order="left")
        change = (col("estimate") - col("whole")) / col("whole").abs()
        return both.select("peel", "time", "estimate", "whole", change.alias("change"), "passed")

    @property
    def mohns_rho(self) -> float:
        """The mean of those changes (Mohn 1999). Above zero, later surveys lower the last year."""
        return float(self.last_years["change"].to_numpy().mean())

    def plot(self, *, units: str | None = None) -> Chart:
        from pysvy.plots.indices import peels

        return peels(self.table, self.mohns_rho, units, self.simulated)

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        lines = [f"Mohn's ρ is {self.mohns_rho:+.3f}."]
        if self.failed:
            lines.append(f"{self.failed} peels could not be fitted.")
        return titled("Retrospective run", self.simulated), lines, self.last_years
