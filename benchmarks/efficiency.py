"""Time and memory of Kotwicki and Ono's study, on maps drawn from the real pollock hauls.

python benchmarks/efficiency.py
"""

import subprocess
import sys
import tempfile
import time

import polars as pl
from measuring import peak_gb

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


if __name__ == "__main__":
    table_1(sys.argv[1]) if sys.argv[1:] else main()
