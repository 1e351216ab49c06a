"""Seconds for each effective draw of the worst log index, warm-up included."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import jags
import numpy as np
from measuring import timed

import pysvy as sv
from contests import Contest, Run, missing_data
from pysvy.inference.sampling import Settings, sample
from pysvy.io.table import Table
from pysvy.vertical.coordinates import Coordinates
from pysvy.vertical.data import Layout
from pysvy.vertical.nuts import Sampled
from pysvy.vertical.options import PAPER_RANGES, Options, Priors


def scored(seconds: float, logs: np.ndarray, gb: float = 0) -> Run:
    """From draws by chain, draw and index. The answer is their means, with Monte Carlo errors."""
    # Imported here, so that it does not add to the memory of other contests.
    from arviz_stats.base import array_stats

    ess = array_stats.ess(logs, chain_axis=0, draw_axis=1, method="bulk")
    answer = logs.mean(axis=(0, 1)), logs.std(axis=(0, 1)) / np.sqrt(ess)
    return Run(seconds / ess.min(), answer, gb, f"ESS {ess.min():.0f} in {seconds:.0f} s")


def check(one: tuple, other: tuple) -> None:
    np.testing.assert_array_less(abs(one[0] - other[0]), 4.5 * np.hypot(one[1], other[1]))


def vertical(threads: int, folder: Path) -> Run:
    data, fit = sv.datasets.pollock_layers(), sv.fit_vertical
    seconds, fitted = timed(
        lambda: fit(data.trawl, data.acoustic, grid=data.grid, seed=1, threads=threads)
    )
    return scored(seconds, np.log(fitted.index().replicates).reshape(4, -1, 72))


def vertical_diagonal(threads: int, folder: Path) -> Run:
    """The same density and gradient, with non-centred fields and no metric but NUTS's own.

    It keeps our spatial modes, and has as many chains and draws as our defaults.
    """
    tables = (Table(table, "pollock") for table in vars(sv.datasets.pollock_layers()).values())
    layout = Layout(
        *tables, time="year", area="area_km2", covariates="scale(log(depth))", knots=100
    )
    coordinates = Coordinates(layout, Options(True, True, PAPER_RANGES, Priors()))
    state = coordinates.guess()
    metric = coordinates.metric(state)
    identity = np.eye(len(metric.rotation))
    metric = replace(
        metric,
        scales=np.ones_like(metric.scales),
        rotation=identity,
        level_rotation=identity,
        shifts=0 * metric.shifts,
        powers=np.vstack([metric.powers[:1], np.ones_like(metric.powers[1:])]),
        level_shift=0 * metric.level_shift,
    )
    start = coordinates.position(state, 0, metric)
    starts = start + np.random.default_rng(1).normal(0, 0.1, (4, len(start)))
    work = partial(
        sample, coordinates.target(metric), starts, Settings(150, 900, 1, 100), "", threads
    )
    seconds, draws = timed(work)
    totals = Sampled(coordinates, draws, 1).totals(layout.sums(layout.categories), False)[1]
    return scored(seconds, np.log(totals).reshape(4, -1, 72))


def _reef() -> object:
    """Every fourth site of the paper's size, so that JAGS can converge in minutes."""
    survey = sv.simulate.reef_fish_survey(seed=1)
    return replace(survey, sites=survey.sites[::4])


def paired(threads: int, folder: Path) -> Run:
    survey, fit = _reef(), sv.fit_paired_counts
    seconds, fitted = timed(lambda: fit(survey.sites, **survey.model, seed=1, threads=threads))
    return scored(seconds, np.log(fitted.index().replicates).reshape(4, -1, 27))


def paired_jags(threads: int, folder: Path) -> Run:
    draws, seconds, gb = jags.run(_reef(), 2, 1000, 3000, at_once=threads)
    return scored(seconds, draws[..., :27], gb)


CONTESTS = [
    Contest(
        "vertical",
        "diagonal NUTS",
        10,
        vertical,
        vertical_diagonal,
        check,
        partial(missing_data, "pollock_layers"),
        1,
    ),
    Contest(
        "paired",
        "JAGS",
        100,
        paired,
        paired_jags,
        check,
        lambda: None if shutil.which("jags") else "JAGS",
        1,
    ),
]
