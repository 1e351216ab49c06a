"""More kinds of term and family, and two agencies' models, against sdmTMB's results."""

from functools import cache
from pathlib import Path

import polars as pl
import pytest
from terms_reference import differences, fit_case

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")

TERMS = Path(__file__).parent / "reference" / "terms"
LIMITS = {"log_likelihood": 1e-3, "plug_in": 1e-4, "bias_corrected": 1e-4, "log_se": 2e-3}
CASES = pl.read_csv(TERMS / "fits.csv")["case"].to_list()
fitted = cache(fit_case)


@pytest.mark.parametrize("case", CASES)
def test_simulated_cases_agree_with_sdmtmb(case):
    fit = fitted(TERMS, case)
    for name, difference in differences(fit, TERMS, case).items():
        assert difference < LIMITS[name], name
    # The two programs name their parameters differently, so look for each value in its part.
    ours = fit.parameters.partition_by("component", maintain_order=True)
    for part, term, estimate, _ in pl.read_csv(TERMS / f"{case}.parameters.csv").rows():
        assert (ours[part - 1]["estimate"] - estimate).abs().min() < 1e-3 * abs(estimate) + 1e-4, (
            term
        )


def test_derived_quantities_agree_with_sdmtmb():
    fit, theirs = fitted(TERMS, "svc"), pl.read_csv(TERMS / "svc.derived.csv")
    area = fit.area_occupied(TERMS / "grid.csv", area="area")
    depth = fit.weighted_mean(TERMS / "grid.csv", "log_depth", area="area")
    ours = [area["estimate"], area["log_se"], depth["estimate"], depth["se"]]
    for found, expected in zip(ours, theirs.drop("year"), strict=True):
        assert found.to_list() == pytest.approx(expected.to_list(), rel=1e-4)


@pytest.mark.parametrize(("name", "case"), [("yellowtail",) * 2, ("bering", "bering_coarse")])
def test_agencies_models_agree_with_sdmtmb(real_reference, name, case):
    folder = real_reference / "agency" / name
    for quantity, difference in differences(fit_case(folder, case), folder, case).items():
        assert difference < LIMITS[quantity], quantity
