"""Grids that follow the stations."""

import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysvy as sv
from pysvy.prepare import make_grid


def table(points):
    return pl.DataFrame(points, schema=["x", "y"], orient="row")


def banks(*corners):
    generator = np.random.default_rng(1)
    return table(np.vstack([generator.uniform(0, 100, (200, 2)) + c for c in corners]))


def arc(turn, count=1500):
    """A band from 450 to 550 km around the origin, of `turn` × 50,000 km²."""
    angle, radius = np.random.default_rng(1).uniform([0, 450], [turn, 550], (count, 2)).T
    return table(np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None])


def lattice(xs, ys):
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def km2(stations, **options):
    return make_grid(stations, cell_km=10, **options)["area_km2"].sum()


@pytest.mark.parametrize(
    ("stations", "right"),
    [
        (banks([0, 0], [900, 0]), 20_000),
        (banks([0, 0], [250, 0]), 20_000),
        (banks([0, 0], [500, 0], [0, 500], [500, 500]), 40_000),
        (arc(2), 100_000),
        (arc(1.4), 70_000),
        (arc(2 * np.pi), 314_159),
    ],
    ids=["banks", "near banks", "four banks", "arc", "shallow arc", "ring"],
)
def test_empty_sea_warns_and_the_remedy_follows_the_stations(stations, right):
    with pytest.warns(sv.SurveyWarning, match="from any station") as caught:
        assert km2(stations) > 1.5 * right
    concavity = float(re.search(r"concavity=([\d.]+),", str(caught[0].message))[1])
    assert km2(stations, concavity=concavity) == pytest.approx(right, rel=0.15)


def test_a_margin_keeps_a_lone_station():
    stations = pl.concat([banks([0, 0], [900, 0]), table(np.array([[500.0, 50]]))])
    grid = make_grid(stations, cell_km=2, concavity=0.8, margin_km=5)
    around = grid.filter(pl.col("x").is_between(200, 800))["area_km2"].sum()
    assert around == pytest.approx(25 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    "points",
    [
        lattice(np.arange(15) * 37.04, np.arange(12) * 37.04),
        lattice([0, 37.04, 74.08], [0, 37.04]),
        lattice(np.arange(12) * 100, np.arange(0, 50, 0.5)),
        lattice(np.arange(4) * 100, np.arange(0, 50, 0.5)),
        np.column_stack([np.linspace(0, 400, 1001), 100 * abs(np.linspace(0, 10, 1001) % 2 - 1)]),
    ],
    ids=["20 nmi", "six stations", "transects", "four transects", "zigzag"],
)
def test_regular_designs_do_not_warn(points):
    assert km2(table(points)) == pytest.approx(np.ptp(points, axis=0).prod(), rel=0.11)
    years = np.repeat(points, 10, axis=0)
    if len(points) > 8:
        km2(table(years + np.random.default_rng(1).normal(0, 0.3, years.shape)))


@given(st.integers(0, 9999), st.integers(10, 400))
def test_random_stations_do_not_warn(seed, count):
    stations = table(np.random.default_rng(seed).uniform(0, [300, 150], (count, 2)))
    assert km2(stations, concavity=0.5) <= km2(stations) * (1 + 1e-9) < 45_000


@pytest.mark.usefixtures("real_data")
def test_real_surveys_do_not_warn():
    hauls = sv.datasets.pollock_hauls()
    surveyed = sv.datasets.pollock_strata()["area_km2"].sum()
    assert km2(hauls, concavity=0.8) == pytest.approx(surveyed, rel=0.1)
    for stations in (hauls, hauls.filter(year=2010), sv.datasets.pollock_layers().acoustic):
        km2(stations)
