"""Paired counts: accuracy and time, on simulated surveys.

python benchmarks/paired_counts.py jags | coverage | size
"""

import sys
import time
import warnings

import jags
import numpy as np
import polars as pl
from arviz_stats.base import array_stats
from measuring import peak_gb

import pysvy as sv
from pysvy.paired import PairedFit


def our_draws(fit: PairedFit) -> np.ndarray:
    """In the order of `jags.run`."""
    posterior = fit.to_arviz().posterior
    others = [posterior[name].values for name in posterior.data_vars if name != "index"]
    return np.dstack([np.log(posterior["index"].values), *others])


def beside_jags() -> None:
    survey = sv.simulate.paired_survey(seed=1, years=6, sites=100, site_sd=2, video_sd=1)
    theirs, seconds, _ = jags.run(survey, 2, 5_000, 100_000, 10)
    ours = our_draws(sv.fit_paired_counts(survey.sites, **survey.model, draws=5000, seed=1))
    sds = theirs.std(axis=(0, 1))
    gaps = (np.median(ours, axis=(0, 1)) - np.median(theirs, axis=(0, 1))) / sds
    ratios = ours.std(axis=(0, 1)) / sds
    ess = array_stats.ess(theirs, chain_axis=0, draw_axis=1).min()
    print(f"JAGS took {seconds:.0f} s, for a least ESS of {ess:.0f}.")
    print(
        f"Medians within {abs(gaps).max():.3f} SD; SD ratios {ratios.min():.3f} to "
        f"{ratios.max():.3f}."
    )


def coverage() -> None:
    """The paper's Table 2."""
    rows = []
    for seed in range(200):
        survey = sv.simulate.paired_validation_survey(seed=seed)
        fit = sv.fit_paired_counts(survey.sites, **survey.model, chains=2, warmup=60, seed=seed)
        effects = fit.parameters.join(survey.effects, on=["component", "term"])
        index = (
            fit.index()
            .table.join(survey.truth, on="time")
            .select(pl.col("estimate", "lower", "upper", "truth").log())
        )
        for kind, table in (("effects", effects), ("log index", index)):
            error, inside = (
                pl.col("estimate") - pl.col("truth"),
                pl.col("truth").is_between("lower", "upper"),
            )
            rows.append(
                table.with_row_index().select(
                    "index", kind=pl.lit(kind), error=error, covered=inside
                )
            )
    table = pl.concat(rows)
    print(
        table.group_by("kind").agg(
            pl.col("error", "covered").mean(), rmse=(pl.col("error") ** 2).mean().sqrt()
        )
    )
    each = table.group_by("kind", "index").agg(pl.col("covered").mean())
    print(each.group_by("kind").agg(least=pl.col("covered").min(), most=pl.col("covered").max()))


def paper_size() -> None:
    survey = sv.simulate.reef_fish_survey(seed=1)
    for select in (False, True):
        start = time.perf_counter()
        fit = sv.fit_paired_counts(survey.sites, **survey.model, select=select, seed=1)
        peak = peak_gb()
        print(f"select={select}: {time.perf_counter() - start:.0f} s, {peak:.2f} GB\n{fit.check()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.SurveyWarning)
    {"jags": beside_jags, "coverage": coverage, "size": paper_size}[sys.argv[1]]()
