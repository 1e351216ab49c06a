"""Penalised splines as independent random effects."""

import numpy as np
from scipy.interpolate import BSpline

from pysvy._types import Floats


class PSpline:
    """The part of a cubic P-spline that bends (Eilers and Marx 1996).

    The penalty is on second differences of the B-spline coefficients, so it leaves a straight line
    free: fit that beside this basis. Standard normal coefficients on the basis have the penalty as
    their prior, scaled so that the curve's SD is about 1. Beyond the range, the curve is level.
    """

    def __init__(self, low: float, high: float, size: int) -> None:
        """From `size` B-splines, which leave `self.size` columns once the line is out."""
        self._low, self._span, self.size = low, high - low, size - 2
        self._knots = np.arange(-3, size + 1) / (size - 3)
        roots = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
        # Take out the line that best fits each curve.
        even = np.linspace(0, 1, 101)
        lines = np.vander(np.arange(size), 2)
        roots -= (
            lines @ np.linalg.lstsq(self._splines(even) @ lines, self._splines(even) @ roots)[0]
        )
        self._coefficients = roots / np.sqrt(
            ((self._splines(even) @ roots) ** 2).sum(axis=1).mean()
        )

    def _splines(self, unit: Floats) -> Floats:
        return BSpline(self._knots, np.eye(len(self._knots) - 4), 3)(unit)

    def basis(self, values: Floats) -> Floats:
        return self._splines(((values - self._low) / self._span).clip(0, 1)) @ self._coefficients
