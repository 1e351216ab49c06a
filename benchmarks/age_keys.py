"""Times of the age-length keys on the real data, and their bootstraps' coverage in simulation.

python benchmarks/age_keys.py times
python benchmarks/age_keys.py coverage [surveys]
"""

import statistics
import sys
import timeit
import warnings
from functools import partial

import polars as pl

import pysvy as sv


def times() -> None:
    survey = sv.datasets.north_sea_ibts(2017)
    index = partial(sv.age_index, survey, species="cod", year=2017, quarter=3, seed=1)
    jobs = {
        "Read the 2017 file": partial(sv.datasets.north_sea_ibts, 2017),
        "Area key, 1,000 replicates": partial(index, key="area", bootstrap="stratified"),
        "Haul key, 1,000 replicates": partial(index, key="haul", bootstrap="stratified"),
        "Model key, fit": partial(index, key="model", replicates=0),
        "Model key, fit and 1,000 replicates": partial(index, key="model"),
    }
    for name, job in jobs.items():
        print(f"{name}: {statistics.median(timeit.repeat(job, number=1, repeat=5)):.2f} s")


def coverage(surveys: int, keys: tuple[str, ...] = ("area", "haul", "model")) -> pl.DataFrame:
    """Over all seven ages, in repeated surveys of one simulated stock."""
    stock, tables = sv.simulate.age_survey(seed=1), []
    for seed in range(surveys):
        survey = stock.resurvey(seed)
        for key in keys:
            for bootstrap in ("stratified", "datras", "rescaled")[2 * (key == "model") :]:
                options = {"key": key, "bootstrap": bootstrap}
                table = sv.age_index(
                    survey, species="cod", replicates=400, seed=seed, **options
                ).table
                tables.append(table.with_columns(**{k: pl.lit(v) for k, v in options.items()}))
    results = pl.concat(tables).join(stock.truth, on=["time", "category"])
    by_age = results.group_by("key", "bootstrap", "category").agg(
        coverage=pl.col("truth").is_between("lower", "upper").mean(),
        variance_ratio=(pl.col("se") ** 2).mean() / pl.col("estimate").var(),
        mean_ratio=(pl.col("estimate") / pl.col("truth")).mean(),
    )
    return (
        by_age.group_by("key", "bootstrap")
        .agg(pl.selectors.float().mean())
        .sort("key", "bootstrap")
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    if sys.argv[1] == "times":
        times()
    else:
        print(coverage(int(sys.argv[2]) if sys.argv[2:] else 100))
