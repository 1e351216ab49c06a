import subprocess

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pysvy as sv
from pysvy.inference.bootstrap import bootstrap_interval

STRATA = pl.DataFrame({"stratum": ["a", "b"], "area": [10, 20]})
SAMPLES = pl.DataFrame({"stratum": list("aabbb"), "density": [1, 3, 0, 3, 6], "year": 2020})

R_SURVEY = """
suppressMessages(library(survey)); options(survey.lonely.psu = "average")
for (d in split(hauls <- read.csv(file("stdin")), hauls$year)) {
  d$weight <- d$area_km2 / ave(d$density, d$stratum, FUN = length)
  d$tows <- d$area_km2 / 20
  total <- function(fpc)
    svytotal(~density, svydesign(~1, strata = ~stratum, weights = ~weight, fpc = fpc, data = d))
  plain <- total(NULL)
  finite <- total(~tows)
  cat(sprintf("%.15g", c(coef(plain), SE(plain), SE(finite))), "\n")
}
"""


def index(samples=SAMPLES, strata=STRATA, **options):
    return sv.stratified_index(
        samples, **{"time": "year", "strata": strata, "area": "area", **options}
    )


def test_a_worked_example():
    row = index().table.row(0, named=True)
    assert row["estimate"] == 10 * 2 + 20 * 3
    assert row["se"] ** 2 == pytest.approx(100 * 2 / 2 + 400 * 9 / 3)
    assert row["upper"] == pytest.approx(80 * np.exp(1.96 * row["se"] / 80), rel=1e-4)
    assert index(swept_area=2.5).table["se"][0] ** 2 == pytest.approx(100 * 0.5 + 1200 * 0.625)
    assert index(time=None).table.row(0)[:3] == (None, "total", 80)


def assert_equals_r(samples, strata, rscript):
    text = samples.join(strata, on="stratum").write_csv()
    run = subprocess.run(
        [rscript, "-e", R_SURVEY], input=text, text=True, capture_output=True, check=True
    )
    options = {"area": "area_km2", "single_haul": "average", "empty_stratum": "omit"}
    plain, finite = (
        index(samples, strata, swept_area=swept, **options).table for swept in (None, 20)
    )
    ours = np.column_stack([plain["estimate"], plain["se"], finite["se"]])
    assert_allclose(ours, np.loadtxt(run.stdout.splitlines()), rtol=1e-10)


def test_variances_equal_those_of_r_survey(survey, rscript):
    lonely = (pl.col("stratum") != "inner") | pl.struct("year", "stratum").is_first_distinct()
    assert_equals_r(survey.samples.filter(lonely | (pl.col("year") > 2012)), survey.strata, rscript)


@pytest.mark.usefixtures("real_data")
def test_pollock_agrees_with_noaa_and_r(rscript):
    hauls, strata = sv.datasets.pollock_hauls(), sv.datasets.pollock_strata()
    ours = index(hauls.filter(pl.col("year") >= 2007), strata, area="area_km2").table
    noaa = sv.datasets.pollock_noaa_index().filter(pl.col("year") >= 2007)
    assert_allclose(ours["estimate"] / 1000, noaa["biomass_t"], rtol=0.002)
    assert_equals_r(hauls, strata, rscript)


@pytest.mark.parametrize("swept_area", [None, 2.5])
def test_the_bootstrap_has_the_design_variance(swept_area):
    result = index(replicates=100_000, seed=1, swept_area=swept_area)
    assert result.replicates.mean() == pytest.approx(80, rel=0.005)
    assert result.covariance()[0, 0] == pytest.approx(result.table["se"][0] ** 2, rel=0.015)
    assert result.table.row(0)[-2:] == pytest.approx(np.quantile(result.replicates, [0.025, 0.975]))


def test_the_bias_corrected_interval_follows_its_formula():
    replicates = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None] + 0.2
    lower, upper = bootstrap_interval(np.zeros(1), replicates, "bias_corrected")
    assert_allclose([lower[0], upper[0]], [-0.2 - 1.96, -0.2 + 1.96], atol=2e-3)


@given(seed=st.integers(0, 2**63 - 1), threads=st.integers(1, 4))
def test_a_seed_fixes_the_draws_whatever_the_threads_and_row_order(survey, seed, threads):
    options = {"area": "area_km2", "replicates": 50, "seed": seed}
    first = index(survey.samples, survey.strata, threads=1, **options).replicates
    assert_array_equal(
        index(survey.samples, survey.strata, threads=threads, **options).replicates, first
    )
    assert_allclose(
        index(survey.samples.reverse(), survey.strata.reverse(), **options).replicates, first
    )


def test_awkward_strata_are_named_with_their_options():
    with pytest.raises(sv.InputError, match="single haul in stratum a in 2020.*single_haul="):
        index(SAMPLES[1:])
    with pytest.raises(sv.InputError, match="no haul in stratum a in 2020.*empty_stratum="):
        index(SAMPLES[2:])
    assert index(SAMPLES[1:], single_haul="zero").table["se"][0] ** 2 == pytest.approx(1200)
    assert index(SAMPLES[2:], empty_stratum="omit").table["estimate"][0] == 60
    filled = index(SAMPLES[2:], empty_stratum="mean")
    assert filled.table["estimate"][0] == 90
    assert "stratum a in 2020" in repr(filled)


def test_a_year_of_zeros():
    row = index(SAMPLES.with_columns(density=0)).table.row(0)
    assert row[2:] == (0, 0, None, 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": STRATA[1:]}, "stratum not in strata in 2 rows"),
        ({"strata": pl.concat([STRATA, STRATA])}, "repeats"),
        ({"strata": STRATA.with_columns(area=0)}, "is zero"),
        ({"samples": SAMPLES.with_columns(density=-1)}, "negative"),
        ({"samples": SAMPLES[:0]}, "no rows"),
        ({"samples": SAMPLES[1:3], "single_haul": "zero"}, "No stratum has two hauls"),
        ({"swept_area": 100}, "same units"),
        ({"interval": "percentile"}, "needs a bootstrap"),
        ({"replicates": 1}, "One replicate"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sv.InputError, match=message):
        index(**options)


def test_the_years_are_independent(survey):
    index = sv.stratified_index(survey.samples, time="year", strata=survey.strata, area="area_km2")
    np.testing.assert_allclose(index.covariance(log=True), np.diag(index.table["log_se"] ** 2))
    with pytest.raises(sv.InputError, match="made from a table"):
        sv.Index(index.table).covariance()
