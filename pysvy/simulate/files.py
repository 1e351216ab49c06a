"""A simulated survey as the files that a colleague might send."""

import json
from pathlib import Path

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy._runtime import chosen_seed
from pysvy._types import Floats, PathName
from pysvy.geometry.positions import transformer
from pysvy.simulate.trawl import trawl_survey

_CRS = "+proj=laea +lat_0=61 +lon_0=0 +datum=WGS84 +units=km"


def survey_files(folder: PathName, *, seed: int | None = None) -> pl.DataFrame:
    """Write a messy `hauls.csv`, a `catches.csv` without zeros, and the outline `area.geojson`.

    The net is 20 m wide. A new vessel, which catches 1.8 times as much, takes over year by year.

    Returns:
        The true totals of cod in kg: `time, truth`.
    """
    paths = [Path(folder, name) for name in ("hauls.csv", "catches.csv", "area.geojson")]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists. Give an empty folder.")
    seed = chosen_seed(seed)
    survey, generator = trawl_survey(seed, years=6), np.random.default_rng([seed, 1])
    samples, size = survey.samples, survey.samples.height
    new = generator.random(size) < 0.1 + 0.16 * (samples["year"].to_numpy() - 2011)
    distance = generator.uniform(2, 3.5, size).round(2)
    lon, lat = _degrees(samples.select("x", "y").to_numpy()).round(4).T
    hauls = pl.DataFrame(
        {
            "Haul": np.arange(1, size + 1),
            "Year": samples["year"],
            "Vessel": np.where(new, "Ørnen", "Måken"),
            "Lon": lon,
            "Lat": lat,
            "Depth": samples["depth"].round(1),
            "Distance": distance,
            "Simulated": True,
        }
    )
    kg = {
        "cod": samples["density"].to_numpy() * distance * 0.02 * (1 + 0.8 * new),
        "ling": generator.gamma(1, 4, size) * (generator.random(size) < 0.2),
    }
    catches = pl.concat(
        hauls.select("Haul", Species=pl.lit(name), Kg=values.round(2))
        for name, values in kg.items()
    )
    outline = _degrees(np.array([[0, 0], [400, 0], [400, 300], [0, 300], [0, 0]]))
    table = hauls.write_csv(separator=";", decimal_comma=True)
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths[0].write_bytes(f"Simulated shelf survey;;;;;;;\n;;;;;;;\n{table}".encode("cp1252"))
    catches.filter(pl.col("Kg") > 0).sort("Haul", "Species").write_csv(paths[1], separator="\t")
    paths[2].write_text(json.dumps({"type": "Polygon", "coordinates": [outline.tolist()]}))
    return survey.truth


def _degrees(km: Floats) -> Floats:
    x, y = (km - [200, 150]).T
    return np.column_stack(transformer(_CRS)[0].transform(x, y, direction="INVERSE"))
