"""Each sample's distribution given its predictors, for residuals, simulation and scoring."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from pysvy._types import Floats
from pysvy.model.parameters import SCALES
from pysvy.spatial.families import FAMILIES


@dataclass(frozen=True)
class Counts:
    law: Any

    def log_density(self, y: Floats) -> Floats:
        return self.law.logpmf(y)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        """The chances of less than y, and of at most y."""
        return self.law.cdf(y - 1), self.law.cdf(y)

    def draw(self, generator: np.random.Generator) -> Floats:
        return self.law.rvs(random_state=generator)


@dataclass(frozen=True)
class Hurdle:
    log_empty: Floats
    positive: Any

    def log_density(self, y: Floats) -> Floats:
        caught = np.log(-np.expm1(self.log_empty).clip(max=-1e-300)) + self.positive.logpdf(
            np.where(y > 0, y, 1)
        )
        return np.where(y > 0, caught, self.log_empty)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        upper = np.exp(self.log_empty) - np.expm1(self.log_empty) * self.positive.cdf(y)
        return upper * (y > 0), upper

    def draw(self, generator: np.random.Generator) -> Floats:
        caught = generator.random(len(self.log_empty)) > np.exp(self.log_empty)
        return caught * self.positive.rvs(random_state=generator)


@dataclass(frozen=True)
class Tweedie:
    """A Poisson number of gamma lumps."""

    lumps: Floats
    shape: float
    scale: Floats

    def _terms(self, centre: Floats) -> Floats:
        """The numbers of lumps that matter, for each sample."""
        reach = 8 + int(7 * np.sqrt(centre.max()))
        return np.maximum(centre.round() - reach, 1) + np.arange(2 * reach)[:, None]

    def log_density(self, y: Floats) -> Floats:
        caught = np.where(y > 0, y, self.scale)
        j = self._terms(
            (self.lumps * (caught / self.scale / self.shape) ** self.shape)
            ** (1 / (1 + self.shape))
        )
        terms = stats.poisson.logpmf(j, self.lumps) + stats.gamma.logpdf(
            caught, j * self.shape, scale=self.scale
        )
        return np.where(y > 0, logsumexp(terms, axis=0), -self.lumps)

    def steps(self, y: Floats) -> tuple[Floats, Floats]:
        j = self._terms(self.lumps)
        terms = stats.poisson.pmf(j, self.lumps) * stats.gamma.cdf(
            y, j * self.shape, scale=self.scale
        )
        upper = np.exp(-self.lumps) + terms.sum(axis=0)
        return upper * (y > 0), upper

    def draw(self, generator: np.random.Generator) -> Floats:
        return generator.gamma(generator.poisson(self.lumps) * self.shape, self.scale)


def distribution(name: str, eta: Floats, values: Floats) -> Counts | Hurdle | Tweedie:
    """From the predictors, offsets included, and the whole parameter vector."""
    family = FAMILIES[name]
    working = values[len(values) - len(family.dispersion) :]
    own = [SCALES[p.scale][0](value) for p, value in zip(family.dispersion, working, strict=True)]
    eta = eta.reshape(len(family.parts), -1)
    mean = np.exp(family.log_mean(eta)[0])
    if name == "poisson":
        return Counts(stats.poisson(mean))
    if name == "nbinom2":
        return Counts(stats.nbinom(own[0], own[0] / (own[0] + mean)))
    if name == "tweedie":
        dispersion, power = own
        lumps, shape = mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
        return Tweedie(lumps, shape, mean / lumps / shape)
    log_empty = -np.logaddexp(0, eta[0]) if family.link == "delta" else -np.exp(eta[0])
    positive = mean / -np.expm1(log_empty)
    if name.endswith("gamma"):
        return Hurdle(log_empty, stats.gamma(own[0], scale=positive / own[0]))
    return Hurdle(log_empty, stats.lognorm(own[0], scale=positive * np.exp(-(own[0] ** 2) / 2)))
