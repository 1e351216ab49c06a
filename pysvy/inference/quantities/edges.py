"""Quantiles of abundance along an axis, such as a stock's northern edge."""

import numpy as np
from scipy import sparse

from pysvy._types import Floats
from pysvy.inference.quantities.base import Quantity

# The slope of the quantile function is measured over this much of the stock on either side.
_REACH = 0.025


class Edges(Quantity):
    """The value below which each share of the stock lies.

    The sums are the stock at each distinct value. Half of that counts as below the value, and the
    quantile is linear in between.
    """

    def __init__(self, areas: Floats, values: Floats, shares: Floats) -> None:
        self._values, place = np.unique(values, return_inverse=True)
        self.weights = {1: sparse.csc_array((areas, (place, np.arange(len(areas)))))}
        self._shares = shares

    def of(self, sums: Floats) -> tuple[Floats, Floats]:
        if not sums.any():
            return np.full(len(self._shares), np.nan), np.full(
                (len(self._shares), len(sums)), np.nan
            )
        held = np.flatnonzero(sums > 0)
        below = (np.cumsum(sums[held]) - sums[held] / 2) / sums.sum()

        def along(shares: Floats, axis: Floats) -> Floats:
            return np.interp(shares, below, axis)

        edges = along(self._shares, self._values[held])
        # Between two neighbouring values the slope is too noisy to give a standard error.
        reach = np.minimum(_REACH, np.minimum(self._shares, 1 - self._shares) / 2)
        low, high = (along(self._shares + sign * reach, self._values[held]) for sign in (-1, 1))
        # How much of each value's stock counts as below each edge.
        place = along(self._shares, np.arange(len(held), dtype=float))[:, None]
        counted = np.zeros((len(edges), len(sums)))
        counted[:, held] = (place - np.arange(len(held)) + 1).clip(0, 2) / 2
        slope = (high - low) / (2 * reach)
        return edges, -slope[:, None] * (counted - self._shares[:, None]) / sums.sum()
