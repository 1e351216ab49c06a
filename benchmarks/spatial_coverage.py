"""How often the spatial index's 95% interval covers the truth, in simulated surveys.

python benchmarks/spatial_coverage.py [surveys]
"""

import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import polars as pl

import pysvy as sv


def one_survey(seed: int, years: int = 8, knots: int = 150) -> pl.DataFrame:
    survey = sv.simulate.trawl_survey(seed, years=years)
    mesh = sv.Mesh.around(survey.samples, knots=knots)
    formula = "density ~ 0 + C(year) + log_depth"
    fit = sv.fit_spatial(formula, survey.samples, mesh=mesh, time="year", threads=1)
    indices = [fit.index(survey.grid, area="area_km2", bias_correct=on) for on in (True, False)]
    indices.append(
        sv.stratified_index(survey.samples, time="year", strata=survey.strata, area="area_km2")
    )
    tables = [index.table.with_columns(method=pl.lit(index.method)) for index in indices]
    return pl.concat(tables).join(survey.truth, on="time").with_columns(passed=fit.check().passed)


def summarise(results: pl.DataFrame) -> pl.DataFrame:
    """Fits that failed a check count like any other, and a missing interval counts as a miss."""
    ratio = pl.col("estimate") / pl.col("truth")
    return results.group_by("method", maintain_order=True).agg(
        coverage=pl.col("truth").is_between("lower", "upper").fill_null(False).mean(),
        mean_ratio=ratio.mean(),
        rms_log_error=(ratio.log() ** 2).mean().sqrt(),
        passed_checks=pl.col("passed").mean(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    surveys = int(sys.argv[1]) if sys.argv[1:] else 200
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print(summarise(pl.concat(pool.map(one_survey, range(1, surveys + 1)))))
