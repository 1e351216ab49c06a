"""Time, peak memory and agreement with sdmTMB for each case in a folder of reference fits.

python benchmarks/spatial_reference.py tests/reference/spatial
"""

import sys
import time
from pathlib import Path

import polars as pl
from measuring import peak_gb

import pysvy as sv
from pysvy.spatial import SpatialFit


def fit_case(folder: Path, case: str) -> SpatialFit:
    """A case is named family-spatiotemporal[-anisotropic]."""
    family, spatiotemporal, *anisotropic = case.split("-")
    response = "count" if family == "nbinom2" else "density"
    square = " + I(log_depth**2)" if folder.name == "pollock" else ""
    return sv.fit_spatial(
        f"{response} ~ 0 + C(year) + log_depth{square}",
        folder / "samples.csv",
        mesh=sv.Mesh(folder / "vertices.csv", folder / "triangles.csv"),
        time="year",
        family=family,
        spatiotemporal=spatiotemporal,
        anisotropy=bool(anisotropic),
    )


def differences(fit: SpatialFit, folder: Path, case: str) -> dict[str, float]:
    """The absolute difference in log-likelihood, and the largest relative ones in the index."""
    theirs = pl.read_csv(folder / f"{case}.index.csv")
    likelihood = pl.read_csv(folder / "fits.csv").filter(case=case)["log_likelihood"].item()
    corrected, plain = (
        fit.index(folder / "grid.csv", area="area", bias_correct=on).table for on in (True, False)
    )
    ours = {
        "plug_in": plain["estimate"],
        "bias_corrected": corrected["estimate"],
        "log_se": corrected["log_se"],
    }
    relative = {name: abs((v / theirs[name]).to_numpy() - 1).max() for name, v in ours.items()}
    return {"log_likelihood": abs(fit.log_likelihood - likelihood), **relative}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for case in pl.read_csv(folder / "fits.csv")["case"]:
        start = time.perf_counter()
        fit = fit_case(folder, case)
        fit.index(folder / "grid.csv", area="area")
        seconds = time.perf_counter() - start
        peak = 1024 * peak_gb()
        gaps = ", ".join(
            f"{name} {gap:.0e}" for name, gap in differences(fit, folder, case).items()
        )
        print(f"{case}: {seconds:.1f} s, peak so far {peak:.0f} MB; {gaps}")
