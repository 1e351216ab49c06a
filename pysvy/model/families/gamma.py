"""The gamma distribution, set by its mean and shape."""

from typing import Any

from scipy import stats

from pysvy._types import Floats
from pysvy.model.families.base import Family, register, register_two_part
from pysvy.model.families.links import LOG
from pysvy.model.families.responses import ABOVE_ZERO
from pysvy.model.parameters import Parameter, positive_parameter


def parameters(part: str, observed: Floats) -> list[Parameter]:
    return [positive_parameter(part, "shape", 1.0, 1e-3, 1e6)]


def distribution(mean: Floats, shape: float) -> Any:
    return stats.gamma(shape, scale=mean / shape)


register_two_part("gamma", parameters, distribution)
register("gamma", Family("gamma", LOG, ABOVE_ZERO, parameters, distribution))
