"""The same model on a finer mesh, and how far that moves its index."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from polars import col

from pysvy._display import Summarised, titled
from pysvy._types import Chart
from pysvy.io.archive import Saveable
from pysvy.results.index import Index


@dataclass(frozen=True, repr=False, eq=False)
class Refinement(Saveable, Summarised):
    """What `SpatialFit.refine` returns.

    Attributes:
        fit: The `SpatialFit` on the finer mesh.
        before: The index on the first mesh.
        after: The index on the finer one.
        knots: Of the two meshes.
    """

    fit: Any
    before: Index
    after: Index
    knots: tuple[int, int]

    @property
    def table(self) -> pl.DataFrame:
        """`time, before, after`, the relative `change`, and the difference `in_se`."""
        first, difference = self.before.table, col("after") - col("before")
        table = first.select("time", before="estimate", after=self.after.table["estimate"])
        changes = {"change": difference / col("before").abs(), "in_se": difference / first["se"]}
        return table.with_columns(**changes).fill_nan(None)

    @property
    def largest_change(self) -> float:
        """The `change` that is furthest from zero."""
        changes = self.table["change"].fill_null(0).to_numpy()
        return float(changes[np.argmax(abs(changes))])

    def plot(self, *, units: str | None = None) -> Chart:
        from pysvy.plots import compare

        indices = {
            f"{self.knots[0]:,} knots": self.before,
            f"Finer, {self.knots[1]:,} knots": self.after,
        }
        return compare(indices, units=units, title="The index on two meshes")

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        heading = f"From {self.knots[0]:,} knots to {self.knots[1]:,}"
        lines = [
            f"The index moves by up to {self.largest_change:+.1%}.",
            *self.fit.check()._lines(),
        ]
        return titled(heading, self.before.simulated), lines, self.table
