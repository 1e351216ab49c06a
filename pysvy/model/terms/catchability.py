"""A term that affects the samples, but not the stock."""

import numpy as np

from pysvy._types import Floats, Integers
from pysvy.model.terms.base import Rows, Wrapper


class Catchability(Wrapper):
    """In a prediction, every row reads it at its `reference`."""

    of_stock = False

    def columns(self, rows: Rows) -> Integers:
        if rows.sampled:
            return self.inner.columns(rows)
        return np.tile(np.arange(len(self.inner.reference)), (len(rows), 1))

    def weights(self, rows: Rows) -> Floats:
        if rows.sampled:
            return self.inner.weights(rows)
        return np.tile(self.inner.reference, (len(rows), 1))
