"""The dead-zone model on simulated surveys.

python benchmarks/dead_zone.py times | coverage
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
import polars as pl

import pysvy as sv

COVARIATES = ["depth", "surface_temp", "bottom_temp", "salinity", "length", "wind", "sun"]


def times() -> None:
    survey = sv.simulate.echo_survey(seed=1)
    fit = sv.fit_dead_zone(survey.hauls, survey.layers, **survey.model)
    work = {
        "One fit": lambda: sv.fit_dead_zone(survey.hauls, survey.layers, **survey.model),
        "With the heights": lambda: sv.fit_dead_zone(
            survey.hauls, survey.layers, **survey.model | {"fishing_height": None}
        ),
        "Selection": lambda: sv.dead_zone.select_model(
            survey.hauls, survey.layers, covariates=COVARIATES
        ),
        "Cross-validation": lambda: fit.cross_validate(seed=1),
    }
    for name, run in work.items():
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            run()
            seconds.append(time.perf_counter() - start)
        print(f"{name}: {np.median(seconds):.2f} s", flush=True)


def coverage() -> None:
    rows, heights, inside = [], Counter(), 0
    for seed in range(200):
        survey = sv.simulate.echo_survey(seed=seed)
        for known in (True, False):
            model = survey.model | ({} if known else {"fishing_height": None})
            fit = sv.fit_dead_zone(survey.hauls, survey.layers, **model)
            both = fit.parameters.filter(term="bias_ratio").join(
                survey.effects, on=["component", "term"]
            )
            rows.append(both.with_columns(known=known))
        heights[tuple(fit.fishing_height.values())] += 1
        inside += fit.profile.filter(cod=60, haddock=40)["inside"][0]
    covered = pl.col("truth").is_between("lower", "upper").mean().alias("covered")
    print(
        pl.concat(rows)
        .group_by("known", "component")
        .agg(covered, pl.col("estimate").mean())
        .sort(pl.all())
    )
    print(f"Heights found: {heights.most_common()}. The region holds the truth in {inside} of 200.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    {"times": times, "coverage": coverage}[sys.argv[1]]()
