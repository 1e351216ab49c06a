"""Residuals, simulation, cross-validation and comparison."""

import numpy as np
import polars as pl
import pytest
from polars import col
from scipy import stats

import pysvy as sv
from pysvy import _core
from pysvy._runtime import runner
from pysvy.model.families import FAMILIES
from pysvy.model.families.responses import Observed


@pytest.mark.parametrize("name", FAMILIES)
def test_each_distribution_is_the_likelihoods_own(name):
    generator, family = np.random.default_rng(1), FAMILIES[name]
    eta, blank = (
        generator.normal(0.5, 1, (len(family.link.parts), 5000)),
        Observed(np.arange(5000.0)),
    )
    if "binomial" in name:
        blank = Observed(blank.values, generator.integers(1, 30, 5000).astype(float))
    values = np.array([0.4, -0.3])[: len(family.own_parameters(blank))]
    law = family.law(eta, values, blank)
    y = law.draw(generator).astype(float)
    constant, rows = _core.Likelihood(name, Observed(y, blank.trials).for_kernel.ravel()).terms(
        runner(1), eta.ravel(), list(values)
    )
    loss = constant + rows[:, 0].sum()
    assert law.log_density(y).sum() == pytest.approx(-loss, rel=1e-8)
    lower, upper = law.steps(y)
    assert stats.kstest(generator.uniform(lower, np.maximum(lower, upper)), "uniform").pvalue > 0.01
    means = family.link.mean(eta).value * (1 if blank.trials is None else blank.trials)
    # The heavy tails need many draws.
    draws = np.mean([law.draw(generator) for _ in range(100)], axis=0)
    assert abs(np.mean((draws - means) / abs(means).clip(min=0.5))) < 0.03


@pytest.mark.parametrize("name", FAMILIES)
def test_each_means_derivatives_match_finite_differences(name):
    link = FAMILIES[name].link
    eta = np.random.default_rng(1).normal(0, 1, (len(link.parts), 20))
    for k, step in enumerate(1e-5 * np.eye(len(eta))[..., None]):
        at, up, down = (link.mean(eta + sign * step) for sign in (0, 1, -1))
        assert at.slope[k] == pytest.approx((up.value - down.value) / 2e-5, abs=1e-7)
        assert at.bend[k] == pytest.approx((up.slope - down.slope) / 2e-5, abs=1e-7)


@pytest.mark.filterwarnings("ignore:Failed check")
def test_residuals_are_calibrated_when_the_model_is_true(fit, mesh):
    residuals = []
    for samples in fit.simulate(5, new_fields=True, seed=1).partition_by("replicate"):
        again = sv.fit_spatial("density ~ 0 + C(year) + log_depth", samples, mesh=mesh, time="year")
        residuals += again.residuals(seed=samples["replicate"][0])["residual"].to_list()
    assert stats.kstest(residuals, "norm").pvalue > 0.05
    assert np.std(residuals) == pytest.approx(1, abs=0.03)
    for show in ("qq", "residuals"):
        assert fit.plot(show=show, seed=1).to_dict()


def test_simulation_keeps_or_redraws_the_fields(fit):
    def likeness(new_fields):
        copies = fit.simulate(30, new_fields=new_fields, seed=1)
        assert copies["simulated"].all()
        means = np.log1p(copies["density"].to_numpy()).reshape(30, -1).mean(axis=0)
        return stats.spearmanr(means, fit.predict(se=False)["estimate"]).statistic

    assert likeness(False) > 0.9 > 0.75 > likeness(True)


