"""Kotwicki and Ono's study, on maps drawn from the real pollock hauls.

python benchmarks/efficiency.py
"""

import subprocess
import sys
import tempfile
import time

import polars as pl
from measuring import peak_gb
from polars import col

import pysvy as sv

MEANS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2, 2.5, 3]
VARIANCES = [0.00001, 0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 2]
# In kg/km²: a hundred times the paper's values in kg/ha.
SATURATIONS = [100, 10_000, 50_000, 200_000, 5_000_000]


def table_1(path: str) -> None:
    """In a process of its own, so that the peak memory is the simulation's."""
    maps, summaries = pl.read_parquet(path), []
    for threads in (2, 1):
        start, options = time.perf_counter(), {"var_q": VARIANCES, "seed": 1, "threads": threads}
        varied = sv.simulate_surveys(maps, mean_q=MEANS, **options).summary
        summaries.append(
            pl.concat(
                [varied, sv.simulate_surveys(maps, saturation=SATURATIONS, **options).summary]
            )
        )
        peak = peak_gb()
        print(
            f"{summaries[-1].height * 1000:,} surveys, {threads} threads: "
            f"{time.perf_counter() - start:.1f} s, {peak:.2f} GB"
        )
    assert summaries[0].equals(summaries[1])


def main() -> None:
    start = time.perf_counter()
    model = sv.efficiency.pollock_maps()
    print(model, model.fit, f"{time.perf_counter() - start:.0f} s", sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        model.draw(seed=1).select("year", "density").write_parquet(f"{folder}/maps")
        subprocess.run([sys.executable, __file__, f"{folder}/maps"], check=True)
    rows = []
    for seed in range(1, 6):
        table = sv.simulate_surveys(
            model.draw(seed), mean_q=MEANS, var_q=VARIANCES, seed=seed
        ).summary
        usual, high = col("var_q") == 0.2, col("mean_q") > 0.6
        quoted = {
            "index error at 0.05": col("index_error").filter(usual, mean_q=0.05).first(),
            "SE error at 0.1": col("se_error").filter(usual, mean_q=0.1).first(),
            "index error above 0.6": col("index_error").filter(high).median(),
            "SE error above 0.6": col("se_error").filter(high).median(),
            "survey CV at constant q": col("survey_cv")
            .filter(mean_q=1, var_q=VARIANCES[0])
            .first(),
        }
        rows.append(table.group_by("time").agg(**quoted))
    for label, table in (
        ("2010", pl.concat(rows).filter(time=2010)),
        ("All years", pl.concat(rows)),
    ):
        for column in table.drop("time"):
            print(
                f"{label}, {column.name}: {column.median():.2f} ({column.min():.2f} to "
                f"{column.max():.2f})"
            )


if __name__ == "__main__":
    table_1(sys.argv[1]) if sys.argv[1:] else main()
