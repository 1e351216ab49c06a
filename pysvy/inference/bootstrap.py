"""Strata for the Rust resampler, and intervals from its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pysvy._errors import InputError, check_whole
from pysvy._types import Floats
from pysvy.results.index import Z95

INTERVALS = ("percentile", "bias_corrected")


@dataclass(frozen=True)
class Stratum:
    """Its estimate is `weight` times the mean of its `members`.

    A replicate takes `draws` units from `pool`, with replacement, and `spread` multiplies its
    departure from the estimate.
    """

    members: Sequence[int]
    weight: float
    pool: Sequence[int]
    draws: int
    spread: float = 1.0


def check_replicates(replicates: int) -> int:
    if check_whole("replicates", replicates, 0, 1_000_000) == 1:
        raise InputError("One replicate gives no variance. Use replicates=1000, or 0 for none.")
    return int(replicates)


def bootstrap_interval(estimate: Floats, replicates: Floats, kind: str) -> tuple[Floats, Floats]:
    """95% limits for each column.

    The bias-corrected interval moves the percentiles by twice the normal score of the share of
    replicates below the estimate (Carpenter and Bithell 2000). Ties count as half.
    """
    shift = np.zeros_like(estimate)
    if kind == "bias_corrected":
        tied = np.isclose(replicates, estimate, rtol=1e-12, atol=0)
        below = np.where(tied, 0.5, replicates < estimate).mean(axis=0)
        edge = 0.5 / len(replicates)
        shift = 2 * ndtri(below.clip(edge, 1 - edge))
    levels = ndtr(shift[:, None] + [-Z95, Z95])
    limits = np.array([np.quantile(*pair) for pair in zip(replicates.T, levels, strict=True)])
    return limits[:, 0], limits[:, 1]
