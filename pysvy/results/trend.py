"""The log-linear trend of an index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pysvy._display import Summarised, titled
from pysvy._errors import InputError
from pysvy._types import Chart, Floats
from pysvy.io.archive import Saveable


@dataclass(frozen=True, repr=False, eq=False)
class Trend(Saveable, Summarised):
    """What `Index.trend` returns. Slopes are changes in the log index for each unit of time.

    Attributes:
        slopes: One for each replicate.
    """

    slopes: Floats
    simulated: bool = False

    @property
    def table(self) -> pl.DataFrame:
        """The slope's `estimate, se, lower, upper`."""
        lower, upper = np.quantile(self.slopes, [0.025, 0.975])
        numbers = {"estimate": self.slopes.mean(), "se": self.slopes.std(ddof=1)}
        return pl.DataFrame({**numbers, "lower": lower, "upper": upper})

    def plot(self) -> Chart:
        from pysvy.results.charts import histogram

        return histogram(
            self.slopes, "Change in log index each year", "Bootstrapped trend", self.simulated
        )

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        change = f"{np.expm1(self.slopes.mean()):+.1%} a year"
        return titled("Trend of the log index", self.simulated), [change], self.table


def bootstrap_slopes(table: pl.DataFrame, replicates: int, seed: int) -> Floats:
    """Least-squares slopes through independent lognormal draws for each year."""
    if table.height < 2 or not table["time"].dtype.is_numeric():
        raise InputError("A trend needs two or more times, as numbers such as years.")
    times, estimate, log_se = table.select("time", "estimate", "log_se").to_numpy().astype(float).T
    if (bad := ~((estimate > 0) & (log_se >= 0))).any():
        raise InputError(
            f"The index of {table['time'][int(bad.argmax())]} is zero or has no standard error, so "
            "it has no log. Make an Index of the other rows of its table."
        )
    centred = times - times.mean()
    weights = centred / (centred @ centred)
    # A weighted sum of independent normals is one normal.
    spread = np.linalg.norm(weights * log_se)
    return np.random.default_rng(seed).normal(weights @ np.log(estimate), spread, replicates)
