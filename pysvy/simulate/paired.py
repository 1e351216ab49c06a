"""Simulated trap and video counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pysvy._display import Summarised
from pysvy._errors import check_positive, check_whole
from pysvy._runtime import chosen_seed
from pysvy._types import Chart, Floats


@dataclass(frozen=True, repr=False, eq=False)
class PairedSurvey(Summarised):
    """Counts at sites, with the model that made them.

    Attributes:
        sites: `year, trap, video`, and the covariates.
        truth: `time, truth`: the index I_t.
        effects: `component, term, truth`, named as in a fit's `.parameters`.
        model: The arguments of `fit_paired_counts` for the true model.
    """

    sites: pl.DataFrame
    truth: pl.DataFrame
    effects: pl.DataFrame
    model: dict[str, Any]

    def plot(self) -> Chart:
        """The two gears' counts at the sites that had both."""
        from pysvy.plots.curves import count_pairs

        return count_pairs(self.sites, "trap", "video")

    def _summary(self) -> tuple[str, Sequence[str], None]:
        size = f"{self.sites.height:,} sites, {self.sites['video'].count():,} of them with video"
        return "Simulated trap and video survey", [size], None


def paired_survey(
    *,
    years: int = 12,
    sites: int = 150,
    site_sd: float = 1.5,
    video_sd: float = 0.7,
    shift: float = 1.5,
    seed: int | None = None,
) -> PairedSurvey:
    """A falling stock, surveyed by traps throughout and by video in the later half.

    Args:
        sites: In each year.
        shift: How far the survey moves into deeper, richer water, in SDs of depth.
    """
    years, sites = check_whole("years", years, 2, 200), check_whole("sites", sites, 5, 100_000)
    generator = np.random.default_rng(chosen_seed(seed))
    step = np.repeat(np.arange(years), sites)
    drift = check_positive("shift", shift, zero=True) * (step / (years - 1) - 0.5)
    covariates = {
        "depth": drift + generator.standard_normal(len(step)),
        "soak": generator.standard_normal(len(step)),
        "turbid": generator.integers(0, 2, len(step)),
    }
    effects = {
        "abundance": {"depth": 0.8, "I(depth ** 2)": -0.2},
        "trap": {"soak": 0.3},
        "video": {"Intercept": 1.0, "turbid": -0.6},
    }
    log_index = np.linspace(0, -1.2, years) + generator.normal(0, 0.2, years)
    sds = {
        "site": check_positive("site_sd", site_sd, zero=True),
        "video": check_positive("video_sd", video_sd, zero=True),
    }
    frame = pl.DataFrame({"year": 2005 + step, **covariates, "log_view": 0.0})
    return _count(frame, log_index, effects, sds, step >= years // 2, generator)


def paired_validation_survey(*, sites: int = 500, seed: int | None = None) -> PairedSurvey:
    """The simulation of Gwinn et al.'s Table 2: 20 years, nine covariates and no random effects.

    Args:
        sites: In each year. The paper does not say how many it used.
    """
    generator = np.random.default_rng(chosen_seed(seed))
    years = np.repeat(np.arange(1, 21), check_whole("sites", sites, 5, 100_000))
    covariates = {f"x{j}": generator.standard_normal(len(years)) for j in range(1, 10)}
    effects = {
        part: {f"x{3 * k + j}": effect for j, effect in enumerate([1.0, -0.5, 0.0], 1)}
        for k, part in enumerate(["abundance", "trap", "video"])
    }
    frame = pl.DataFrame({"year": years, **covariates, "log_view": 0.0})
    log_index, sds = generator.normal(-3, 0.93, 20), {"site": 0.0, "video": 0.0}
    return _count(frame, log_index, effects, sds, years > 0, generator)


# The means of the paper's Table 4. Its video intercept and its SDs are not published.
_TABLE_4 = {
    "abundance": {
        "lat": -1.38,
        "I(lat ** 2)": -1.02,
        "lon": 0.80,
        "I(lon ** 2)": -1.03,
        "I(lat * lon)": 0.79,
        "depth": 0.12,
        "I(depth ** 2)": -0.15,
        "relief": 0.04,
        "substrate": 0.61,
    },
    "trap": {
        "soak": 4.65,
        "I(soak ** 2)": -2.92,
        "temp": 0.81,
        "I(temp ** 2)": 0.11,
        "turbid": 0.04,
        "away": 0.63,
        "side": 0.35,
    },
    "video": {
        "Intercept": 1.5,
        "turbid": 0.78,
        "away": 1.06,
        "side": 0.41,
        "temp": 0.28,
        "I(temp ** 2)": 0.05,
    },
}


def reef_fish_survey(*, seed: int | None = None) -> PairedSurvey:
    """A survey like that of Gwinn et al. (2019): their size, and the effects of their Table 4.

    It has 15,629 sites in 1990-2016, 7,644 of them with video. The covariates are standardised,
    but `soak` is hours beyond the first. The stock falls by 7.5% a year. The SDs, of 3 for sites
    and 2 for video, and the intercepts are set so that about three quarters of the counts are zero.
    """
    generator = np.random.default_rng(chosen_seed(seed))
    early, late = np.arange(7985) * 21 // 7985, 21 + np.arange(7644) * 6 // 7644
    step = np.concatenate([early, late])
    size, drift = len(step), (step - step.mean()) / 26
    lat = generator.normal(-0.5 * drift, 1)
    current = generator.integers(0, 3, size)
    frame = pl.DataFrame(
        {
            "year": 1990 + step,
            "lat": lat,
            "lon": 0.87 * lat + generator.normal(0.4 * drift, np.sqrt(1 - 0.87**2)),
            "depth": generator.normal(0.4 * drift, 1),
            "relief": generator.binomial(1, 0.2, size),
            "substrate": generator.standard_normal(size),
            "soak": generator.normal(0.6, 0.18, size),
            "temp": generator.standard_normal(size).clip(-3, 2.5),
            "turbid": generator.integers(0, 2, size),
            "away": (current == 1).astype(int),
            "side": (current == 2).astype(int),
            "log_view": np.where(step >= 25, np.log(1.72), 0),
        }
    )
    log_index = -2.2 - 0.075 * np.arange(27) + generator.normal(0, 0.5, 27)
    return _count(frame, log_index, _TABLE_4, {"site": 3.0, "video": 2.0}, step >= 21, generator)


def _count(
    frame: pl.DataFrame,
    log_index: Floats,
    effects: dict[str, dict[str, float]],
    sds: dict[str, float],
    filmed: np.ndarray,
    generator: np.random.Generator,
) -> PairedSurvey:
    from pysvy.io.table import Table
    from pysvy.model.fixed import FixedEffects

    formulas, sums = {}, {}
    for part, values in effects.items():
        formulas[part] = " + ".join(term for term in values if term != "Intercept")
        terms = FixedEffects(formulas[part], Table(frame, "sites"))
        sums[part] = terms.matrix @ np.array([values.get(name, 0) for name in terms.names])
    years = frame["year"].to_numpy()
    level = (
        log_index[years - years[0]]
        + sums["abundance"]
        + generator.normal(0, sds["site"], len(years))
    )
    seen = (
        level
        + sums["video"]
        + frame["log_view"].to_numpy()
        + generator.normal(0, sds["video"], len(years))
    )
    sites = frame.with_columns(
        trap=generator.poisson(np.exp(level + sums["trap"])),
        video=pl.when(pl.Series(filmed)).then(pl.Series(generator.poisson(np.exp(seen)))),
        simulated=True,
    )
    rows = [(part, *pair) for part, values in effects.items() for pair in values.items()]
    rows += [(name, "sd", sd) for name, sd in sds.items()]
    model = {
        "abundance": formulas.pop("abundance"),
        "gears": formulas,
        "offsets": {"video": "log_view"},
        "random": [name for name, sd in sds.items() if sd > 0],
    }
    return PairedSurvey(
        sites,
        pl.DataFrame({"time": np.unique(years), "truth": np.exp(log_index)}),
        pl.DataFrame(rows, schema=["component", "term", "truth"], orient="row"),
        model,
    )
