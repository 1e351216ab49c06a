"""How a family's predictors make its mean. Arrays have the predictors along their first axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, log_expit, logit

from pysvy._types import Flags, Floats
from pysvy.model.families.laws import Hurdle, Law, as_law
from pysvy.model.families.responses import Observed
from pysvy.results.index import Z95

# A first predictor this high makes a catch certain, to eight digits or more.
_CERTAIN = 20.0
# Beyond this log, a density is a mistake, and its square would overflow.
LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Mean:
    """The expected value for one unit of effort, and its derivatives in the predictors."""

    value: Floats
    slope: Floats
    bend: Floats

    @classmethod
    def from_log(cls, log: Floats, slope: Floats, bend: Floats) -> "Mean":
        """From a log that is a sum of one function of each predictor."""
        value = np.exp(log.clip(max=LARGEST_LOG))
        both = slope[:, None] * slope
        both[np.diag_indices(len(slope))] += bend
        return cls(value, value * slope, value * both)


class Link:
    """The mean is the exponential of the predictors' sum. Other links change what differs.

    Attributes:
        parts: The name of each predictor.
        offset_part: The predictor that an offset is added to.
        logarithmic: Whether an offset is the log of an effort that multiplies the mean.
        positive: Whether the mean is above zero.
    """

    parts: ClassVar[tuple[str, ...]] = ("density",)
    offset_part: ClassVar[int] = 0
    logarithmic: ClassVar[bool] = True
    positive: ClassVar[bool] = True

    def mean(self, eta: Floats) -> Mean:
        return Mean.from_log(eta.sum(axis=0), np.ones_like(eta), np.zeros_like(eta))

    def law(self, eta: Floats, given_mean: Callable[[Floats], Any]) -> Law:
        return as_law(given_mean(self.mean(eta).value))

    def other_columns(self, eta: Floats) -> dict[str, Floats]:
        """What a prediction gives besides the mean."""
        return {}

    def interval(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        """The 95% interval of a prediction."""
        log_se = np.divide(se, estimate, out=np.zeros_like(se), where=estimate > 0)
        factor = np.exp((Z95 * log_se).clip(max=LARGEST_LOG))
        return estimate / factor, estimate * factor

    def unit(self, observed: Observed) -> float:
        """The size of a large change in a predictor."""
        return 1.0

    def start(
        self, matrices: Sequence[Floats], observed: Observed, offset: Floats, certain: Flags
    ) -> list[Floats]:
        """Each part's first coefficients. `certain` rows have their chance of a catch held at 1."""
        y = observed.values
        level = np.log(y + 0.1 * y.mean()) - offset
        level += np.log(y.sum() / np.exp(level + offset).sum())
        return [least_squares(matrices[0], level)]


class TwoParts(Link):
    """The first predictor sets the chance of a catch."""

    # How much the first predictor adds to the log of a catch that is certain.
    carried: ClassVar[float]

    def log_empty(self, first: Floats) -> Floats:
        raise NotImplementedError

    def law(self, eta: Floats, given_mean: Callable[[Floats], Any]) -> Law:
        log_empty = self.log_empty(eta[0])
        return Hurdle(log_empty, as_law(given_mean(self.mean(eta).value / -np.expm1(log_empty))))

    def other_columns(self, eta: Floats) -> dict[str, Floats]:
        return {"encounter": -np.expm1(self.log_empty(eta[0]))}

    def start(
        self, matrices: Sequence[Floats], observed: Observed, offset: Floats, certain: Flags
    ) -> list[Floats]:
        caught = observed.values > 0
        chance = np.clip(caught[~certain].mean(), 0.02, 0.98) if not certain.all() else 0.5
        first = least_squares(matrices[0], self._level(chance, offset) + _CERTAIN * certain)
        rest = np.log(observed.values[caught]) - self._log_base(matrices[0] @ first, offset)[caught]
        return [first, least_squares(matrices[1][caught], rest)]

    def determined(self, matrices: Sequence[Floats], caught: Flags, certain: Flags) -> Floats:
        """The combinations of all the coefficients that the likelihood depends on, one a row."""
        first, second = matrices
        chances = np.hstack([first, np.zeros_like(second)])[~certain]
        return np.vstack([chances, np.hstack([self.carried * first, second])[caught]])

    def _level(self, chance: float, offset: Floats) -> float:
        """The first predictor that gives this chance of a catch."""
        raise NotImplementedError

    def _log_base(self, first: Floats, offset: Floats) -> Floats:
        """The log of the mean catch above zero, less the second predictor."""
        raise NotImplementedError


class Delta(TwoParts):
    """The logit of the chance of a catch, and the log of the mean catch above zero."""

    parts = ("encounter", "positive")
    offset_part = 1
    carried = 0.0

    def mean(self, eta: Floats) -> Mean:
        slope, bend = np.ones_like(eta), np.zeros_like(eta)
        slope[0] = expit(-eta[0])
        bend[0] = -slope[0] * expit(eta[0])
        return Mean.from_log(log_expit(eta[0]) + eta[1], slope, bend)

    def log_empty(self, first: Floats) -> Floats:
        return log_expit(-first)

    def _level(self, chance: float, offset: Floats) -> float:
        return logit(chance)

    def _log_base(self, first: Floats, offset: Floats) -> Floats:
        return offset


class PoissonLink(TwoParts):
    """log n and log w. The chance of a catch is 1 - exp(-n), and the mean n w (Thorson 2018)."""

    parts = ("numbers", "weight")
    carried = 1.0

    def log_empty(self, first: Floats) -> Floats:
        return -np.exp(first.clip(-LARGEST_LOG, LARGEST_LOG))

    def _level(self, chance: float, offset: Floats) -> float:
        return np.log(-np.log1p(-chance)) - offset.mean()

    def _log_base(self, first: Floats, offset: Floats) -> Floats:
        return first + offset - np.log(-np.expm1(self.log_empty(first + offset)))


LOG, DELTA, POISSON_LINK = Link(), Delta(), PoissonLink()


def least_squares(matrix: Floats, target: Floats) -> Floats:
    """A column of zeros gets a coefficient of zero."""
    scale, found = np.linalg.norm(matrix, axis=0), np.zeros(matrix.shape[1])
    used = scale > 0
    found[used] = np.linalg.lstsq(matrix[:, used] / scale[used], target)[0] / scale[used]
    return found
