"""Descriptions of the Gaussian blocks that make up a model's latent vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pysvy._errors import listing
from pysvy._types import Floats
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.verdict import Verdict

# An SD below this, on the scale of a predictor, has no effect on any result.
_COLLAPSED = 0.01
# A range may be at most this many times the extent of the data before it draws a verdict.
_WIDEST_RANGE = 1.5


@dataclass(frozen=True)
class Prior:
    """A block with precision T ⊗ S / σ², stored time step by time step.

    The integers are positions in the parameter vector, so blocks can share parameters.

    Attributes:
        space: A `_core.Mesh` for a Matérn field, which needs `log_range`; else S itself.
        link: How T links the steps: `"iid"`, `"ar1"`, which needs `atanh_rho`, or `"rw"`.
        gaps: The periods between consecutive steps. None means a single step.
    """

    space: Any
    log_sd: int
    log_range: int | None = None
    anisotropy: tuple[int, int] | None = None
    link: str = "iid"
    gaps: Sequence[int] = ()
    atanh_rho: int | None = None


def sd_parameter(component: str, term: str, start: float = 0.5) -> Parameter:
    return Parameter(component, term, np.log(start), np.log(1e-3), np.log(1e3), "log")


def range_parameter(component: str, extent: float) -> Parameter:
    """The distance at which a field's correlation falls to about 0.14."""
    start, lower, upper = np.log(extent * np.array([0.2, 1e-4, 20]))
    return Parameter(component, "range", start, lower, upper, "log")


def collapsed(priors: Sequence[Prior], values: Floats) -> set[int]:
    """The SDs that fell to nothing, and the parameters that only those blocks use."""
    used: dict[bool, set[int | None]] = {False: set(), True: set()}
    for p in priors:
        gone = bool(values[p.log_sd] < np.log(_COLLAPSED))
        used[gone] |= {p.log_sd, p.log_range, p.atanh_rho, *(p.anisotropy or ())}
    return {position for position in used[True] - used[False] if position is not None}


def range_verdict(
    priors: Sequence[Prior], parameters: Parameters, values: Floats, extent: float, spacing: float
) -> Verdict:
    """Whether each range lies between the mesh's spacing and the extent of the data."""
    live = sorted(
        {p.log_range for p in priors if p.log_range is not None} - collapsed(priors, values)
    )
    ranges = {parameters[j].label: np.exp(values[j]) for j in live}
    wide = [f"{name} is {km:,.0f} km" for name, km in ranges.items() if km > _WIDEST_RANGE * extent]
    narrow = [f"{name} is {km:.3g} km" for name, km in ranges.items() if km < spacing]
    if wide:
        return Verdict(
            "range",
            False,
            f"The {listing(wide)}, far beyond the {extent:,.0f} km that the data span.",
            "The field acts as a trend or an intercept. Add the missing covariate or year effect "
            "to the formula, or turn the field off.",
        )
    if narrow:
        return Verdict(
            "range",
            False,
            f"The {listing(narrow)}, less than the mesh's spacing of {spacing:.3g} km.",
            "The mesh cannot resolve so fine a field. Use more knots, or turn the field off.",
        )
    finding = (
        f"Between the mesh's spacing ({spacing:.3g} km) and the data's extent ({extent:,.0f} km)."
    )
    return Verdict("range", True, finding if ranges else "No field has a range to judge.")
