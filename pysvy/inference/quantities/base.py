"""What a quantity is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from pysvy._types import Floats, Sparse


class Quantity(ABC):
    """Weighted sums over cells, and a function of them.

    Attributes:
        weights: For each power of density that is summed, a matrix with a row for each sum and a
            column for each cell.
    """

    weights: Mapping[int, Sparse]

    @abstractmethod
    def of(self, sums: Floats) -> tuple[Floats, Any]:
        """Its values, and their Jacobian in the sums, which come in the order of `weights`."""
