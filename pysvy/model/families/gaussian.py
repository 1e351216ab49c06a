"""A normal response with the identity link, such as a fish's condition or a temperature."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from pysvy._errors import InputError
from pysvy._types import Flags, Floats
from pysvy.io.table import Table
from pysvy.model.families.base import Family, register
from pysvy.model.families.links import Link, Mean, least_squares
from pysvy.model.families.responses import Observed, Response
from pysvy.model.parameters import Parameter, positive_parameter
from pysvy.results.index import Z95


class Identity(Link):
    parts = ("mean",)
    logarithmic = False
    positive = False

    def mean(self, eta: Floats) -> Mean:
        return Mean(eta[0], np.ones_like(eta), np.zeros_like(eta)[None])

    def interval(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        return estimate - Z95 * se, estimate + Z95 * se

    def unit(self, observed: Observed) -> float:
        return float(observed.values.std())

    def start(
        self, matrices: Sequence[Floats], observed: Observed, offset: Floats, certain: Flags
    ) -> list[Floats]:
        return [least_squares(matrices[0], observed.values - offset)]


class AnyNumbers(Response):
    def values(self, samples: Table, column: str) -> Floats:
        values = samples.covariate(column)
        if not np.ptp(values):
            raise InputError(f"Column {column!r} of {samples.name} does not vary. Check it.")
        return values


def parameters(part: str, observed: Floats) -> list[Parameter]:
    spread = observed.std()
    return [positive_parameter(part, "sd", spread, 1e-6 * spread, 1e3 * spread)]


register("gaussian", Family("gaussian", Identity(), AnyNumbers(), parameters, stats.norm))
