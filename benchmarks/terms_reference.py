"""Agreement with sdmTMB for more kinds of term and family, and for two agencies' real models.

python benchmarks/terms_reference.py tests/reference/terms
python benchmarks/terms_reference.py ../shared/reference/agency/yellowtail
"""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import pysvy as sv
from pysvy.spatial import SpatialFit

AGENCY_CASES: dict[str, dict[str, Any]] = {
    "yellowtail": {
        "formula": "catch ~ 0 + C(year) + pass",
        "family": "delta_lognormal",
        "offset": "log_effort",
        "spatiotemporal": ("iid", "off"),
        "anisotropy": True,
    },
    "bering_coarse": {
        "formula": "density ~ 0 + C(year) + svc(cold_pool)",
        "spatiotemporal": "ar1",
        "anisotropy": True,
    },
}


def fit_case(folder: Path, case: str) -> SpatialFit:
    cases = (
        AGENCY_CASES if case in AGENCY_CASES else json.loads((folder / "cases.json").read_text())
    )
    coarse = "coarse_" if case == "bering_coarse" else ""
    mesh = sv.Mesh(folder / f"{coarse}vertices.csv", folder / f"{coarse}triangles.csv")
    return sv.fit_spatial(samples=folder / "samples.csv", mesh=mesh, time="year", **cases[case])


def grid_of(folder: Path, case: str) -> pl.DataFrame:
    grid = pl.read_csv(folder / "grid.csv", infer_schema_length=None)
    if case == "bering_coarse":
        years = sv.read_table(folder / "samples.csv").select("year", "cold_pool").unique()
        return grid.join(years, how="cross")
    return grid.with_columns(**{"pass": 0}) if case == "yellowtail" else grid


def log_prior(fit: SpatialFit, case: str) -> float:
    """The reference's log-likelihood includes the priors' log densities, and ours does not."""
    if case != "priors":
        return 0.0
    estimates = dict(fit.parameters.select("term", "estimate").rows())
    km, rate, sd_rate = estimates["range"], -np.log(0.05) * 100, -np.log(0.05) / 0.5
    sds = np.array([estimates["spatial_sd"], estimates["spatiotemporal_sd"]])
    return np.log(rate / km**2) - rate / km + (np.log(sd_rate) - sd_rate * sds).sum()


def differences(fit: SpatialFit, folder: Path, case: str) -> dict[str, float]:
    """The absolute difference in log-likelihood, and the largest relative ones in the index."""
    likelihood = pl.read_csv(folder / "fits.csv").filter(case=case)["log_likelihood"].item()
    gaps = {"log_likelihood": abs(fit.log_likelihood + log_prior(fit, case) - likelihood)}
    if not (folder / f"{case}.index.csv").exists():
        return gaps
    theirs, grid = pl.read_csv(folder / f"{case}.index.csv"), grid_of(folder, case)
    corrected, plain = (fit.index(grid, area="area", bias_correct=on).table for on in (True, False))
    theirs = theirs.filter(pl.col("year").is_in(plain["time"].implode()))
    ours = {
        "plug_in": plain["estimate"],
        "bias_corrected": corrected["estimate"],
        "log_se": corrected["log_se"],
    }
    return gaps | {name: abs((v / theirs[name]).to_numpy() - 1).max() for name, v in ours.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    folder = Path(sys.argv[1])
    for case in sys.argv[2:] or pl.read_csv(folder / "fits.csv")["case"]:
        start = time.process_time()
        fit = fit_case(folder, case)
        gaps = ", ".join(f"{k} {gap:.0e}" for k, gap in differences(fit, folder, case).items())
        failed = fit.check().table.filter(~pl.col("passed"))["check"].to_list()
        print(
            f"{case}: {time.process_time() - start:.1f} s; {gaps}; failed checks {failed}",
            flush=True,
        )
