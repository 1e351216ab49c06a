"""Small fits of simulated surveys that cover what the first release can say, with their numbers.

The files `tests/saved/format_1/fits/*` were written by commit d872987, with
`python tests/released_fits.py`. It writes only those that are missing. Never replace one.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from polars import col

import pysvy as sv

FOLDER = Path(__file__).with_name("saved") / "format_1" / "fits"
YEARS = "density ~ 0 + C(year) + log_depth"
COUNTS = "count ~ 0 + C(year) + log_depth"
PLAIN = {"family": "tweedie", "spatial": False, "spatiotemporal": "off"}

SPATIAL = {
    "poisson_link_gamma": {"formula": YEARS},
    "poisson_link_lognormal_ar1": {
        "formula": YEARS,
        "family": "poisson_link_lognormal",
        "spatiotemporal": "ar1",
    },
    "delta_gamma_anisotropic": {"formula": YEARS, "family": "delta_gamma", "anisotropy": True},
    "delta_lognormal_rw": {
        "formula": "density ~ log_depth",
        "family": "delta_lognormal",
        "spatiotemporal": "rw",
        "offset": "log_effort",
    },
    "tweedie_extra_times": {
        "formula": "density ~ s(log_depth, k=6)",
        "family": "tweedie",
        "spatial": False,
        "spatiotemporal": "ar1",
        "extra_times": [2013, 2016],
    },
    "poisson_offset": {"formula": COUNTS, "family": "poisson", "offset": "log_effort"},
    "nbinom2_spatial": {"formula": COUNTS, "family": "nbinom2", "spatiotemporal": "off"},
    "no_time": {"formula": "density ~ log_depth", "time": None, "offset": "log_effort"},
    "pair": {
        "formula": ["density ~ s(log_depth) + (1 | stratum)", "density ~ C(year) + (1 | boat)"],
        "family": "delta_gamma",
        "catchability": ["C(boat)", "center(speed)"],
    },
    "random_years": {
        "formula": "density ~ log_depth + (1 | year) + s(speed, k=5)",
        "catchability": "(1 | boat)",
        "spatiotemporal": "off",
    },
    "a_year_without_zeros": {"formula": "some_full ~ C(year) + log_depth"},
    "a_year_without_zeros_delta": {
        "formula": "some_full ~ 0 + C(year) + log_depth",
        "family": "delta_lognormal",
    },
    "no_zeros": {
        "formula": "all_full ~ 0 + C(year) + s(log_depth)",
        "family": "delta_gamma",
        "anisotropy": True,
    },
    "degrees": {"formula": YEARS, "family": "tweedie", "spatiotemporal": "rw", "anisotropy": True},
}
# Every function and operator that a formula may hold.
FORMULAS = {
    "scalings": "C(year) + center(speed) + scale(log(depth)) + standardize(x) + scale(y, ddof=0)",
    "splines": "poly(log_depth, 2) + bs(speed, df=4) + poly(x, degree=2, raw=True)",
    "cubic_splines": "0 + cr(depth, df=4) + cc(speed, df=4, constraints='center')",
    "contrasts": "C(year, contr.sum) + C(boat, contr.helmert) + C(stratum, contr.diff)",
    "bases": "C(boat, contr.treatment(base=2)) + C(year, contr.poly) + deep",
    "levels": "C(boat, levels=[2, 0, 3, 1]) + C(depth > 80) + C(floor(speed))",
    "interactions": "C(year) * deep + (speed + log_depth) ** 2 + stratum / x - 1",
    "slopes_by_level": "0 + C(year):stratum + C(boat):speed",
    "arithmetic": "I(log_depth**2) + {speed*x/100} + I(-y % 7 + depth // 50) + I(speed>=3) - x",
    "mathematics": "log10(depth) + np.sqrt(speed) + sin(2*np.pi*x/400) + abs(tanh(y/99 - 2))",
    "more_mathematics": "log2(speed) + log1p(x) + exp(-depth/1e2) + cos(y) + minimum(depth, 90.)",
    "choices": "where(speed < 3, 1, y / 100) + maximum(x, 200) + I(stratum == 'inner')",
    "backticks": "`bot.temp` + log(`door spread`) + C(`ship name`)",
}
SPATIAL |= {
    f"formula_{name}": {"formula": f"density ~ {terms}", **PLAIN}
    for name, terms in FORMULAS.items()
}
VERTICAL = {
    "vertical_all_fields": {"ranges": "estimate"},
    "vertical_trawl": {"acoustic": None, "covariates": "1", "spatial": False},
    "vertical_acoustic": {"trawl": None, "spatiotemporal": False},
}
NAMES = [*SPATIAL, *VERTICAL, "age_key"]


@cache
def samples():
    """Four surveys, with a gap in 2013."""
    survey = sv.simulate.trawl_survey(
        seed=5, years=5, hauls=70, spatial_sd=0.9, spatiotemporal_sd=0.8
    )
    hauls = survey.samples.filter(col("year") != 2013)
    generator, size = np.random.default_rng(1), hauls.height
    return hauls.with_columns(
        boat=generator.integers(0, 4, size),
        speed=generator.uniform(2, 4, size).round(2),
        log_effort=generator.normal(-3, 0.2, size).round(3),
        deep=col("depth") > col("depth").median(),
        count=(col("density") / 200).ceil(),
        some_full=col("density") + 40 * (col("year") == 2012),
        all_full=col("density") + 40,
        **{
            "bot.temp": generator.normal(4, 1, size).round(1),
            "door spread": generator.uniform(50, 70, size).round(),
            "ship name": generator.choice(["Årø", "Dana"], size),
        },
    )


def fitted(name):
    if name in VERTICAL:
        stock = sv.simulate.layered_survey(seed=2, years=3, samples=60)
        gears = {"trawl": stock.trawl, "acoustic": stock.acoustic}
        return sv.fit_vertical(
            **gears | VERTICAL[name], grid=stock.grid, knots=10, method="laplace"
        )
    if name == "age_key":
        survey = sv.simulate.age_survey(seed=2).survey
        kept = col("haul").is_in(survey.hauls["haul"][:40].implode())
        tables = (table.filter(kept) for table in (survey.hauls, survey.lengths, survey.ages))
        survey = type(survey)(*tables, survey.report, True)
        mesh = sv.Mesh.around(survey.hauls, 25)
        return sv.age_index(survey, species="cod", key="model", replicates=5, seed=1, mesh=mesh)
    hauls = samples()
    if name == "degrees":
        hauls = hauls.with_columns(lon=col("x") / 60 + 176, lat=col("y") / 111 + 55).drop("x", "y")
    options = {"time": "year", "mesh": sv.Mesh.around(hauls, knots=40)} | SPATIAL[name]
    return sv.fit_spatial(samples=hauls, **options)


def tables(name, result):
    """What a result holds and goes on to compute, each as a dict of columns."""
    if name in VERTICAL:
        found = {
            "parameters": result.parameters,
            "index": result.index().table,
            "uncorrected": result.index(bias_correct=False).table,
            "maps": result.maps([result.index().table["time"][1]]),
        }
    elif name == "age_key":
        found = {
            "parameters": result.key.parameters,
            "index": result.table.select("category", "estimate"),
            "key": result.key.at(40)[:30],
            "fit": pl.DataFrame({"log_likelihood": result.key.log_likelihood}),
        }
    else:
        rows = result.predict(se=False).drop("estimate", "encounter", strict=False)
        grid = rows.drop("year")[::9]
        found = {
            "fit": pl.DataFrame({"log_likelihood": result.log_likelihood, "aic": result.aic}),
            "parameters": result.parameters,
            "checks": result.check().table.select("check", "passed"),
            "index": result.index(grid, area=25).table,
            "uncorrected": result.index(grid, area=25, bias_correct=False, by="stratum").table,
            "centre": result.centre_of_gravity(grid, area=25),
            "predictions": result.predict(rows[::40]).drop(rows.columns),
        }
    return {key: table.to_dict(as_series=False) for key, table in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    FOLDER.mkdir(exist_ok=True)
    for name in NAMES:
        if not (FOLDER / f"{name}.pysvy").exists():
            result = fitted(name)
            (FOLDER / f"{name}.json").write_text(json.dumps(tables(name, result)) + "\n")
            result.save(FOLDER / f"{name}.pysvy")
