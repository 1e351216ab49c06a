"""Smooths, random intercepts and catchability, against R and against the truth."""

import subprocess

import numpy as np
import polars as pl
import pytest
from polars import col

import pysvy as sv

PLAIN = {"spatial": False}


@pytest.fixture(scope="module")
def counts():
    generator = np.random.default_rng(1)
    depth, boat = generator.uniform(20, 200, 800), generator.integers(0, 12, 800)
    effort = generator.normal(0, 0.3, 800)
    mean = np.exp(1 + np.sin(depth / 30) + generator.normal(0, 0.4, 12)[boat] + effort)
    fish = generator.negative_binomial(3, 3 / (3 + mean))
    sloped = mean * np.exp(generator.normal(0, 0.8, 12)[boat] * effort)
    columns = {"fish": fish, "depth": depth, "boat": boat, "effort": effort}
    return pl.DataFrame(columns).with_columns(
        sloped=generator.negative_binomial(3, 3 / (3 + sloped)), half=generator.integers(0, 2, 800)
    )


@pytest.fixture
def in_r(rscript, counts, tmp_path):
    def run(code):
        counts.write_csv(tmp_path / "d.csv")
        script = (
            f"d <- read.csv('d.csv'); d$boat <- factor(d$boat); cat(sprintf('%.12g', {{{code}}}))"
        )
        done = subprocess.run(
            [rscript, "-e", script], cwd=tmp_path, capture_output=True, check=True
        )
        return np.array(done.stdout.split(), dtype=float)

    return run


def test_random_intercepts_equal_glmmtmbs(counts, in_r):
    fit = sv.fit_spatial(
        "fish ~ log(depth) + (1 | boat)", counts, family="nbinom2", offset="effort", **PLAIN
    )
    theirs = in_r(
        "m <- glmmTMB::glmmTMB(fish ~ log(depth) + (1 | boat), d, glmmTMB::nbinom2, offset = "
        "effort);"
        "c(logLik(m), m$fit$par[1:2], exp(m$fit$par[4:3]), sqrt(diag(vcov(m)$cond)))"
    )
    assert fit.log_likelihood == pytest.approx(theirs[0], abs=1e-5)
    assert fit.parameters["estimate"].to_numpy() == pytest.approx(theirs[1:5], rel=1e-3)
    assert fit.parameters["se"][:2].to_numpy() == pytest.approx(theirs[5:], rel=1e-3)


@pytest.mark.parametrize(
    "terms", ["(1 + effort | boat)", "(effort || boat)", "(0 + effort | boat) + (1 | boat:half)"]
)
def test_random_slopes_equal_glmmtmbs(counts, in_r, terms):
    fit = sv.fit_spatial(f"sloped ~ effort + {terms}", counts, family="nbinom2", **PLAIN)
    theirs = in_r(
        f"d$half <- factor(d$half); m <- glmmTMB::glmmTMB(sloped ~ effort + {terms}, d, "
        "glmmTMB::nbinom2); p <- predict(m, se.fit = TRUE); c(logLik(m), p$fit, p$se.fit)"
    )
    assert fit.log_likelihood == pytest.approx(theirs[0], abs=1e-5)
    logs, errors = theirs[1:].reshape(2, -1)
    ours = fit.predict()
    assert ours["estimate"].log().to_numpy() == pytest.approx(logs, abs=1e-4)
    assert ours["log_se"].to_numpy() == pytest.approx(errors, rel=2e-3)
    curve = fit.effects(seed=1).filter(covariate="effort")
    slope = np.polyfit(curve["value"], curve["estimate"].log(), 1)[0]
    assert slope == pytest.approx(fit.parameters["estimate"][1])


def test_a_smooth_follows_mgcvs(counts, in_r):
    fit = sv.fit_spatial(
        "fish ~ s(depth) + (1 | boat)", counts, family="nbinom2", offset="effort", **PLAIN
    )
    logs, errors = in_r(
        "library(mgcv); m <- gam(fish ~ s(depth, bs = 'ps') + s(boat, bs = 're'), nb(), d,"
        "offset = effort, method = 'ML'); unlist(predict(m, se.fit = TRUE, unconditional = TRUE))"
    ).reshape(2, -1)
    ours = fit.predict()
    assert abs((ours["estimate"].log().to_numpy() - logs) / errors).max() < 0.1
    assert ours["log_se"].to_numpy() == pytest.approx(errors, rel=0.05)
    curve = fit.effects(seed=1).filter(covariate="depth")
    along = fit.predict(curve.select(depth="value"))["estimate"]
    assert (curve["estimate"] / along).std() < 1e-9
    assert fit.plot(show="effects", seed=1).to_dict()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("s(depth, period=190)", "s(depth, bs = 'cp', k = 10)"),
        ("s(depth, by=C(half))", "half + s(depth, bs = 'ps', by = half)"),
        ("C(Half) + s(depth, by=half)", "half + s(depth, bs = 'ps', by = half)"),
        (
            "s(depth) + s(log(depth), by=effort, k=5)",
            "s(depth, bs = 'ps') + s(log(depth), bs = 'ps', by = effort, k = 5)",
        ),
    ],
)
def test_other_smooths_follow_mgcvs(counts, in_r, ours, theirs):
    fit = sv.fit_spatial(f"fish ~ {ours}", counts, family="nbinom2", **PLAIN)
    knots = "list(depth = c(0, 190))" if "period" in ours else "NULL"
    logs, errors = in_r(
        "library(mgcv); d$half <- factor(d$half);"
        + ("d$depth <- d$depth %% 190;" if "period" in ours else "")
        + f"m <- gam(fish ~ {theirs}, nb(), d, knots = {knots}, method = 'ML');"
        "unlist(predict(m, se.fit = TRUE, unconditional = TRUE))"
    ).reshape(2, -1)
    predicted = fit.predict()
    assert abs((predicted["estimate"].log().to_numpy() - logs) / errors).max() < 0.2
    assert predicted["log_se"].to_numpy() == pytest.approx(errors, rel=0.1)


