"""What the covariates do: response curves, and the effect of a shifting sampling frame."""

import numpy as np
import polars as pl
from scipy.special import logsumexp

from pysvy._errors import InputError, check_choice
from pysvy.inference.sampling import summarise
from pysvy.paired.posterior import Posterior


def response_curves(posterior: Posterior, component: str | None) -> pl.DataFrame:
    parts = {name: part for name, part in posterior.layout.parts.items() if part.terms.columns}
    if not parts:
        raise InputError("This model has no covariates, so it has no response curves.")
    if component is not None:
        check_choice("component", component, parts)
        parts = {component: parts[component]}
    frames = []
    for name, part in parts.items():
        for covariate in part.terms.columns:
            labels, change = part.terms.sweep(part.table, covariate)
            effects = posterior.coefficients[..., part.columns] @ change[:, 1:].toarray().T
            labels = labels.select(pl.lit(name).alias("component"), pl.all())
            frames.append(labels.with_columns(**summarise(np.exp(effects))))
    return pl.concat(frames)


def frame_effect(posterior: Posterior) -> np.ndarray:
    """By chain, draw and year: the log of the mean factor that the sites' covariates make."""
    layout = posterior.layout
    columns = layout.parts["abundance"].columns
    if not len(columns):
        raise InputError(
            "The sampling frame acts through the covariates of abundance, and this model has none. "
            "Fit with, say, abundance='depth + lat'."
        )
    slopes, sites = (
        posterior.coefficients[..., columns],
        layout.parts["abundance"].terms.covariates()[1],
    )
    years = [sites[layout.steps == step] for step in range(len(layout.times))]
    effects = np.dstack([logsumexp(slopes @ own.T, axis=-1) - np.log(len(own)) for own in years])
    return effects - effects.mean(axis=-1, keepdims=True)


def frame_covariates(posterior: Posterior) -> pl.DataFrame:
    """Each numeric covariate of abundance: its mean and range in each year."""
    layout, part = posterior.layout, posterior.layout.parts["abundance"]
    numbers = {
        name: part.table.numbers(name)
        for name in part.terms.columns
        if not part.terms.is_factor(name)
    }
    value = pl.col("value")
    frames = [
        pl.DataFrame({"covariate": name, "time": layout.times[layout.steps], "value": values})
        for name, values in numbers.items()
    ]
    if not frames:
        raise InputError("The formula for abundance has no numeric covariate to show.")
    groups = pl.concat(frames).sort("time").group_by("covariate", "time", maintain_order=True)
    return groups.agg(estimate=value.mean(), lower=value.min(), upper=value.max())
