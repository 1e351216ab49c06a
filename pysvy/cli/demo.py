"""The main job from start to end, for `pysvy demo`."""

from pathlib import Path

import polars as pl

import pysvy as sv
from pysvy._types import Chart
from pysvy.cli.charts import rendered
from pysvy.io.writing import write_files
from pysvy.results.index import Index


def _simulated() -> tuple[Index, pl.DataFrame, Chart]:
    survey = sv.simulate.trawl_survey(seed=1)
    mesh = sv.Mesh.around(survey.samples, knots=150)
    fit = sv.fit_spatial(
        "density ~ 0 + C(year) + log_depth", survey.samples, mesh=mesh, time="year"
    )
    index = fit.index(survey.grid, area="area_km2")
    return index, survey.truth, index.plot(truth=survey.truth, units="kg")


def _pollock() -> tuple[Index, pl.DataFrame, Chart]:
    hauls = sv.datasets.pollock_hauls().filter(pl.col("year") >= 2005)
    mesh = sv.Mesh.around(hauls, knots=250)
    fit = sv.fit_spatial("density ~ 0 + C(year)", hauls, mesh=mesh, time="year")
    index = fit.index(sv.datasets.pollock_grid(), area="area_km2")
    noaa = sv.datasets.pollock_noaa_index().select(time="year", truth=pl.col("biomass_t") * 1e3)
    chart = sv.plots.compare(
        {"Spatial index": index},
        truth=noaa,
        truth_label="NOAA's stratified index",
        units="kg",
        title="Eastern Bering Sea pollock",
    )
    return index, noaa.rename({"truth": "noaa_stratified"}), chart


def run(data: str, output: Path) -> None:
    """Fit a survey, print its index beside the truth or NOAA's, and save a chart."""
    if output.suffix not in (".png", ".svg", ".html", ".pdf") or not output.parent.is_dir():
        raise sv.InputError(
            f"--output {output} must be a .png, .svg, .pdf or .html file in a folder that exists."
        )
    label = "a simulated trawl survey" if data == "simulated" else "real Bering Sea pollock hauls"
    print(f"Fitting {label}. Totals are in kg.\n", flush=True)
    index, beside, chart = _simulated() if data == "simulated" else _pollock()
    table = index.table.drop("category", "se").join(beside, on="time", maintain_order="left")
    print(Index(table, index.method, index.notes, index.simulated))
    write_files({output: rendered(chart, output.suffix[1:])})
    print(f"\nSaved the chart as {output}")
