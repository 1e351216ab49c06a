"""Means weighted by abundance, such as the centre of gravity."""

import numpy as np

from pysvy._types import Floats
from pysvy.inference.quantities.base import Quantity


class WeightedMeans(Quantity):
    """Σ a d z / Σ a d, for cell areas a, densities d, and each column z of `values`."""

    def __init__(self, areas: Floats, values: Floats) -> None:
        self.weights = {1: np.vstack([areas, areas * values.T])}

    def of(self, sums: Floats) -> tuple[Floats, Floats]:
        means = sums[1:] / sums[0]
        return means, np.column_stack([-means, np.eye(len(means))]) / sums[0]
