"""The simulation study of Monnahan et al. (2021), Figure 6.

python benchmarks/vertical_simulation.py [replicates]
"""

import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import polars as pl
from polars import col

import pysvy as sv


def one_survey(seed: int) -> pl.DataFrame:
    """Each model's index against what it can see, and against the whole stock."""
    survey = sv.simulate.layered_survey(seed)
    models = {
        "total": (survey.trawl, survey.acoustic),
        "trawl": (survey.trawl, None),
        "acoustic": (None, survey.acoustic),
    }
    options = {"method": "laplace", "spatiotemporal": False, "ranges": "estimate", "threads": 1}
    tables = []
    for category, gears in models.items():
        table = survey.truth.filter(category=category)
        table = table.with_columns(stock=survey.truth.filter(category="total")["truth"], seed=seed)
        try:
            fit = sv.fit_vertical(*gears, grid=survey.grid, **options)
            converged = fit.check().table.filter(col("check").is_in(["gradient", "curvature"]))
            estimate = (
                fit.index().table.filter(category=category).select("estimate", "lower", "upper")
            )
            tables.append(table.hstack(estimate).with_columns(failed=not converged["passed"].all()))
        except sv.InputError:
            tables.append(table.with_columns(failed=True))
    return pl.concat(tables, how="diagonal")


def summarise(results: pl.DataFrame) -> pl.DataFrame:
    """Failed fits are counted, and then left out, as in the paper."""
    good = ~col("failed")
    seen = (col("estimate") / col("stock")).filter(good)
    year = col("time").filter(good)
    return results.group_by("category", maintain_order=True).agg(
        failed=col("failed").mean(),
        mean_ratio=(col("estimate") / col("truth")).filter(good).mean(),
        coverage=col("truth").is_between("lower", "upper").filter(good).mean(),
        first_year=seen.filter(year == year.min()).mean(),
        last_year=seen.filter(year == year.max()).mean(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print(summarise(pl.concat(pool.map(one_survey, range(1, count + 1)), how="diagonal")))
