"""Time and peak memory at ten times the usual size, on simulated surveys.

python benchmarks/scaling.py [NAME ...]
"""

import subprocess
import sys
import warnings

import numpy as np
import polars as pl
from measuring import peak_gb, timed

import pysvy as sv

USUAL = {"hauls": 300, "knots": 200, "years": 8, "cells": 30_000, "link": "iid"}


def spatial(
    hauls: int, knots: int, years: int, cells: int, link: str, predict: bool = False
) -> str:
    survey = sv.simulate.trawl_survey(seed=1, years=years, hauls=hauls)
    x, y = np.random.default_rng(1).uniform(0, [400, 300], (cells, 2)).T
    grid, mesh = pl.DataFrame({"x": x, "y": y}), sv.Mesh.around(survey.samples, knots)
    options = {"mesh": mesh, "time": "year", "spatiotemporal": link}
    fitting, fit = timed(lambda: sv.fit_spatial("density ~ 0 + C(year)", survey.samples, **options))
    summing = timed(lambda: fit.predict(grid) if predict else fit.index(grid, area=1))[0]
    return f"fit {fitting:.1f} s, {'predict' if predict else 'index'} {summing:.1f} s"


def bootstrap(replicates: int) -> str:
    survey, index = sv.simulate.age_survey(seed=1).survey, sv.age_index
    return (
        f"{timed(lambda: index(survey, species='cod', key='haul', replicates=replicates))[0]:.2f} s"
    )


def paired(sites: int) -> str:
    survey, fit = sv.simulate.paired_survey(seed=1, sites=sites), sv.fit_paired_counts
    return f"{timed(lambda: fit(survey.sites, **survey.model, seed=1))[0]:.1f} s"


def surveys(count: int) -> str:
    density, simulate = np.random.default_rng(1).lognormal(size=500_000), sv.simulate_surveys
    return f"{timed(lambda: simulate(density, var_q=0.2, surveys=count).summary)[0]:.2f} s"


CASES = {
    "usual": lambda: spatial(**USUAL),
    **{
        name: lambda name=name: spatial(**USUAL | {name: 10 * USUAL[name]})
        for name in ("hauls", "knots", "years", "cells")
    },
    "walk": lambda: spatial(**USUAL | {"link": "rw"}),
    "walk-years": lambda: spatial(**USUAL | {"link": "rw", "years": 80}),
    "million-index": lambda: spatial(**USUAL | {"years": 30, "cells": 10**6}),
    "million-predict": lambda: spatial(**USUAL | {"years": 30, "cells": 10**6}, predict=True),
    "replicates": lambda: bootstrap(1000),
    "replicates-10": lambda: bootstrap(10_000),
    "sites": lambda: paired(150),
    "sites-10": lambda: paired(1500),
    "surveys": lambda: surveys(100_000),
    "surveys-10": lambda: surveys(1_000_000),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    if len(sys.argv) == 2:
        print(f"{sys.argv[1]}: {CASES[sys.argv[1]]()}, {peak_gb():.2f} GB", flush=True)
    else:
        for name in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, __file__, name], check=True)
