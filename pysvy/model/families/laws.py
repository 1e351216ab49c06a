"""Each sample's distribution given its predictors, for residuals, simulation and scoring."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import stats

from pysvy._types import Floats


class Law(Protocol):
    def log_density(self, y: Floats) -> Floats: ...

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        """The chances of less than y, and of at most y."""

    def draw(self, generator: np.random.Generator) -> Floats: ...


@dataclass(frozen=True)
class Counts:
    distribution: Any

    def log_density(self, y: Floats) -> Floats:
        return self.distribution.logpmf(y)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        return self.distribution.cdf(y - 1), self.distribution.cdf(y)

    def draw(self, generator: np.random.Generator) -> Floats:
        return self.distribution.rvs(random_state=generator)


@dataclass(frozen=True)
class Continuous:
    distribution: Any

    def log_density(self, y: Floats) -> Floats:
        return self.distribution.logpdf(y)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        below = self.distribution.cdf(y)
        return below, below

    def draw(self, generator: np.random.Generator) -> Floats:
        return self.distribution.rvs(random_state=generator)


def as_law(distribution: Any) -> Law:
    """A frozen SciPy distribution is wrapped, and a law stays as it is."""
    if hasattr(distribution, "steps"):
        return distribution
    discrete = isinstance(getattr(distribution, "dist", None), stats.rv_discrete)
    return Counts(distribution) if discrete else Continuous(distribution)


@dataclass(frozen=True)
class Hurdle:
    """A chance of no catch, and a law for the catches above zero."""

    log_empty: Floats
    positive: Law

    @property
    def encounter(self) -> Law:
        return Counts(stats.bernoulli(-np.expm1(self.log_empty)))

    def log_density(self, y: Floats) -> Floats:
        log_chance = np.log(-np.expm1(self.log_empty).clip(max=-1e-300))
        caught = log_chance + self.positive.log_density(np.where(y > 0, y, 1))
        return np.where(y > 0, caught, self.log_empty)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        upper = np.exp(self.log_empty) - np.expm1(self.log_empty) * self.positive.steps(y)[1]
        return np.where(y > 0, upper, 0), upper

    def draw(self, generator: np.random.Generator) -> Floats:
        caught = generator.random(len(self.log_empty)) > np.exp(self.log_empty)
        return np.where(caught, self.positive.draw(generator), 0)
