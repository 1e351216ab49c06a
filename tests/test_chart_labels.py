"""Labels that are also the names of JavaScript's built-in properties."""

import polars as pl
import pytest
import vl_convert

import pysvy as sv


def charts(survey, name):
    index = sv.stratified_index(
        survey.samples, strata=survey.strata, area="area_km2", time="year", single_haul="zero"
    )
    kind = pl.when(pl.col("x") > 200).then(pl.lit(name)).otherwise(pl.lit("A"))
    hauls = survey.samples.with_columns(kind=kind)
    yield sv.plots.compare({name: index, "A": index})
    # Long enough to go in as CSV text.
    yield sv.plots.survey_map(pl.concat([hauls] * 9), "kind", time="kind")


@pytest.mark.parametrize("name", ["constructor", "toString", "__proto__"])
def test_such_a_label_is_drawn_like_any_other(survey, name):
    for odd, plain in zip(charts(survey, name), charts(survey, "other"), strict=True):
        ours, theirs = (vl_convert.vegalite_to_svg(chart.to_dict()) for chart in (odd, plain))
        assert ours.count("<path") == theirs.count("<path")
        assert ours.replace("\u200b", "").count(f">{name}<") == theirs.count(">other<") > 0