def test_leaving_one_out_honours_the_offset():
    effort = np.linspace(0.5, 4, 12)
    fish = np.random.default_rng(1).poisson(6 * effort)
    samples = pl.DataFrame({"fish": fish, "log_effort": np.log(effort)})
    fit = sv.fit_spatial("fish ~ 1", samples, spatial=False, family="poisson", offset="log_effort")
    scores = fit.cross_validate(12, seed=1)
    means = effort * (fish.sum() - fish) / (effort.sum() - effort)
    assert scores.table["estimate"].to_numpy() == pytest.approx(means, rel=1e-3)
    assert scores.log_score == pytest.approx(stats.poisson.logpmf(fish, means).mean(), rel=1e-4)
    assert scores.plot().to_dict()


def test_blocks_are_harder_and_fields_help(survey, fit):
    blocks = fit.cross_validate(4, block_km=110, seed=1)
    squares = survey.samples.select(
        (col("x", "y") - col("x", "y").min()) // 110, blocks.table["fold"]
    )
    assert squares.unique().height == squares.select("x", "y").unique().height
    plain = sv.fit_spatial(
        "density ~ 0 + C(year) + log_depth",
        survey.samples,
        time="year",
        spatial=False,
        spatiotemporal="off",
    )
    table = sv.compare_fits({"plain": plain, "fields": fit}, folds=4, seed=1)
    assert table["model"].to_list() == ["fields", "plain"]
    assert table["delta_score"][1] < -3 * table["delta_se"][1]
    assert blocks.log_score < table["log_score"][0]
    with pytest.raises(sv.InputError, match="different responses"):
        sv.compare_fits(
            {"a": fit, "b": sv.fit_spatial("density ~ 1", survey.samples[1:], spatial=False)}
        )


def test_a_failed_fold_is_counted():
    samples = pl.DataFrame({"fish": [3, 1, 4, 1, 5, 9, 2, 6], "boat": list("aaaaaaab")})
    fit = sv.fit_spatial("fish ~ boat", samples, spatial=False, family="poisson")
    with pytest.warns(sv.SurveyWarning, match="1 of 4 folds"):
        scores = fit.cross_validate(4, seed=1)
    assert (scores.failed, scores.table.height) == (1, 6)


@pytest.mark.filterwarnings("ignore:Failed check", "ignore:The fits of peel")
def test_a_retrospective_run_equals_fits_by_hand(survey, mesh):
    options = {
        "mesh": mesh,
        "time": "year",
        "family": "tweedie",
        "spatiotemporal": "rw",
        "spatial": False,
    }
    grid = survey.density.drop("density", "encounter")

    def fitted(last):
        return sv.fit_spatial(
            "density ~ log_depth", survey.samples.filter(col("year") <= last), **options
        )

    def index(last):
        return fitted(last).index(survey.grid, area=1).table["estimate"]

    run, whole = fitted(2014).retrospective(grid, area=1, peels=2), index(2014)
    changes = [index(last)[-1] / whole[last - 2011] - 1 for last in (2013, 2012)]
    assert run.last_years["change"].to_list() == pytest.approx(changes)
    assert run.mohns_rho == pytest.approx(np.mean(changes))
    assert "simulated data" in run.plot().to_dict()["description"]


def test_year_effects_alone_have_no_retrospective_pattern(survey):
    options = {"time": "year", "spatial": False, "spatiotemporal": "off"}
    fit = sv.fit_spatial("density ~ 0 + C(year)", survey.samples, **options)
    assert fit.retrospective(survey.grid, area=1, peels=2).mohns_rho == pytest.approx(0, abs=1e-6)
    with pytest.raises(sv.InputError, match="peels=5 must be a whole number from 1 to 2"):
        fit.retrospective(survey.grid, area=1)


def test_likelihoods_of_different_kinds_are_not_compared(survey):
    samples = survey.samples.with_columns(w=1.5)

    def fitted(**options):
        return sv.fit_spatial("density ~ 1", samples, spatial=False, **options)

    for other, message in [
        ({"family": "gaussian"}, "catch of zero"),
        ({"weights": "w"}, "weights"),
    ]:
        with pytest.raises(sv.InputError, match=message):
            sv.compare_fits({"plain": fitted(), "other": fitted(**other)})