def test_three_splines_make_a_shrunken_parabola(counts):
    grid = pl.DataFrame({"depth": np.linspace(25, 195, 6)})
    smooth, square = (
        sv.fit_spatial(f"fish ~ {terms}", counts, family="poisson", **PLAIN).predict(grid)[
            "estimate"
        ]
        for terms in ("s(depth, k=3)", "poly(depth, 2)")
    )
    shrinkage = np.diff(smooth.log(), 2) / np.diff(square.log(), 2)
    assert np.ptp(shrinkage) < 1e-9
    assert 0.95 < shrinkage[0] < 1


def test_a_cyclic_smooth_joins_its_ends(counts):
    fit = sv.fit_spatial("fish ~ s(depth, period=190)", counts, family="poisson", **PLAIN)
    logs = fit.predict(pl.DataFrame({"depth": [-0.01, 0, 0.01, 189.99, 190, 190.01]}))[
        "estimate"
    ].log()
    assert logs[:3].to_numpy() == pytest.approx(logs[3:].to_numpy())
    assert logs[1] - logs[0] == pytest.approx(logs[2] - logs[1], rel=1e-2)


def test_a_smooth_by_level_as_catchability(counts):
    options = {"family": "poisson", **PLAIN}
    cell = pl.DataFrame({"depth": [counts["depth"].median()], "half": 0})
    expected = sv.fit_spatial("fish ~ s(depth, by=C(half))", counts, **options).predict(cell)
    fit = sv.fit_spatial("fish ~ 1", counts, catchability="s(depth, by=C(half))", **options)
    assert fit.predict(cell).row(0) == pytest.approx(expected.row(0), rel=1e-4)
    with pytest.warns(sv.SurveyWarning, match=r"write by=C\(boat\)"):
        sv.fit_spatial("fish ~ s(depth, by=boat, k=4)", counts, **options)


@pytest.mark.filterwarnings("ignore:Failed check, range")
def test_catchability_moves_the_samples_but_not_the_index(survey, mesh):
    boat = (
        np.random.default_rng(1).random(survey.samples.height)
        < (survey.samples["year"].to_numpy() - 2010) / 5
    )
    samples = survey.samples.with_columns(boat=np.where(boat, "new", "first"))
    options = {"mesh": mesh, "time": "year", "catchability": "boat"}
    formula = "density ~ 0 + C(year) + s(log_depth)"
    before = sv.fit_spatial(formula, samples, **options)
    after = sv.fit_spatial(
        formula, samples.with_columns(col("density") * (1 + 2 * boat)), **options
    )
    one, other = (
        fit.index(survey.grid, area="area_km2").table["estimate"].to_numpy()
        for fit in (before, after)
    )
    assert other == pytest.approx(one, rel=1e-3)
    ratios = [fit.effects(seed=1).filter(covariate="boat")["estimate"] for fit in (before, after)]
    assert ratios[1][1] / ratios[1][0] == pytest.approx(3 * ratios[0][1] / ratios[0][0], rel=1e-3)


def test_random_intercepts_enter_predictions_only_from_the_grid(survey, mesh):
    samples = survey.samples.with_columns(
        col("density") * (1 + 4 * (col("stratum") == survey.strata["stratum"][1]))
    )
    fit = sv.fit_spatial(
        "density ~ s(log_depth, k=4) + (1 | stratum) + (1 | year)",
        samples,
        mesh=mesh,
        time="year",
        spatiotemporal="off",
        family="tweedie",
    )
    with_them, without = (fit.predict(grid) for grid in (survey.grid, survey.grid.drop("stratum")))
    ratios = with_them.with_columns(ratio=col("estimate") / without["estimate"])
    assert ratios.group_by("stratum").agg(col("ratio").std())["ratio"].max() < 1e-9
    assert ratios["ratio"].max() > 2 * ratios["ratio"].min()
    assert fit.index(survey.grid, area=1).table["estimate"].n_unique() == 4


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("fish ~ s(depth, boat)", "takes one number"),
        ("fish ~ s(depth, k=2)", "from 3 to 50"),
        ("fish ~ s(depth, bs='cc')", "needs its period"),
        ("fish ~ s(depth, period=24)", "does not suit a period of 24"),
        ("fish ~ s(depth, by=boat + half)", "by=region"),
        ("fish ~ s(depth):boat", "stand alone"),
        ("fish ~ (1 | log(boat))", "a column of groups"),
        ("fish ~ (0 | boat)", "a column of groups"),
        ("fish ~ svc(depth)", "needs mesh="),
        ("fish ~ rw(depth)", "needs time="),
        ("fish ~ (1 | baot)", "Did you mean 'boat'"),
        ("fish ~ s(depth) + s(depth)", "twice"),
    ],
)
def test_terms_that_cannot_be_fitted(counts, formula, message):
    with pytest.raises(sv.InputError, match=message):
        sv.fit_spatial(formula, counts, family="poisson", **PLAIN)
