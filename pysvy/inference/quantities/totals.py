"""Sums of density times area: an index."""

from scipy import sparse

from pysvy._types import Floats, Sparse
from pysvy.inference.quantities.base import Quantity


class Totals(Quantity):
    def __init__(self, areas: Sparse) -> None:
        """`areas` has a row for each total."""
        self.weights = {1: areas}

    def of(self, sums: Floats) -> tuple[Floats, Sparse]:
        return sums, sparse.eye_array(len(sums))
