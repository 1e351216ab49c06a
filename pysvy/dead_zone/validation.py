"""Residuals, the test for vessel effects, and cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from polars import col
from scipy import stats

from pysvy._display import Summarised, titled
from pysvy._errors import InputError
from pysvy._runtime import runner
from pysvy._types import Chart, Floats, Integers
from pysvy.dead_zone.model import Job, Model
from pysvy.dead_zone.prediction import log_catches
from pysvy.io.archive import Saveable


def residuals(model: Model, job: Job) -> pl.DataFrame:
    pairs, sds = model.pairs, model.sds(job.start)
    frames = [
        pl.DataFrame(
            {
                "haul": pairs.ids[numbers],
                "species": pairs.species[s],
                "log_catch": pairs.log_catches[s],
                "predicted": predicted,
                "residual": (pairs.log_catches[s] - predicted) / sds[model.groups[numbers], s],
            }
        )
        for s, (numbers, predicted) in enumerate(
            zip(pairs.numbers, log_catches(model, job), strict=True)
        )
    ]
    return pl.concat(frames)


def vessel_test(model: Model, job: Job, column: str) -> pl.DataFrame:
    """A sequential analysis of variance: species, then vessel, then their interaction."""
    table = residuals(model, job).with_columns(vessel=model.pairs.hauls.labels(column))
    if table["vessel"].n_unique() < 2:
        raise InputError(f"Column {column!r} has one value, so there is nothing to compare.")
    values = table["residual"].to_numpy()
    species, vessel, both = (
        table.select(pl.struct(names).rank("dense")).to_dummies().to_numpy()
        for names in (["species"], ["vessel"], ["species", "vessel"])
    )

    def unexplained(design: Floats) -> tuple[float, int]:
        solution, _, rank, _ = np.linalg.lstsq(design.astype(float), values)
        return float(np.sum((values - design @ solution) ** 2)), len(values) - int(rank)

    fits = [unexplained(design) for design in (species, np.hstack([species, vessel]), both)]
    if not fits[-1][1]:
        raise InputError(
            f"Column {column!r} has a different value for every haul. Name the vessels."
        )
    rows = []
    for term, before, after in zip((column, f"{column}:species"), fits, fits[1:], strict=False):
        if df := before[1] - after[1]:
            ratio = (before[0] - after[0]) / df / (fits[-1][0] / fits[-1][1])
            rows.append((term, df, ratio, float(stats.f.sf(ratio, df, fits[-1][1]))))
    return pl.DataFrame(rows, schema=["term", "df", "f", "p_value"], orient="row")


@dataclass(frozen=True)
class Contest:
    """Named fits to the same hauls, which are scored on the same folds."""

    entrants: Sequence[tuple[str, Model, Job]]
    folds: int
    seed: int

    def __call__(self, repeat: int) -> list[tuple[int, str, str, float]]:
        whole, pool, rows = self.entrants[0][1], runner(1), []
        # Dealing the hauls out year by year leaves each year enough for its covariance.
        shuffled = np.random.default_rng([self.seed, repeat]).permutation(len(whole.groups))
        dealt = np.argsort(np.lexsort((shuffled, whole.groups))) % self.folds
        for name, model, job in self.entrants:
            fold: Integers = dealt[whole.pairs.ids.search_sorted(model.pairs.ids).to_numpy()]
            jobs = [
                replace(job, without=np.flatnonzero(fold == k).tolist()) for k in range(self.folds)
            ]
            errors = [np.zeros(len(numbers)) for numbers in model.pairs.numbers]
            for k, found in enumerate(model.fit(pool, jobs)):
                if not np.isfinite(found.log_likelihood):
                    raise InputError(
                        "A fold could not be fitted. Use more folds, or a simpler model."
                    )
                for s, predicted in enumerate(log_catches(model, found.job)):
                    held = fold[model.pairs.numbers[s]] == k
                    errors[s][held] = (model.pairs.log_catches[s] - predicted)[held]
            each = zip(model.pairs.species, errors, strict=True)
            rows += [(repeat, species, name, float(np.mean(own**2))) for species, own in each]
        return rows


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Saveable, Summarised):
    """Mean squared errors in predicting log catches that were left out.

    Attributes:
        table: Columns `repeat, species, model, error`.
        failed: The repeats that are missing because a fit failed.
    """

    table: pl.DataFrame
    failed: int
    simulated: bool

    def plot(self) -> Chart:
        from pysvy.plots.dead_zone import error_boxes

        return error_boxes(self.table, self.simulated)

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        groups = self.table.group_by("species", "model")
        means = groups.agg(col("error").mean(), sd=col("error").std()).sort("species", "model")
        line = f"{self.table['repeat'].n_unique()} repeats, and {self.failed} that failed"
        return titled("Cross-validation", self.simulated), [line], means
