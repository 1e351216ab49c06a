"""The ellipse of an anisotropic field, as users read it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime

from pysvy._types import Floats
from pysvy.inference.likelihood_fit import Maximum
from pysvy.model.terms.field import ANISOTROPY
from pysvy.spatial.model import SpatialModel


def anisotropy_rows(
    model: SpatialModel, maximum: Maximum
) -> list[tuple[str, str, str, float, float]]:
    """The shortest and longest range, and the direction of the longest."""
    if ANISOTROPY[0] not in model.parameters:
        return []
    shape = [model.parameters.index(parameter) for parameter in ANISOTROPY]

    def ellipse(values: Floats) -> tuple[float, float]:
        a, b = values[shape]
        xx, yy = np.exp(a), (1 + b**2) / np.exp(a)
        return np.arccosh(max((xx + yy) / 2, 1)) / 2, np.degrees(np.arctan2(2 * b, xx - yy)) / 2

    def log_range(position: int, sign: int, values: Floats) -> float:
        return values[position] + sign * ellipse(values)[0]

    def row(component: str, term: str, scale: str, of: Callable[[Floats], float]) -> Any:
        slope = approx_fprime(maximum.values, of)
        return (
            component,
            term,
            scale,
            of(maximum.values),
            np.sqrt(slope @ maximum.covariance @ slope),
        )

    priors = model.assembly.priors
    rows = [
        row(
            model.parameters[j].component,
            f"{model.parameters[j].term}_{end}",
            "log",
            partial(log_range, j, sign),
        )
        for j in sorted({prior.log_range for prior in priors if prior.log_range is not None})
        for end, sign in (("min", -1), ("max", 1))
    ]
    return [*rows, row("anisotropy", "angle", "identity", lambda values: ellipse(values)[1])]
