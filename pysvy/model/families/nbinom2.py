"""Counts with the variance μ + μ² / size."""

from typing import Any

from scipy import stats

from pysvy._types import Floats
from pysvy.model.families.base import Family, register
from pysvy.model.families.links import LOG
from pysvy.model.families.responses import COUNTS
from pysvy.model.parameters import Parameter, positive_parameter


def parameters(part: str, observed: Floats) -> list[Parameter]:
    remedy = "The counts have no extra variance. Use family='poisson'."
    return [positive_parameter(part, "size", 1.0, 1e-4, 1e4, if_high=remedy)]


def distribution(mean: Floats, size: float) -> Any:
    return stats.nbinom(size, size / (size + mean))


register("nbinom2", Family("nbinom2", LOG, COUNTS, parameters, distribution))
