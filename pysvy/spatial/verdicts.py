"""The checks of a spatial fit."""

import numpy as np

from pysvy._errors import listing
from pysvy.inference.checks import Checks
from pysvy.inference.likelihood_fit import Maximum
from pysvy.model.priors import range_verdict
from pysvy.model.verdict import Verdict
from pysvy.spatial.model import SpatialModel

# A predictor is on a log or logit scale, so one with this SE could be anything.
_UNDETERMINED = 10


def check_fit(model: SpatialModel, maximum: Maximum) -> Checks:
    verdicts = [*maximum.verdicts(), _coefficients(model, maximum)]
    if model.mesh and model.fields:
        spacing = model.mesh._spacing(model.sites.corners)
        verdicts += [
            _field_sds(model, maximum),
            range_verdict(model.fields, model.parameters, maximum.values, model.extent, spacing),
        ]
    if certain := model.coefficients.certain:
        when = "" if model.coefficients.always else f" in {listing(certain, 50)}"
        finding = f"Every haul caught fish{when}, so the chance of a catch there is held at 1."
        verdicts.append(Verdict("zeros", True, finding))
    return Checks(verdicts)


def _coefficients(model: SpatialModel, maximum: Maximum) -> Verdict:
    """Separation sends a coefficient off to infinity, with a gradient that looks converged."""
    fixed = model.latent.design.fixed
    count = fixed.shape[1]
    covariance = maximum.covariance[:count, :count]
    loose = fixed.multiply(fixed @ covariance).sum(axis=1) > _UNDETERMINED**2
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


def _field_sds(model: SpatialModel, maximum: Maximum) -> Verdict:
    gone = [model.parameters[p.log_sd] for p in model.fields if p.log_sd in maximum.inert]
    if not gone:
        return Verdict("field SD", True, "Every field varies.")
    switches = {"spatial=False" if p.term == "spatial_sd" else "spatiotemporal='off'" for p in gone}
    return Verdict(
        "field SD",
        False,
        f"The {listing(p.label for p in gone)} collapsed to zero.",
        "The data show no such variation, and the fit is that of the model without it. If no "
        f"other part needs the field, refit with {' and '.join(sorted(switches))}.",
    )
