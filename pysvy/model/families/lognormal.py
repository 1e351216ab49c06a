"""The lognormal distribution, set by its mean and the SD of its log."""

from typing import Any

import numpy as np
from scipy import stats

from pysvy._types import Floats
from pysvy.model.families.base import Family, register, register_two_part
from pysvy.model.families.links import LOG
from pysvy.model.families.responses import ABOVE_ZERO
from pysvy.model.parameters import Parameter, positive_parameter


def parameters(part: str, observed: Floats) -> list[Parameter]:
    return [positive_parameter(part, "sdlog", 1.0, 1e-3, 1e2)]


def distribution(mean: Floats, sdlog: float) -> Any:
    return stats.lognorm(sdlog, scale=mean * np.exp(-(sdlog**2) / 2))


register_two_part("lognormal", parameters, distribution)
register("lognormal", Family("lognormal", LOG, ABOVE_ZERO, parameters, distribution))
