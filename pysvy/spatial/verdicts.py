"""The checks of a spatial fit."""

from dataclasses import replace

import numpy as np

from pysvy._errors import listing
from pysvy.inference.checks import Checks
from pysvy.inference.likelihood_fit import Maximum
from pysvy.model.verdict import Verdict
from pysvy.spatial.model import SpatialModel

# A predictor with an SE of this many units could be anything. On a log scale, the unit is 1.
_UNDETERMINED = 10


def check_fit(model: SpatialModel, maximum: Maximum) -> Checks:
    verdicts = [*maximum.verdicts(), _coefficients(model, maximum)]
    remedies = {"field SD": _without_collapsed(maximum), "range": _range_remedy(model, maximum)}
    for check, verdict in model.assembly.verdicts(maximum.values).items():
        verdicts.append(replace(verdict, remedy=remedies.get(check, verdict.remedy)))
    if certain := model.coefficients.certain:
        when = "" if model.coefficients.always else f" in {listing(certain, 50)}"
        finding = f"Every haul caught fish{when}, so the chance of a catch there is held at 1."
        verdicts.append(Verdict("zeros", True, finding))
    verdicts += [Verdict("no catch", True, note) for note in model.notes]
    return Checks(verdicts)


def _coefficients(model: SpatialModel, maximum: Maximum) -> Verdict:
    """Separation sends a coefficient off to infinity, with a gradient that looks converged."""
    fixed = model.latent.design.fixed
    count = fixed.shape[1]
    covariance = maximum.covariance[:count, :count]
    loose = fixed.multiply(fixed @ covariance).sum(axis=1) > (_UNDETERMINED * model.unit) ** 2
    if not loose.any():
        return Verdict("coefficients", True, "No coefficient runs off to infinity.")
    reach = abs(fixed[loose]).max(axis=0).toarray() * np.sqrt(np.diag(covariance))
    names = [model.parameters[j].label for j in np.flatnonzero(reach > 0.3 * reach.max())]
    return Verdict(
        "coefficients",
        False,
        f"The data put almost no limit on {listing(names)}.",
        "Some level or range of a covariate probably has only zeros, or none. Merge levels, "
        "remove the term, or try family='tweedie'.",
    )


def _without_collapsed(maximum: Maximum) -> str:
    switches = {"spatial_sd": "spatial=False", "spatiotemporal_sd": "spatiotemporal='off'"}
    gone = {maximum.parameters[j].term for j in maximum.inert}
    needed = [switch for term, switch in switches.items() if term in gone]
    return (
        "The data show no such variation, and the fit is that of the model without it. If no "
        f"other part needs the field, refit with {' and '.join(needed)}."
    )


def _range_remedy(model: SpatialModel, maximum: Maximum) -> str:
    live = {p.log_range for p in model.assembly.priors if p.log_range is not None}
    if any(np.exp(maximum.values[j]) > model.extent for j in live - set(maximum.inert)):
        return (
            "The field acts as a trend or an intercept. Add the missing covariate or year effect "
            "to the formula, or turn the field off."
        )
    return "The mesh cannot resolve so fine a field. Use more knots, or turn the field off."
