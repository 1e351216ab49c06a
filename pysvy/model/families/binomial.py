"""Successes among trials, such as hooks that caught a fish. With one trial each, presence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, log_expit, logit

from pysvy._errors import InputError
from pysvy._types import Flags, Floats
from pysvy.io.table import Table
from pysvy.model.families.base import Family, no_parameters, register
from pysvy.model.families.links import Link, Mean, least_squares
from pysvy.model.families.responses import Observed, Response
from pysvy.results.index import Z95


class Logit(Link):
    """The mean is the chance that one trial succeeds."""

    parts = ("probability",)
    logarithmic = False

    def mean(self, eta: Floats) -> Mean:
        failure = expit(-eta)
        return Mean.from_log(log_expit(eta[0]), failure, -failure * expit(eta))

    def interval(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        spread = estimate * (1 - estimate)
        reach = Z95 * np.divide(se, spread, out=np.zeros_like(se), where=spread > 0)
        return expit(logit(estimate) - reach), expit(logit(estimate) + reach)

    def start(
        self, matrices: Sequence[Floats], observed: Observed, offset: Floats, certain: Flags
    ) -> list[Floats]:
        successes, failures = observed.for_kernel.T
        return [least_squares(matrices[0], np.log((successes + 0.5) / (failures + 0.5)) - offset)]


class Successes(Response):
    measure = "counts"

    def __init__(self, *, several: bool) -> None:
        self._several = several

    def read(self, samples: Table, column: str, trials: str | float | None) -> Observed:
        values = samples.amounts(column)
        remedy = (
            "Give the number of successes, with the number of attempts as trials=. For presence, "
            "make a column that is 1 where there was a catch and 0 elsewhere."
        )
        samples.reject(values % 1 > 0, column, "is not a whole number", remedy)
        tried = samples.sizes("trials", 1 if trials is None else trials)
        if (bad := (tried % 1 > 0) | (tried < 1)).any():
            if not isinstance(trials, str):
                raise InputError(f"trials={trials!r} must be a whole number, or a column of them.")
            samples.reject(
                bad, trials, "is not a count above zero", "Correct or remove those rows."
            )
        samples.reject(values > tried, column, "is more than its trials", remedy)
        if self._several and tried.max() == 1:
            raise InputError(
                "With one trial in each row there is no extra variance to estimate. Give trials=, "
                "or use family='binomial'."
            )
        if (values == tried).all():
            raise InputError(
                f"Every trial in column {column!r} of {samples.name} succeeded, so there is "
                "nothing to fit. Check that column and trials=."
            )
        return Observed(values, tried)


def distribution(chance: Floats, trials: Floats) -> Any:
    return stats.binom(trials.astype(np.int64), chance)


LOGIT = Logit()
register(
    "binomial", Family("binomial", LOGIT, Successes(several=False), no_parameters, distribution)
)
