"""The Poisson-link delta-gamma loss with its gradient and curvature, for a million rows."""

from pathlib import Path

import numpy as np
from measuring import timed
from scipy.special import gammaln

from contests import Contest, Run
from pysvy import _core

SHAPE = 1.5


def _inputs() -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(1)
    eta = generator.standard_normal((2, 1_000_000))
    return generator.gamma(1, 2, 1_000_000) * (generator.random(1_000_000) < 0.7), eta


def ours(threads: int, folder: Path) -> Run:
    (y, eta), pool = _inputs(), _core.Runner(threads)
    likelihood = _core.Likelihood("poisson_link_gamma", y)
    seconds, (constant, rows) = timed(
        lambda: likelihood.terms(pool, eta.ravel(), [np.log(SHAPE)]), 15
    )
    return Run(seconds, (constant + rows[:, 0].sum(), rows[::100, [1, 2, 3, 4, 6]].T))


def numpy(threads: int, folder: Path) -> Run:
    y, eta = _inputs()
    caught = (y > 0).astype(float)
    logs = np.log(y[y > 0]).sum()

    def work() -> tuple[float, list[np.ndarray]]:
        n = np.exp(eta[0])
        p = -np.expm1(-n)
        log_p, slope = np.log(p), n * (1 - p) / p
        log_mean = eta[0] + eta[1] - log_p
        ratio = SHAPE * y * np.exp(-log_mean)
        by_mean, rest, missed = caught * SHAPE - ratio, 1 - slope, (1 - caught) * n
        loss = missed + caught * (SHAPE * log_mean - log_p) + ratio
        constant = caught.sum() * (gammaln(SHAPE) - SHAPE * np.log(SHAPE)) - (SHAPE - 1) * logs
        pull, cross = caught + by_mean, ratio * rest
        bend = missed + cross * rest - pull * slope * (rest - n)
        return loss.sum() + constant, [missed + by_mean - pull * slope, by_mean, bend, cross, ratio]

    seconds, (loss, columns) = timed(work, 15)
    return Run(seconds, (loss, np.array(columns)[:, ::100]))


def check(one: tuple, other: tuple) -> None:
    for mine, theirs in zip(one, other, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)


CONTESTS = [Contest("likelihood", "NumPy", 5, ours, numpy, check)]
