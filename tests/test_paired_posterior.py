"""The paired-count posterior against brute force."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import expit, logsumexp

import pysvy as sv
from pysvy import _core
from pysvy._runtime import runner
from pysvy.io.table import Table
from pysvy.paired.data import Layout
from pysvy.paired.options import Options
from pysvy.paired.posterior import Model

POOL = runner(1)
BEND = _core.Paired.SD_BEND


def working(sds):
    return BEND * np.log(np.expm1(np.asarray(sds) / BEND))


def fine_grid(sd, step):
    nodes = np.arange(-9 * sd - 12, 9 * sd + 12, min(step, sd / 2)) if sd else np.zeros(1)
    logs = stats.norm.logpdf(nodes, 0, sd or 1)
    return nodes, logs - logsumexp(logs)


def brute_force(counts, eta, gear_sds, site_sd):
    """One site's log-likelihood, by sums over fine grids."""
    shared, total = fine_grid(site_sd, 0.1)
    for count, level, sd in zip(counts, eta, gear_sds, strict=True):
        if count is not None:
            own, weights = fine_grid(sd, 0.1)
            means = np.exp(level + shared[:, None] + own)
            total = total + logsumexp(stats.poisson.logpmf(count, means) + weights, axis=1)
    return logsumexp(total)


COUNTS = [(0, 0, 0), (1, 0, None), (0, 7, 2), (40, 3, 0), (0, None, None), (None, 25, None)]


@pytest.mark.parametrize("presence", [None, "1"])
@pytest.mark.parametrize(
    "sds", [(0, 0, 0, 0), (0, 0, 0, 4), (0, 2, 0, 3), (0.3, 1.5, 0.6, 0), (1, 0.3, 2, 0.4)]
)
def test_likelihood_and_gradient(sds, presence):
    sites = pl.DataFrame(COUNTS, schema=["a", "b", "c"], orient="row").with_columns(year=1)
    random = tuple(name for name, sd in zip([*"abc", "site"], sds, strict=True) if sd)
    options = Options("year", "1", dict.fromkeys("abc", "1"), {}, random, presence=presence)
    core = Model(Layout(Table(sites, "sites"), options)).core
    theta = np.r_[-0.7, 1.2, -2.5, [0.4] * bool(presence), working([sd for sd in sds if sd])]
    each = np.array([brute_force(row, [-0.7, 0.5, -3.2], sds[:3], sds[3]) for row in COUNTS])
    if presence:
        empty = np.array([not any(row) for row in COUNTS])
        each = np.log(expit(0.4) * np.exp(each) + expit(-0.4) * empty)
    value, gradient = core.log_likelihood(POOL, theta)
    assert value == pytest.approx(each.sum(), abs=1e-5)
    for slope, step in zip(gradient, 1e-3 * np.eye(len(theta)), strict=True):
        up, down = (core.log_likelihood(POOL, theta + sign * step)[0] for sign in (1, -1))
        assert slope == pytest.approx((up - down) / 2e-3, rel=1e-3, abs=1e-3)


@given(st.floats(-12, 8), st.floats(0.01, 5), st.floats(0.01, 3), st.integers(1, 10**6))
def test_the_likelihood_is_a_probability_at_any_size(level, site_sd, video_sd, count):
    sites = pl.DataFrame({"year": 1, "a": [count, 0, 1], "b": [0, 0, count]})
    options = Options("year", "1", {"a": "1", "b": "1"}, {}, ("site", "b"))
    core = Model(Layout(Table(sites, "sites"), options)).core
    value, gradient = core.log_likelihood(POOL, np.r_[level, 0, working([video_sd, site_sd])])
    assert -np.inf < value < 0
    assert np.isfinite(gradient).all()


def importance(log_density, start, generator, count=3000):
    """Draws from a t about the mode, and their log weights."""
    found = optimize.minimize(lambda x: -log_density(x), start)
    hessian = optimize.approx_fprime(
        found.x, lambda x: optimize.approx_fprime(x, log_density, 1e-5), 1e-4
    )
    proposal = stats.multivariate_t(found.x, np.linalg.inv(-(hessian + hessian.T) / 2), df=8)
    draws = proposal.rvs(count, generator)
    return draws, np.array([log_density(x) for x in draws]) - proposal.logpdf(draws)


