"""Counts with the variance μ (1 + φ)."""

from typing import Any

from scipy import stats

from pysvy._types import Floats
from pysvy.model.families.base import Family, register
from pysvy.model.families.links import LOG
from pysvy.model.families.responses import COUNTS
from pysvy.model.parameters import Parameter, positive_parameter


def parameters(part: str, observed: Floats) -> list[Parameter]:
    remedy = "The counts have no extra variance. Use family='poisson'."
    return [positive_parameter(part, "dispersion", 1.0, 1e-4, 1e8, if_low=remedy)]


def distribution(mean: Floats, dispersion: float) -> Any:
    return stats.nbinom(mean / dispersion, 1 / (1 + dispersion))


register("nbinom1", Family("nbinom1", LOG, COUNTS, parameters, distribution))
