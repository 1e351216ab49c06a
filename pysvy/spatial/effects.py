"""What each covariate does to the expected catch."""

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy.inference.laplace import Posterior
from pysvy.inference.sampling import summarise
from pysvy.io.table import Table
from pysvy.model.fixed import swept
from pysvy.spatial.model import Sites, SpatialModel
from pysvy.spatial.predictor import Intercepts

_DRAWS = 1000


def effects(
    model: SpatialModel, posterior: Posterior, generator: np.random.Generator
) -> pl.DataFrame:
    samples = model.samples
    typical: dict[str, pl.Series] = {}
    shown: dict[str, tuple[str, pl.Series | None]] = {}
    for predictor in model.terms:
        for component, terms in (("density", predictor.density), ("catchability", predictor.gear)):
            typical |= terms.typical(samples).to_dict()
            shown |= {name: (component, terms.levels(samples, name)) for name in terms.columns}
        for term in predictor.random:
            if isinstance(term, Intercepts):
                typical.setdefault(term.name, samples.labels(term.name).mode().sort()[:1])
                shown[term.name] = "random intercept", term.levels
    shown.pop(model.options.time or "", None)
    if not shown:
        raise InputError("This model has no covariates but the year, so it has no effects to show.")
    base, maximum = pl.DataFrame(typical), posterior.maximum
    batches = [posterior.draws(100, generator) for _ in range(_DRAWS // 100)]
    values = np.vstack([maximum.values, *(batch[0] for batch in batches)]).T
    latent = np.vstack([posterior.mode, *(batch[1] for batch in batches)]).T
    frames = []
    for name, (component, levels) in shown.items():
        labels, rows = swept(base, name, levels, samples)
        table = Table(pl.concat([base, rows], how="vertical_relaxed"), samples.name)
        # Weights of zero leave the fields out.
        corners = model.sites.corners[[0] * len(table)]
        design = model.design(
            table, Sites(corners, np.zeros(corners.shape), np.zeros(len(table), int)), gear=True
        )
        eta = design.fixed @ values[: design.fixed.shape[1]] + design.latent @ latent
        logs = model.family.log_mean(eta.reshape(len(model.terms), len(table), -1))[0]
        ratios = np.exp((logs[1:] - logs[0]).clip(max=100)).T
        numbers = summarise(ratios[1:]) | {"estimate": ratios[0]}
        frames.append(
            labels.select(pl.lit(component).alias("component"), pl.all()).with_columns(**numbers)
        )
    return pl.concat(frames)
