"""Residuals, simulation and cross-validation of a spatial fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import polars as pl
from polars import col
from scipy.special import logsumexp, ndtri

from pysvy._display import Summarised, titled
from pysvy._errors import InputError, check_positive, check_whole
from pysvy._runtime import runner
from pysvy._types import Chart, Floats, Integers
from pysvy.inference.laplace import Design, Posterior
from pysvy.inference.likelihood_fit import Maximum
from pysvy.io.archive import Saveable
from pysvy.model.fixed import collinear
from pysvy.spatial.distributions import distribution
from pysvy.spatial.model import SpatialModel

# The draws of the fields over which a left-out sample's density is averaged.
_DRAWS = 100


def residuals(model: SpatialModel, posterior: Posterior, generator: np.random.Generator) -> Floats:
    """At the fields' mode they would be too small, so they are at one draw (Waagepetersen 2006)."""
    values, latent = posterior.maximum.values, posterior.latent_draws(1, generator)[0]
    law = distribution(model.options.family, model.latent.design.predictors(values, latent), values)
    lower, upper = law.steps(model.latent.response)
    return ndtri((lower + (upper - lower) * generator.random(len(lower))).clip(1e-15, 1 - 1e-15))


def simulated(
    model: SpatialModel,
    posterior: Posterior,
    count: int,
    new_fields: bool,
    generator: np.random.Generator,
) -> Floats:
    """A row of responses for each replicate. Smooths are always drawn given the data."""
    values, design, rows = posterior.maximum.values, model.latent.design, []
    if new_fields:
        # With no link to the samples, the posterior is the prior.
        unseen = replace(model.latent, design=replace(design, latent=design.latent * 0))
        prior = Posterior(unseen, posterior.maximum, 0 * posterior.mode, None, 1)
    for _ in range(count):
        latent = posterior.latent_draws(1, generator)[0]
        if new_fields:
            latent = np.where(model.in_smooths, latent, prior.latent_draws(1, generator)[0])
        rows.append(
            distribution(model.options.family, design.predictors(values, latent), values).draw(
                generator
            )
        )
    return np.array(rows)


def assign_folds(
    model: SpatialModel, folds: int, block_km: float | None, generator: np.random.Generator
) -> Integers:
    """Samples are dealt out year by year; or blocks are, each for all years."""
    folds = check_whole("folds", folds, 2, len(model.samples))
    if block_km is None:
        return (
            np.argsort(np.lexsort((generator.random(len(model.samples)), model.sites.steps)))
            % folds
        )
    points = model.positions(model.samples)
    squares = (points - points.min(axis=0)) // check_positive("block_km", block_km)
    blocks, block = np.unique(squares, axis=0, return_inverse=True)
    if len(blocks) < folds:
        raise InputError(
            f"block_km={block_km:g} gives {len(blocks)} blocks, fewer than the {folds} folds. "
            "Use smaller blocks."
        )
    return (generator.permutation(len(blocks)) % folds)[block]


class Fitted(Protocol):
    @property
    def _model(self) -> SpatialModel: ...
    @property
    def _maximum(self) -> Maximum: ...


@dataclass(frozen=True)
class Refit:
    """Fits without one fold, and scores it. The terms and offsets are those of the whole fit."""

    # The whole fit, which pickles as its inputs and numbers.
    fit: Fitted
    folds: Integers
    seed: int

    def __call__(self, fold: int) -> pl.DataFrame:
        model, held = self.fit._model, self.folds == fold
        whole, parts = model.latent, len(model.terms)

        def rows(kept: np.ndarray) -> Design:
            design, picked = whole.design, np.flatnonzero(np.tile(kept, parts))
            return Design(design.offset[picked], design.fixed[picked], design.latent[picked])

        for part, terms in enumerate(model.terms):
            if tied := collinear(
                terms.matrix[~held & ((whole.response > 0) | (part == 0))].toarray()
            ):
                raise InputError(
                    f"Without fold {fold}, the term {terms.names[tied[-1]]} cannot be estimated. "
                    "Use more folds or smaller blocks, or merge that level."
                )
        rest = replace(whole, response=whole.response[~held], design=rows(~held))
        maximum: Maximum
        maximum, mode = rest.fit(runner(1), self.fit._maximum.values, hessian=False)
        draws = Posterior(rest, maximum, mode, None, 1).latent_draws(
            _DRAWS, np.random.default_rng([self.seed, fold])
        )
        design, seen, logs, means = rows(held), whole.response[held], [], []
        for latent in draws:
            eta = design.predictors(maximum.values, latent)
            logs.append(distribution(model.options.family, eta, maximum.values).log_density(seen))
            means.append(np.exp(model.family.log_mean(eta.reshape(parts, -1))[0]))
        scores = {
            "estimate": np.mean(means, axis=0),
            "log_density": logsumexp(logs, axis=0) - np.log(_DRAWS),
        }
        return pl.DataFrame({"row": np.flatnonzero(held), "fold": fold, "observed": seen, **scores})


@dataclass(frozen=True, repr=False, eq=False)
class SpatialValidation(Saveable, Summarised):
    """Predictions of samples that were left out of the fit.

    Attributes:
        table: For each sample: its `row` and `fold`, the `observed` response, the `estimate` of it
            with its own effort and catchability, and the `log_density` of what was observed.
        failed: How many folds could not be fitted. Their samples are missing from the table.
    """

    table: pl.DataFrame
    failed: int
    simulated: bool

    @property
    def log_score(self) -> float:
        """The mean log density of a left-out sample. Higher is better."""
        return float(self.table["log_density"].to_numpy().mean())

    def plot(self) -> Chart:
        """The mean of the left-out samples, in tenths of their prediction."""
        from pysvy.plots.curves import calibration

        tenth = (col("estimate").rank("ordinal") - 1) * 10 // pl.len()
        means = self.table.group_by(tenth.alias("tenth")).agg(col("estimate", "observed").mean())
        return calibration(means.sort("tenth"), self.simulated)

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        error = ((col("estimate") - col("observed")) ** 2).mean().sqrt()
        folds = self.table.group_by("fold").agg(
            samples=pl.len(), log_score=col("log_density").mean(), rmse=error
        )
        lines = [f"Log score {self.log_score:.4f}"] + [f"{self.failed} folds failed."] * (
            self.failed > 0
        )
        return titled("Cross-validation", self.simulated), lines, folds.sort("fold")
