"""The values that a family's samples may have."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pysvy._errors import InputError
from pysvy._types import Flags, Floats
from pysvy.io.table import Table


@dataclass(frozen=True)
class Observed:
    values: Floats
    trials: Floats | None = None

    def __getitem__(self, rows: Flags) -> "Observed":
        return Observed(self.values[rows], None if self.trials is None else self.trials[rows])

    @property
    def for_kernel(self) -> Floats:
        """With trials, each row's successes and failures."""
        if self.trials is None:
            return self.values
        return np.column_stack([self.values, self.trials - self.values])


class Response:
    """Amounts of zero or more. Other responses change what differs.

    Attributes:
        measure: What its likelihood measures. Only like can be compared with like.
    """

    measure: ClassVar[str] = "amounts"

    def read(self, samples: Table, column: str, trials: str | float | None) -> Observed:
        if trials is not None:
            raise InputError("trials= is for family='binomial' or 'betabinomial'. Leave it out.")
        return Observed(self.values(samples, column))

    def values(self, samples: Table, column: str) -> Floats:
        return samples.amounts(column)


class WholeNumbers(Response):
    measure = "counts"

    def values(self, samples: Table, column: str) -> Floats:
        values = samples.amounts(column)
        remedy = (
            "This family is for counts. Give the number caught, with effort=, or use "
            "family='tweedie' for a weight or a density."
        )
        samples.reject(values % 1 > 0, column, "is not a whole number", remedy)
        return values


class AboveZero(Response):
    def values(self, samples: Table, column: str) -> Floats:
        values = samples.amounts(column)
        remedy = "This family has no zeros. Use family='delta_gamma' or 'delta_lognormal'."
        samples.reject(values == 0, column, "is zero", remedy)
        return values


AMOUNTS, COUNTS, ABOVE_ZERO = Response(), WholeNumbers(), AboveZero()
