"""Successes among trials whose chance varies, as a beta of shapes μφ and (1 − μ)φ."""

from typing import Any

import numpy as np
from scipy import stats

from pysvy._types import Floats
from pysvy.model.families.base import Family, register
from pysvy.model.families.binomial import LOGIT, Successes
from pysvy.model.parameters import Parameter, positive_parameter


def parameters(part: str, observed: Floats) -> list[Parameter]:
    remedy = "The successes have no extra variance. Use family='binomial'."
    return [positive_parameter(part, "precision", 10.0, 1e-3, 1e5, if_high=remedy)]


def distribution(chance: Floats, precision: float, trials: Floats) -> Any:
    shapes = (precision * share.clip(1e-100) for share in (chance, 1 - chance))
    return stats.betabinom(trials.astype(np.int64), *shapes)


register(
    "betabinomial", Family("betabinomial", LOGIT, Successes(several=True), parameters, distribution)
)
