"""Combinations of year and region in which no haul, or every haul, caught fish."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col

import pysvy as sv

PLAIN = {"time": "year", "spatial": False, "spatiotemporal": "off"}
SIDES = pl.DataFrame({"side": ["east", "west"], "in_west": [False, True]})


def hauls(empty, full=()):
    generator, size = np.random.default_rng(1), 360
    table = pl.DataFrame({"year": np.repeat([2021, 2022, 2023], size // 6)}).join(
        SIDES, how="cross"
    )
    cell = pl.format("{} {}", "year", "side")
    kg = pl.Series(generator.poisson(5, size) + 1.0)
    caught = (pl.Series(generator.random(size) < 0.6) | cell.is_in(list(full))) & ~cell.is_in(empty)
    return table.with_columns(kg=kg * caught, depth=generator.normal(size=size))


@pytest.mark.parametrize("family", ["delta_gamma", "poisson_link_gamma", "tweedie", "poisson"])
@pytest.mark.parametrize("formula", ["0 + C(year) * side", "C(year) * in_west", "0 + C(year):side"])
@pytest.mark.parametrize("empty", [["2022 west"], ["2021 east", "2023 west"]])
def test_each_combination_gets_its_sample_mean(family, formula, empty):
    samples = hauls(empty, full=["2022 east"])
    fit = sv.fit_spatial(f"kg ~ {formula}", samples, family=family, **PLAIN)
    index = fit.index(SIDES, area=1, by="side")
    means = samples.group_by("year", "side").agg(col("kg").mean()).sort("year", "side")["kg"]
    assert_allclose(index.table["estimate"], means, rtol=1e-5)
    assert (index.table["se"] == 0).to_list() == (means == 0).to_list()
    assert f"no catch in year {empty[0][:4]} with" in index.notes[0]
    assert fit.parameters["estimate"].null_count() == len(empty) * (1 + family.endswith("gamma"))


def test_the_rest_is_fitted_as_if_those_hauls_were_absent():
    samples = hauls(["2022 west"])
    fit = sv.fit_spatial("kg ~ 0 + C(year) * side * depth", samples, **PLAIN)
    cells = samples.with_columns(cell=pl.format("{} {}", "year", "side"))
    rest = sv.fit_spatial(
        "kg ~ 0 + cell * depth", cells.filter(col("cell") != "2022 west"), **PLAIN
    )
    assert fit.aic == pytest.approx(rest.aic)
    lost = (col("year") == 2022) & col("in_west")
    assert fit.simulate(20, seed=1).filter(lost)["kg"].max() == 0
    assert fit.residuals(seed=1)["residual"].is_finite().all()
    assert fit.cross_validate(3, seed=1).table["log_density"].is_finite().all()
    assert fit.effects(seed=1)["estimate"].max() < 3


def test_an_interaction_in_the_second_part_alone_names_the_combination():
    with pytest.raises(sv.InputError, match="no catch in year 2022 with side west"):
        sv.fit_spatial(["kg ~ C(year)", "kg ~ C(year) * side"], hauls(["2022 west"]), **PLAIN)
