"""The effective area occupied (Thorson et al. 2016)."""

import numpy as np

from pysvy._types import Floats
from pysvy.inference.quantities.base import Quantity


class AreaOccupied(Quantity):
    """(Σ a d)² / Σ a d²: the total over the mean density that its fish live in."""

    def __init__(self, areas: Floats) -> None:
        self.weights = {1: areas[None], 2: areas[None]}

    def of(self, sums: Floats) -> tuple[Floats, Floats]:
        total, squares = sums
        area = total**2 / squares
        return np.array([area]), np.array([[2 * area / total, -area / squares]])
