"""Random fields drawn exactly, by dense algebra, and so independently of the fitting engine."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import k1

from pysvy._types import Floats


def matern_root(points: Floats, range_km: float) -> Floats:
    """L such that L z, for standard normal z, is a Matérn field of smoothness 1 and variance 1."""
    scaled = np.sqrt(8) / range_km * pdist(points).clip(1e-9)
    return np.linalg.cholesky(squareform(scaled * k1(scaled)) + (1 + 1e-8) * np.eye(len(points)))


def cell_centres(width: float, height: float, side: float) -> Floats:
    axes = np.meshgrid(np.arange(side / 2, width, side), np.arange(side / 2, height, side))
    return np.stack(axes, axis=-1).reshape(-1, 2)
