"""The result that every method ends in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import polars as pl

from pysvy._display import Summarised, titled
from pysvy._errors import InputError, check_choice, check_whole, listing
from pysvy._runtime import chosen_seed
from pysvy._types import Chart, Floats, PathName, TableLike
from pysvy.io.archive import Saveable
from pysvy.io.writing import csv_text, written
from pysvy.results import assessment
from pysvy.results.trend import Trend, bootstrap_slopes

__all__ = ["Index"]

# The 97.5th percentile of the standard normal distribution. All intervals are 95%.
Z95 = 1.959963984540054


@dataclass(frozen=True, repr=False, eq=False)
class Index(Saveable, Summarised):
    """Abundance by time and category, with standard errors and 95% intervals.

    Attributes:
        table: Columns `time, category, estimate, se, log_se, lower, upper`. `log_se` is the SD of
            the log index. Units follow the input. What cannot be estimated is null.
        method: How the index was made.
        notes: What was done about awkward data.
        simulated: Whether the data were simulated.
        replicates: Bootstrap replicates or posterior draws, where the method has them: one row
            for each, with a column for each row of `table`.
    """

    table: pl.DataFrame
    method: str = "Index"
    notes: tuple[str, ...] = ()
    simulated: bool = False
    replicates: Floats | None = None

    _category_title: ClassVar[str] = "Category"
    _units: ClassVar[str | None] = None

    def covariance(self, *, log: bool = False) -> Floats:
        """The covariance between the rows of `table`, or of their logs, from the replicates."""
        if self.replicates is None:
            raise InputError("This index has no replicates. Make it again with replicates=1000.")
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.log(self.replicates) if log else self.replicates
            return np.atleast_2d(np.cov(values, rowvar=False))

    def trend(
        self, *, category: str | None = None, replicates: int = 10_000, seed: int | None = None
    ) -> Trend:
        """The slope of the log index over time, by the parametric bootstrap of Gwinn et al. (2019).

        It takes the years' errors as independent. Its interval is for the line through these
        years' true values, and says nothing of whether the trend will go on.
        """
        table, count = (
            self._one_category(category, "This index"),
            check_whole("replicates", replicates, 2, 10**7),
        )
        return Trend(bootstrap_slopes(table, count, chosen_seed(seed)), self.simulated)

    def to_csv(self, path: PathName | None = None) -> str:
        """`table` as CSV text. Like the other exports, it also writes the text to any `path`."""
        return written(
            csv_text(self.table.with_columns(simulated=True) if self.simulated else self.table),
            path,
        )

    def to_ss3(
        self,
        path: PathName | None = None,
        *,
        fleet: int,
        month: float,
        units: str = "biomass",
        scale: float = 1.0,
        category: str | None = None,
    ) -> str:
        """The observations of a Stock Synthesis 3.30 data file, with lognormal errors.

        Args:
            fleet: The survey's number in the assessment.
            month: When it takes place: 7.5 is the middle of July.
            units: `"biomass"` or `"numbers"`.
            scale: Multiplies the index. Stock Synthesis counts in tonnes or thousands of fish, so
                0.001 converts kg or fish, which matters if the catchability is not free.
            category: By default the only one, or the total.
        """
        table = self._one_category(category, "This index")
        return written(
            assessment.stock_synthesis(
                table, self.method, self.simulated, fleet, month, units, scale
            ),
            path,
        )

    def to_sam(
        self,
        path: PathName | None = None,
        *,
        name: str,
        timing: tuple[float, float],
        ages: tuple[int, int] | None = None,
    ) -> str:
        """An index at age as a Lowestoft tuning file, the `survey.dat` of SAM.

        Args:
            name: Of the survey.
            timing: When it starts and ends, as fractions of the year: (0.5, 0.75) for quarter 3.
            ages: The first and last to write. The format does not mark a plus group.
        """
        return written(
            assessment.lowestoft(self.table, self.method, self.simulated, name, timing, ages), path
        )

    def to_vast(self, path: PathName | None = None, *, unit: str, fleet: str = "All_areas") -> str:
        """VAST's `Table_for_SS3.csv`, in tonnes. `unit` is that of the index: `"kg"` or `"t"`."""
        return written(assessment.vast(self.table, unit, titled(fleet, self.simulated)), path)

    def _one_category(self, category: str | None, name: str) -> pl.DataFrame:
        """The rows of one category: by default the only one, or else the total."""
        known = self.table["category"].unique(maintain_order=True).to_list()
        if category is None and len(known) > 1 and "total" not in known:
            raise InputError(f"{name} has the categories {listing(known)}. Choose one of them.")
        if category is None:
            category = known[0] if len(known) == 1 else "total"
        check_choice("category", category, known)
        return self.table.filter(pl.col("category") == category)

    def plot(self, *, truth: TableLike | None = None, units: str | None = None) -> Chart:
        """The estimates and their intervals. `truth` has columns `time` and `truth`."""
        from pysvy.results.charts import index_chart

        return index_chart(
            {self.method: self.table},
            truth=truth,
            units=units or self._units,
            category_title=self._category_title,
            simulated=self.simulated,
        )

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        return titled(self.method, self.simulated), self.notes, self.table


def index_table(
    time: Any,
    category: Any,
    estimate: Floats,
    se: Floats,
    *,
    log_se: Floats | None = None,
    interval: tuple[Floats, Floats] | None = None,
) -> pl.DataFrame:
    """`Index.table`. By default `log_se` is se / estimate, and the interval is lognormal."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_se = se / estimate if log_se is None else log_se
        factor = np.where(se == 0, 1, np.exp(Z95 * log_se))
        lower, upper = interval or (estimate / factor, estimate * factor)
    numbers = {"estimate": estimate, "se": se, "log_se": log_se, "lower": lower, "upper": upper}
    table = pl.DataFrame({"time": time, "category": category, **numbers})
    return table.with_columns(pl.col("category").cast(pl.String), pl.col(*numbers).fill_nan(None))
