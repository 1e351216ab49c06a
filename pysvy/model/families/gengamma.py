"""The generalised gamma in Prentice's (1974) form, set by its mean.

Its shape Q = σ is the gamma, and Q = 0 the lognormal. Below zero its tail is heavier still.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pysvy._types import Floats
from pysvy.model.families import lognormal
from pysvy.model.families.base import register_two_part
from pysvy.model.parameters import Parameter, positive_parameter

# Nearer to zero, the gamma functions lose more digits than the lognormal differs by.
_LEAST_Q = 1e-4


@dataclass(frozen=True)
class GeneralisedGamma:
    """y is a power of a gamma variable g of shape k = 1 / Q²: y = centre × (g / k)^(σ / Q)."""

    mean: Floats
    sigma: float
    q: float

    @property
    def _log_centre(self) -> Floats:
        k, power = self.q**-2, self.sigma / self.q
        return (
            np.log(self.mean) - special.gammaln(k + power) + special.gammaln(k) + power * np.log(k)
        )

    def _log_gamma(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = (np.log(y) - self._log_centre) * self.q / self.sigma + np.log(self.q**-2)
        return logs.clip(-700, 700)

    def logpdf(self, y: Floats) -> Floats:
        stretch = np.log(abs(self.q) / self.sigma / y)
        return stats.loggamma.logpdf(self._log_gamma(y), self.q**-2) + stretch

    def cdf(self, y: Floats) -> Floats:
        tail = stats.loggamma.cdf if self.q > 0 else stats.loggamma.sf
        return tail(self._log_gamma(y), self.q**-2)

    def rvs(self, random_state: np.random.Generator) -> Floats:
        logs = stats.loggamma.rvs(self.q**-2, size=len(self.mean), random_state=random_state)
        return np.exp(self._log_centre + (logs - np.log(self.q**-2)) * self.sigma / self.q)


def parameters(part: str, observed: Floats) -> list[Parameter]:
    remedy = "The catches do not settle the shape Q. Use the gamma or lognormal family instead."
    shape = Parameter(part, "Q", 0.1, -5.0, 5.0, if_low=remedy, if_high=remedy)
    return [positive_parameter(part, "sigma", 1.0, 1e-3, 1e2), shape]


def distribution(mean: Floats, sigma: float, q: float) -> Any:
    if abs(q) < _LEAST_Q:
        return lognormal.distribution(mean, sigma)
    return GeneralisedGamma(mean, sigma, q)


register_two_part("gengamma", parameters, distribution)
