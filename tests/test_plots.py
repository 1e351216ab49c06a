"""Charts are rendered, as a specification can be valid and still draw nothing."""

import re

import polars as pl
import pytest
import vl_convert

import pysvy as sv


def svg(chart):
    return vl_convert.vegalite_to_svg(chart.to_dict())


def marks(drawing, kind):
    return len(re.findall(f'aria-roledescription="{kind}"', drawing))


def test_index_charts(fit, survey):
    drawing = svg(fit.index(survey.grid, area="area_km2").plot(truth=survey.truth, units="kg"))
    assert (marks(drawing, "point"), marks(drawing, "rule mark")) == (8, 4)
    assert "Index (kg)" in drawing
    assert "simulated data" in drawing
    regions = fit.index(survey.grid, area="area_km2", by="stratum")
    assert marks(svg(sv.plots.compare({"One": regions, "Two": regions})), "point") == 32


def test_an_index_without_time(survey):
    index = sv.stratified_index(survey.samples.drop("year"), strata=survey.strata, area="area_km2")
    assert marks(svg(index.plot()), "point") == 1


@pytest.mark.parametrize("show", ["estimate", "log_se", "encounter"])
def test_prediction_maps(fit, survey, show):
    with pytest.raises(sv.InputError, match="grid=grid"):
        fit.plot(survey.grid)
    drawing = svg(fit.plot(show, grid=survey.grid, times=[2012]))
    assert marks(drawing, "rect mark") == survey.grid.height
    assert "simulated data" in drawing


def test_maps_at_the_samples_and_of_the_mesh(fit, survey, mesh):
    assert marks(svg(fit.plot()), "circle") == survey.samples.height
    chart = mesh.plot(survey.samples)
    # Euler's formula gives the number of edges.
    assert marks(svg(chart), "rule mark") == mesh.knots + len(mesh.triangles) - 1
    encoding = chart.to_dict()["layer"][0]["encoding"]
    spans = [high - low for low, high in (encoding[axis]["scale"]["domain"] for axis in "xy")]
    assert chart.width / chart.height == pytest.approx(spans[0] / spans[1], rel=0.01)


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("lon", [[-170, -158], [172, -172]])
def test_maps_in_degrees_have_a_coastline(lon):
    table = pl.DataFrame({"lon": lon, "lat": [58, 66], "catch": [1, 2]})
    assert marks(svg(sv.plots.survey_map(table, "catch")), "line mark") > 0


def test_a_map_without_land_data_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PYSVY_DATA", str(tmp_path))
    with pytest.warns(sv.SurveyWarning, match="no coastline"):
        sv.plots.survey_map(pl.DataFrame({"lon": [1, 2], "lat": [58, 59], "n": [1, 2]}), "n")


@pytest.mark.parametrize(("key", "mark"), [("haul", "circle"), ("model", "rect mark")])
def test_age_charts(key, mark):
    survey = sv.simulate.age_survey(seed=1).survey
    index = sv.age_index(survey, species="cod", key=key, replicates=20)
    assert marks(svg(index.plot()), "point") == 7
    assert marks(svg(index.key.plot(area=1)), "line mark") == 7
    assert marks(svg(index.key.plot_map(35)), mark) >= 2 * survey.hauls.height
    assert marks(svg(index.key.plot_borrowing()), "bar") == index.key.borrowing.height


def test_a_plain_keys_chart():
    key = sv.age_length_key(pl.DataFrame({"length": [10, 10, 11], "age": [1, 2, 2]}))
    assert marks(svg(key.plot()), "rect mark") == 3
