"""The checks of a dead-zone fit."""

from dataclasses import replace

import numpy as np
import polars as pl

from pysvy._errors import listing
from pysvy.dead_zone.model import Model
from pysvy.inference.checks import Checks
from pysvy.inference.likelihood_fit import Maximum
from pysvy.model.verdict import Verdict

# A log that has this SE at a typical haul could be almost anything.
_UNDETERMINED = 2


def check_fit(model: Model, maximum: Maximum, profile: pl.DataFrame | None) -> Checks:
    remedy = "Shorten b and c, drop density dependence, or use a simpler covariance."
    verdicts = [replace(verdict, remedy=remedy) for verdict in maximum.verdicts()]
    verdicts.append(_terms(model, maximum))
    if model.options.density_dependent:
        endless = [model.parameters[j].component for j in maximum.inert]
        verdicts.append(
            Verdict(
                "saturation",
                not endless,
                f"The saturation of {listing(endless)} runs to infinity."
                if endless
                else "Every saturation is finite.",
                "The catches show no density dependence, and the fit is that of the model without "
                "it. Take that species out of density_dependent.",
            )
        )
    if profile is not None:
        verdicts.append(_heights(model, profile))
    return Checks(verdicts)


def _terms(model: Model, maximum: Maximum) -> Verdict:
    loose = []
    for s, (one, name) in enumerate(zip(model.data, model.pairs.species, strict=True)):
        ratio, _, b, c = model.split(s, np.arange(len(model.parameters)))
        parts = {"bias ratio": (np.ones((1, 1)), ratio), "b": (one.b, b), "c": (one.c, c)}
        for part, (design, own) in parts.items():
            variances = (design @ maximum.covariance[np.ix_(own, own)] * design).sum(axis=1)
            if np.quantile(variances, 0.9) > _UNDETERMINED**2:
                loose.append(f"{part} ({name})")
    return Verdict(
        "terms",
        not loose,
        f"The data put almost no limit on {listing(loose)}."
        if loose
        else "The data limit every term.",
        "That part of the model cannot be estimated, so do not trust its correction. Shorten its "
        "formula, or get more hauls or thinner layers near the bottom.",
    )


def _heights(model: Model, profile: pl.DataFrame) -> Verdict:
    inside = profile.filter("inside")
    searched = [one for one in model.pairs.echoes if profile[one.species].n_unique() > 1]
    unbounded = [one.species for one in searched if inside[one.species].max() == one.edges[-1]]
    ends = {one.species: np.sort(inside[one.species])[[0, -1]] for one in searched}
    spans = [f"{name} {low:g} to {high:g} m" for name, (low, high) in ends.items()]
    finding = f"The confidence region spans {listing(spans)}"
    return Verdict(
        "fishing height",
        not unbounded,
        f"{finding}, and reaches the top of the data for {listing(unbounded)}."
        if unbounded
        else f"{finding}.",
        "The data set no upper limit on it. Add higher layers, or give fishing_height.",
    )
