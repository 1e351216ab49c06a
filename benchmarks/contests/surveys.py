"""One year of Kotwicki and Ono's Table 1: 108,000 surveys of 376 stations, on 500,000 cells."""

from itertools import product
from pathlib import Path

import numpy as np
from efficiency import MEANS, VARIANCES
from measuring import timed

import pysvy as sv
from contests import Contest, Run


def _density() -> np.ndarray:
    return np.random.default_rng(1).lognormal(8, 1.3, 500_000)


def ours(threads: int, folder: Path) -> Run:
    density, simulate = _density(), sv.simulate_surveys
    seconds, study = timed(
        lambda: simulate(density, mean_q=MEANS, var_q=VARIANCES, seed=1, threads=threads), 3
    )
    return Run(seconds, study.surveys().select("index", "se").to_numpy().T.reshape(2, -1, 1000))


def numpy(threads: int, folder: Path) -> Run:
    density, generator = _density(), np.random.default_rng(1)

    def work() -> np.ndarray:
        results = []
        for mean, variance in product(MEANS, VARIANCES):
            catches = density[generator.integers(len(density), size=(1000, 376))]
            catches *= generator.gamma(mean**2 / variance, variance / mean, catches.shape)
            results.append([catches.mean(axis=1), catches.std(axis=1, ddof=1) / np.sqrt(376)])
        return np.swapaxes(results, 0, 1)

    return Run(*timed(work, 3))


def check(one: np.ndarray, other: np.ndarray) -> None:
    """In each scenario, about half of one side's surveys lie below the other's median."""
    below = (one <= np.median(other, axis=2, keepdims=True)).mean(axis=2)
    np.testing.assert_allclose(below, 0.5, atol=0.1)


CONTESTS = [Contest("surveys", "NumPy", 4, ours, numpy, check)]
