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
        # Three B-splines can only make a parabola.
        self._degree = min(3, size - 1)
        self._knots = np.arange(-self._degree, size + 1) / (size - self._degree)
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
        return BSpline(self._knots, np.eye(self.size + 2), self._degree)(unit)

    def basis(self, values: Floats) -> Floats:
        return self._splines(((values - self._low) / self._span).clip(0, 1)) @ self._coefficients


class CyclicSpline:
    """A cubic P-spline that repeats after a period, with a mean of zero over it.

    Its differences wrap around, so the penalty leaves only a constant free, and it needs no line.
    """

    def __init__(self, period: float, size: int) -> None:
        """From `size` B-splines, which leave `self.size` columns once the constant is out."""
        self._period, self.size = period, size - 1
        self._knots = np.arange(-3, size + 4) / size
        ring = np.eye(size)
        differences = np.roll(ring, 1, axis=0) - 2 * ring + np.roll(ring, -1, axis=0)
        # The first is the constant's, which is zero.
        roughness, shapes = np.linalg.eigh(differences.T @ differences)
        roots = shapes[:, 1:] / np.sqrt(roughness[1:])
        # Eigenvectors are not unique, but the Cholesky factor of their covariance is.
        unique = np.linalg.cholesky((roots @ roots.T)[:-1, :-1])
        roots = np.vstack([unique, -unique.sum(axis=0)])
        even = self._splines(np.arange(100) / 100) @ roots
        self._coefficients = roots / np.sqrt((even**2).sum(axis=1).mean())

    def _splines(self, unit: Floats) -> Floats:
        count = self.size + 1
        return BSpline(self._knots, np.eye(count)[np.arange(count + 3) % count], 3)(unit)

    def basis(self, values: Floats) -> Floats:
        return self._splines(values / self._period % 1) @ self._coefficients