def test_inclusion_probabilities_equal_those_of_enumeration():
    generator = np.random.default_rng(2)
    x = generator.standard_normal((120, 3)) @ [[1, 0.8, 0], [0, 0.6, 0], [0, 0, 1]]
    means = np.exp(0.3 + x @ [0.2, 0.15, 0.15] + generator.normal(0, 0.8, 120))
    sites = pl.DataFrame({"year": 1, **dict(zip("xyz", x.T, strict=True))})
    sites = sites.with_columns(a=generator.poisson(means), b=generator.poisson(means))
    options = {"abundance": "x + y + z", "gears": {"a": "1", "b": "1"}, "select": True}
    priors = {"effect": 1, "spike": 0.02, "inclusion": 0.4}
    fit = sv.fit_paired_counts(sites, **options, priors=priors, draws=3000, seed=1)

    # The likelihood itself is tested above.
    core, models, evidence = fit._posterior.model.core, list(product([0, 1], repeat=3)), []
    for model in models:
        sds = np.r_[100, np.add(model, 0.02), 1]

        def log_density(theta, sds=sds):
            sd = BEND * np.logaddexp(0, theta[5] / BEND)
            prior = -0.5 * np.sum((theta[:5] / sds) ** 2) - np.log(sds).sum()
            prior += -1.5 * np.log1p(sd**2 / 0.72) + np.log(expit(theta[5] / BEND))
            return core.log_likelihood(POOL, theta)[0] + prior

        weights = importance(log_density, np.r_[np.zeros(5), 1], generator, 1500)[1]
        evidence.append(logsumexp(weights) + sum(model) * np.log(0.4 / 0.6))
    exact = np.exp(evidence - logsumexp(evidence)) @ models
    assert ((exact > 0.1) & (exact < 0.9)).sum() >= 2
    for column in ("probability", "from_all", "from_none"):
        assert fit.inclusion[column].to_numpy() == pytest.approx(exact, abs=0.035)


@pytest.mark.parametrize("years", ["exchangeable", "random_walk"])
def test_pooled_years_against_importance_sampling(years):
    times, totals = np.array([1, 2, 3, 5, 6]), np.array([30, 22, 41, 12, 9])
    sites = pl.DataFrame({"year": times, "a": totals})
    fit = sv.fit_paired_counts(sites, gears={"a": "1"}, random=[], years=years, draws=4000, seed=1)

    # Poisson counts under a flat prior make each mean a gamma, so the prior is the weight.
    generator, count = np.random.default_rng(1), 1_000_000
    logs = np.log(generator.gamma(totals, size=(count, 5)))
    sd, mean = 0.6 * abs(generator.standard_t(2, (count, 1))), generator.uniform(-4, 7, (count, 1))
    if years == "exchangeable":
        weights = stats.norm.pdf(logs, mean, sd).prod(axis=1)
    else:
        gaps = np.diff(times)
        weights = stats.norm.pdf(np.diff(logs), mean * gaps, sd * np.sqrt(gaps)).prod(axis=1)
    exact = np.average(logs, axis=0, weights=weights)
    assert np.log(fit.index().replicates).mean(axis=0) == pytest.approx(exact, abs=0.015)
    median = np.quantile(sd[:, 0], 0.5, weights=weights, method="inverted_cdf")
    assert fit.parameters.filter(term="sd")["estimate"][0] == pytest.approx(median, rel=0.07)


def test_conns_model_against_dense_algebra():
    table = sv.datasets.reef_fish_published().filter(species="red snapper")
    fit = sv.combine_indices(table, series="gear", draws=2500, seed=1)

    logs = table.select((pl.col("estimate") / pl.col("estimate").mean().over("gear")).log())
    logs, gear = logs.to_numpy().ravel(), (table["gear"] == "video").to_numpy().astype(int)
    year = np.eye(10)[table["year"].to_numpy() - 2010]
    base = year @ year.T + 0.25 * (gear[:, None] == gear) + np.diag(np.log1p(table["cv"] ** 2))
    grid = np.array(list(product(np.arange(0.005, 0.8, 0.01), repeat=2)))
    covariances = base + grid[:, gear, None] ** 2 * np.eye(len(logs))
    pulls = np.linalg.solve(covariances, logs[:, None])[..., 0]
    weights = np.exp(-0.5 * (pulls @ logs + np.linalg.slogdet(covariances)[1]))
    levels = np.average(pulls @ year, axis=0, weights=weights)
    assert np.log(fit.index(scaled=False).replicates).mean(axis=0) == pytest.approx(
        levels, abs=0.02
    )
    sds = [fit.to_arviz().posterior[f"{name}: process_sd"].mean() for name in ("trap", "video")]
    assert sds == pytest.approx(np.average(grid, axis=0, weights=weights), abs=0.005)
