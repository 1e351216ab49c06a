"""What a spatial fit tells by summing over a grid."""

import io

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col
from polars.testing import assert_frame_equal

import pysvy as sv


@pytest.fixture(scope="module")
def near_the_mode(fit, survey):
    """Densities by draw, year and cell. The draws are shrunk, so the delta method is exact."""
    grid, posterior = fit._on(survey.grid)
    values, latent = posterior.draws(3000, np.random.default_rng(1))
    values, latent = (
        0.99 * at + 0.01 * v for at, v in [(fit._maximum.values, values), (fit._mode, latent)]
    )
    designs = [next(grid.chunks(step, fit._maximum.values, fit._mode)).design for step in range(4)]
    etas = [d.fixed @ values[:, : d.fixed.shape[1]].T + d.latent @ latent.T for d in designs]
    return np.exp(np.array(etas).reshape(4, 2, -1, 3000).sum(axis=1)).transpose(2, 0, 1)


def test_regions_and_their_total(fit, survey):
    index = fit.index(survey.grid, area="area_km2", regions="stratum")
    assert index.table.columns[:4] == ["time", "category", "region", "estimate"]
    whole = fit.index(survey.grid, area="area_km2")
    assert_frame_equal(index.table.filter(region="total").drop("region"), whole.table)
    inner = fit.index(survey.grid.filter(stratum="inner"), area="area_km2")
    assert_frame_equal(index.table.filter(region="inner").drop("region"), inner.table)
    assert index.to_ss3(fleet=1, month=7) == whole.to_ss3(fleet=1, month=7)
    assert index.to_ss3(fleet=1, month=7, region="inner") == inner.to_ss3(fleet=1, month=7)
    assert_allclose(index.trend(seed=1).slopes, whole.trend(seed=1).slopes)
    assert index.plot(truth=survey.truth).to_dict()
    with pytest.raises(sv.InputError, match="has a region 'total'"):
        fit.index(survey.grid.with_columns(stratum=pl.lit("total")), area=1, regions="stratum")


def test_the_covariance_matches_joint_draws(fit, survey, near_the_mode):
    index = fit.index(survey.grid, area=1, regions="stratum", bias_correct=False)
    members = [survey.grid["stratum"] == name for name in index.table["region"][:4]]
    members = np.vstack([*members, np.ones(survey.grid.height)])
    drawn = np.cov(100 * np.log(near_the_mode @ members.T).reshape(3000, -1).T)
    spread = np.sqrt(np.outer(np.diag(drawn), np.diag(drawn)))
    assert_allclose(index.covariance(log=True) / spread, drawn / spread, atol=0.08)
    corrected = fit.index(survey.grid, area=1, regions="stratum")
    assert_allclose(np.diag(corrected.covariance()), corrected.table["se"] ** 2)
    assert_allclose(corrected.covariance(log=True), index.covariance(log=True))


@pytest.mark.parametrize("option", ["by", "regions"])
def test_a_region_is_a_fleet_for_vast(fit, survey, option, tmp_path):
    fit.index(survey.grid, area=1, **{option: "stratum"}).save(tmp_path / "index")
    table = pl.read_csv(io.StringIO(sv.load(tmp_path / "index").to_vast(unit="t")))
    assert "Category" not in table.columns
    fleets = table["Fleet"].str.strip_suffix(" (simulated data)")
    assert set(fleets) - set(survey.strata["stratum"]) == (
        {"All_areas"} if option == "regions" else set()
    )
    inner = fit.index(survey.grid.filter(col("stratum") == "inner"), area=1).table["estimate"]
    assert_allclose(table.filter(fleets == "inner")["Estimate_metric_tons"], inner)
