"""Fields and varying coefficients on their own, against the truth and against predictions."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col
from scipy import stats

import pysvy as sv

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")


@pytest.fixture(scope="module")
def shifting():
    """The slope of `cold` rises from west to east, and that of `depth` from year to year."""
    generator, size = np.random.default_rng(1), 1600
    x, y = generator.uniform(0, 300, (2, size))
    year, (cold, depth) = np.repeat(np.arange(2011, 2019), 200), generator.normal(size=(2, size))
    mean = np.exp(2 + np.sin(x / 60) * cold / 2 + (year - 2014) / 8 * depth + np.cos(y / 50) / 2)
    columns = {"x": x, "y": y, "year": year, "cold": cold, "depth": depth}
    return pl.DataFrame(columns).with_columns(
        count=generator.poisson(mean), season=generator.choice(["spring", "autumn"], size)
    )


@pytest.fixture(scope="module")
def varying(shifting):
    return sv.fit_spatial(
        "count ~ cold + depth + svc(cold) + rw(depth)",
        shifting.filter(col("year") != 2015),
        mesh=sv.Mesh.around(shifting, knots=70),
        time="year",
        family="poisson",
        spatiotemporal="off",
        extra_times=[2015],
    )


def test_the_coefficients_follow_the_truth(varying, shifting):
    in_space = varying.term("svc(cold)", shifting.select("x", "y"))
    assert abs(in_space["estimate"] - np.sin(shifting["x"] / 60) / 2).mean() < 0.05
    in_time = varying.term("rw(depth)")
    truth = (in_time["time"] - 2014) / 8
    assert (abs(in_time["estimate"] - truth) < 3 * in_time["se"]).all()
    assert in_time.sort("se")["time"][-1] == 2015


def test_the_terms_add_up_to_the_prediction(varying, shifting):
    grid = shifting[::40]
    slope, field = (varying.term(name, grid)["estimate"] for name in ("svc(cold)", "spatial"))
    mean_slope = varying.parameters.filter(term="cold")["estimate"].item()
    bare = varying.predict(grid, fields=False)["estimate"]
    whole = bare * (field + (slope - mean_slope) * grid["cold"]).exp()
    assert_allclose(varying.predict(grid)["estimate"], whole)


def test_a_terms_se_is_that_of_a_prediction_of_it_alone(shifting):
    options = {"mesh": sv.Mesh.around(shifting, knots=40), "family": "poisson", "spatial": False}
    fit = sv.fit_spatial("count ~ 0 + cold + svc(cold)", shifting, **options)
    grid = shifting[:20].with_columns(cold=1)
    assert_allclose(fit.term("svc(cold)", grid)["se"], fit.predict(grid)["log_se"])


@pytest.mark.parametrize("kind", ["svc", "rw", "ar1"])
def test_a_factor_has_a_term_for_each_level(shifting, kind):
    samples = shifting.to_dummies("season").with_columns(season=shifting["season"])
    options = {"time": "year", "family": "poisson", "spatiotemporal": "off", "spatial": False}
    by_factor, by_hand = (
        sv.fit_spatial(f"count ~ {terms}", samples, mesh=sv.Mesh.around(samples, 30), **options)
        for terms in (f"{kind}(season)", f"{kind}(season_autumn) + {kind}(season_spring)")
    )
    assert by_factor.aic == pytest.approx(by_hand.aic)
    assert f"sd[{kind}(season[spring])]" in by_factor.parameters["term"]


def test_a_walk_can_be_the_only_intercept(shifting):
    options = {"time": "year", "family": "poisson", "spatiotemporal": "off", "spatial": False}
    fit = sv.fit_spatial("count ~ 0 + rw(1)", shifting, **options)
    means = shifting.group_by("year").agg(col("count").mean()).sort("year")["count"]
    assert_allclose(
        fit.index(shifting[:1].drop("year"), area=1).table["estimate"], means, rtol=0.01
    )


def test_each_parts_residuals_are_normal_unless_that_part_is_wrong(survey):
    options = {"spatial": False, "family": "delta_gamma"}
    generator, size = np.random.default_rng(1), 2000
    caught = generator.random(size) < 0.6
    for sizes, normal in [
        (generator.gamma(2, 3, size), True),
        (generator.lognormal(0, 2, size), False),
    ]:
        fit = sv.fit_spatial("kg ~ 1", pl.DataFrame({"kg": caught * sizes}), **options)
        first, second = (
            fit.residuals(part=p, seed=2)["residual"] for p in ("encounter", "positive")
        )
        assert second.is_null().to_list() == (~caught).tolist()
        assert stats.kstest(first, "norm").pvalue > 0.01
        assert (stats.kstest(second.drop_nulls(), "norm").pvalue > 0.01) == normal


def test_every_chart_draws(varying, shifting, fit, survey):
    for show in ("spatial", "svc(cold)", "rw(depth)", "fixed", "effects"):
        assert varying.plot(show, grid=shifting).to_dict()
    for show, part in [("spatiotemporal", None), ("spatial", "weight"), ("qq", "weight")]:
        assert (
            "simulated data" in fit.plot(show, grid=survey.grid, part=part).to_dict()["description"]
        )
    with pytest.raises(sv.InputError, match=r"Did you mean 'svc\(cold\)'"):
        varying.plot("svc(cool)")
