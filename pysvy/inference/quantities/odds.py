"""Shares of a total, on the logit scale."""

import numpy as np
from scipy import sparse

from pysvy._types import Floats, Sparse
from pysvy.inference.quantities.base import Quantity


class LogOdds(Quantity):
    """The log of each sum `inside` over the same row's sum `outside`."""

    def __init__(self, inside: Sparse, outside: Sparse) -> None:
        self.weights = {1: sparse.vstack([inside, outside])}

    def of(self, sums: Floats) -> tuple[Floats, Floats]:
        inside, outside = np.split(sums, 2)
        return np.log(inside / outside), np.hstack([np.diag(1 / inside), np.diag(-1 / outside)])
