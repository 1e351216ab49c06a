"""What each covariate does to the expected catch."""

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy.inference.laplace import Posterior
from pysvy.inference.sampling import summarise
from pysvy.io.table import Table
from pysvy.model.fixed import swept
from pysvy.model.terms import Rows, Sites
from pysvy.spatial.model import SpatialModel

_DRAWS = 1000


def effects(
    model: SpatialModel, posterior: Posterior, generator: np.random.Generator
) -> pl.DataFrame:
    samples = model.samples
    typical: dict[str, pl.Series] = {}
    shown: dict[str, tuple[str, pl.Series | None]] = {}
    for predictor in model.predictors:
        inputs = [("density", predictor.density), ("catchability", predictor.gear)]
        for term in predictor.terms:
            inputs += [("density" if term.of_stock else "catchability", one) for one in term.inputs]
        for component, terms in inputs:
            typical |= terms.typical(samples).to_dict()
            shown |= {name: (component, terms.levels(samples, name)) for name in terms.columns}
        for term in predictor.terms:
            if len(term.groups) == 1:
                own = samples.labels(name := term.groups[0])
                shown[name] = "random intercept", own.unique().sort()
                # Other curves are for the mean slope, and not for that of the commonest group.
                if not any(one.columns for one in term.inputs):
                    typical.setdefault(name, own.mode().sort()[:1])
    shown = {name: how for name, how in shown.items() if not model.is_time(name)}
    if not shown:
        raise InputError("This model has no covariates but the year, so it has no effects to show.")
    if model.is_empty(Table(pl.DataFrame(typical), samples.name)).any():
        # Nothing can be compared with a density of zero, so take the levels of the largest catch.
        best = samples.where(np.array([model.observed.values.argmax()]))
        typical |= {name: best.labels(name) for c in model.coefficients.empty for name in c.levels}
    maximum = posterior.maximum
    batches = [posterior.draws(100, generator) for _ in range(_DRAWS // 100)]
    values = np.vstack([maximum.values, *(batch[0] for batch in batches)]).T
    latent = np.vstack([posterior.mode, *(batch[1] for batch in batches)]).T
    frames = []
    for name, (component, levels) in shown.items():
        base = pl.DataFrame({name: samples.labels(name).mode().sort()[:1], **typical})
        labels, rows = swept(base, name, levels, samples)
        table = Table(pl.concat([base, rows], how="vertical_relaxed"), samples.name)
        steps, nowhere = np.zeros(len(table), dtype=int), Sites.nowhere(len(table))
        design = model.design(Rows(table, steps, nowhere, sampled=True, averaged_over=model.rows))
        eta = design.fixed @ values[: design.fixed.shape[1]] + design.latent @ latent
        eta += design.offset[:, None]
        means = model.link.mean(eta.reshape(len(model.parts), len(table), -1)).value
        if model.link.positive:
            changes = (means[1:] / means[0].clip(1e-100)).T
        else:
            changes = (means[1:] - means[0]).T
        numbers = summarise(changes[1:]) | {"estimate": changes[0]}
        frames.append(
            labels.select(pl.lit(component).alias("component"), pl.all()).with_columns(**numbers)
        )
    return pl.concat(frames)
