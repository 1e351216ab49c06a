"""What Python needs to know of each family. The likelihoods themselves are in Rust."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from pysvy._types import Floats
from pysvy.model.parameters import Parameter


@dataclass(frozen=True)
class Family:
    """`link` is `"log"`, or for two parts `"poisson_link"` or `"delta"`."""

    link: str
    parts: tuple[str, ...]
    dispersion: tuple[Parameter, ...] = ()
    counts: bool = False

    @property
    def offset_part(self) -> int:
        """Effort multiplies the number of groups, or in a delta model the positive catch."""
        return int(self.link == "delta")

    def log_mean(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of the expected density, and its slope and bend in each predictor.

        It is a sum of one function of each predictor, so there are no cross derivatives.
        """
        slope, bend = np.ones_like(eta), np.zeros_like(eta)
        if self.link != "delta":
            return eta.sum(axis=0), slope, bend
        slope[0] = expit(-eta[0])
        bend[0] = -slope[0] * expit(eta[0])
        return log_expit(eta[0]) + eta[1], slope, bend

    def encounter(self, eta: Floats) -> Floats:
        """The chance of a catch, in a family with two parts."""
        return expit(eta[0]) if self.link == "delta" else -np.expm1(-np.exp(eta[0]))


def _positive(part: str, term: str, lower: float, upper: float) -> Parameter:
    return Parameter(part, term, 0.0, np.log(lower), np.log(upper), "log")


def _two_parts(link: str, parts: tuple[str, str]) -> dict[str, Family]:
    return {
        f"{link}_gamma": Family(link, parts, (_positive(parts[1], "shape", 1e-3, 1e6),)),
        f"{link}_lognormal": Family(link, parts, (_positive(parts[1], "sdlog", 1e-3, 1e2),)),
    }


_POWER = Parameter("density", "power", 0.0, -4.6, 4.6, "one_to_two")

FAMILIES = {
    **_two_parts("poisson_link", ("numbers", "weight")),
    **_two_parts("delta", ("encounter", "positive")),
    "tweedie": Family(
        "log", ("density",), (_positive("density", "dispersion", 1e-20, 1e20), _POWER)
    ),
    "poisson": Family("log", ("density",), counts=True),
    "nbinom2": Family("log", ("density",), (_positive("density", "size", 1e-4, 1e4),), counts=True),
}
