"""The model key, on simulated surveys."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col
from scipy.spatial import KDTree

import pysvy as sv


@pytest.fixture(scope="module")
def stock():
    return sv.simulate.age_survey(seed=2)


@pytest.fixture(scope="module")
def result(stock):
    return sv.age_index(stock.survey, species="cod", key="model", replicates=300, seed=1)


def test_it_recovers_the_spatial_pattern(stock, result):
    truth = stock.true_key(35).filter(age="1")
    errors = {}
    for name, key in (
        ("model", result.key),
        ("area", sv.age_index(stock.survey, species="cod", replicates=0).key),
    ):
        fitted = key.at(35).filter(age="1")
        nearest = KDTree(truth.select("lon", "lat").to_numpy()).query(
            fitted.select("lon", "lat").to_numpy()
        )[1]
        true = truth["proportion"].to_numpy()[nearest]
        errors[name] = np.mean((fitted["proportion"].to_numpy() - true) ** 2) / true.var()
    assert errors["model"] < 0.3
    assert errors["model"] < 0.7 * errors["area"]


def test_the_proportions_sum_to_one_far_beyond_the_data(result):
    table = result.key.at([0, 40, 300])
    assert_allclose(table.group_by("haul", "length").agg(col("proportion").sum())["proportion"], 1)
    assert table.filter(length=0, age="0")["proportion"].min() > 0.99
    assert table.filter(length=300, age="6+")["proportion"].min() > 0.9


@pytest.mark.filterwarnings("ignore::pysvy.SurveyWarning")
def test_ages_that_length_separates_completely(stock):
    ages = stock.survey.ages.with_columns(
        age=pl.when(col("length_cm") < 20).then(1).when(col("length_cm") < 50).then(2).otherwise(4)
    )
    survey = replace(stock.survey, ages=ages)
    model, exact = (
        sv.age_index(survey, species="cod", key=key, seed=1).table for key in ("model", "haul")
    )
    assert_allclose(model["estimate"], exact["estimate"], rtol=0.02)
    assert_allclose(model["se"], exact["se"], rtol=0.15)


def test_refitting_agrees_with_drawing(stock, result):
    refitted = sv.age_index(
        stock.survey, species="cod", key="model", refit=True, replicates=40, seed=1
    )
    assert refitted.replicates.shape == (40, 7)
    assert_allclose(refitted.table["se"], result.table["se"], rtol=0.4)
