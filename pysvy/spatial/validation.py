"""Residuals, simulation and cross-validation of a spatial fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import polars as pl
from polars import col
from scipy.special import logsumexp, ndtri

from pysvy._display import Summarised, titled
from pysvy._errors import InputError, check_choice, check_positive, check_whole
from pysvy._runtime import runner
from pysvy._types import Chart, Flags, Floats, Integers
from pysvy.inference.laplace import Posterior
from pysvy.inference.likelihood_fit import Maximum
from pysvy.io.archive import Saveable
from pysvy.model.assembly import Design
from pysvy.model.families.laws import Hurdle, Law
from pysvy.model.fixed import collinear
from pysvy.spatial.model import SpatialModel

# The draws of the fields over which a left-out sample's density is averaged.
_DRAWS = 100


def residuals(
    model: SpatialModel, posterior: Posterior, part: str | None, generator: np.random.Generator
) -> Floats:
    """At the fields' mode they would be too small, so they are at one draw (Waagepetersen 2006)."""
    check_choice("part", part, (None, *model.parts))
    law = _law(model, posterior, posterior.latent_draws(1, generator)[0])
    values, wanted = model.observed.values, np.ones(len(model.samples), dtype=bool)
    if isinstance(law, Hurdle) and part == model.parts[0]:
        law, values = law.encounter, (values > 0).astype(float)
    elif isinstance(law, Hurdle) and part is not None:
        law, wanted = law.positive, values > 0
    lower, upper = law.steps(values)
    quantiles = lower + (upper - lower) * generator.random(len(lower))
    return np.where(wanted, ndtri(quantiles.clip(1e-15, 1 - 1e-15)), np.nan)


def simulated(
    model: SpatialModel,
    posterior: Posterior,
    count: int,
    new_fields: bool,
    generator: np.random.Generator,
) -> Floats:
    """A row of responses for each replicate. Smooths are always drawn given the data."""
    fitted, rows = posterior.model, []
    if new_fields:
        # With no link to the samples, the posterior is the prior.
        unseen = replace(fitted, design=replace(fitted.design, latent=fitted.design.latent * 0))
        prior = Posterior(unseen, posterior.maximum, 0 * posterior.mode, None, 1)
    for _ in range(count):
        latent = posterior.latent_draws(1, generator)[0]
        if new_fields:
            fresh = prior.latent_draws(1, generator)[0]
            for block in fitted.assembly.blocks:
                if not block.term.fixed_curve:
                    latent[block.span] = fresh[block.span]
        rows.append(_law(model, posterior, latent).draw(generator))
    return np.array(rows)


def _law(model: SpatialModel, posterior: Posterior, latent: Floats) -> Law:
    values = posterior.maximum.values
    eta = posterior.model.design.predictors(values, latent)
    return model.family.law(eta, values, model.observed)


def assign_folds(
    model: SpatialModel, folds: int, block_km: float | None, generator: np.random.Generator
) -> Integers:
    """Samples are dealt out year by year; or blocks are, each for all years."""
    folds = check_whole("folds", folds, 2, len(model.samples))
    if block_km is None:
        return (
            np.argsort(np.lexsort((generator.random(len(model.samples)), model.rows.steps))) % folds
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


def _check_estimable(model: SpatialModel, kept: Flags, fold: int) -> None:
    vanished = [model.parameters[j] for j in model.coefficients.vanished]
    for k, (part, predictor) in enumerate(zip(model.parts, model.predictors, strict=True)):
        gone = {parameter.term for parameter in vanished if parameter.component == part}
        columns = [j for j, name in enumerate(predictor.names) if name not in gone]
        rows = kept & model.coefficients.live & ((model.observed.values > 0) | (k == 0))
        if tied := collinear(predictor.matrix[rows][:, columns].toarray()):
            raise InputError(
                f"Without fold {fold}, the term {predictor.names[columns[tied[-1]]]} cannot be "
                "estimated. Use more folds or smaller blocks, or merge that level."
            )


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
        whole, parts = model.latent, len(model.parts)

        def rows(kept: Flags) -> Design:
            return whole.design[np.flatnonzero(np.tile(kept, parts))]

        weights = np.ones(len(held)) if whole.weights is None else whole.weights
        _check_estimable(model, ~held, fold)
        rest = replace(
            whole, response=whole.response[~held], design=rows(~held), weights=weights[~held]
        )
        maximum, mode = rest.fit(runner(1), self.fit._maximum.values, hessian=False)
        draws = Posterior(rest, maximum, mode, None, 1).latent_draws(
            _DRAWS, np.random.default_rng([self.seed, fold])
        )
        design, seen, logs, means = rows(held), model.observed[held], [], []
        for latent in draws:
            eta = design.predictors(maximum.values, latent).reshape(parts, -1)
            logs.append(model.family.law(eta, maximum.values, seen).log_density(seen.values))
            means.append(model.link.mean(eta).value * (1 if seen.trials is None else seen.trials))
        scores = {
            "estimate": np.mean(means, axis=0),
            "log_density": logsumexp(logs, axis=0) - np.log(_DRAWS),
        }
        return pl.DataFrame(
            {"row": np.flatnonzero(held), "fold": fold, "observed": seen.values, **scores}
        )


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
