"""The choices that define a vertical model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pysvy._errors import InputError, check_choice, check_positive

# The paper's log κ of -5.1 for n and -4.9 for w, per km.
PAPER_RANGES = (float(np.sqrt(8) * np.exp(5.1)), float(np.sqrt(8) * np.exp(4.9)))


@dataclass(frozen=True)
class Priors:
    """Means and SDs of normal priors, and the upper limit of the SDs' uniform priors."""

    mean_n: tuple[float, float] = (-0.366, 1.5)
    mean_w: tuple[float, float] = (7.0, 3.0)
    slope: tuple[float, float] = (0.0, 5.0)
    catchability: tuple[float, float] = (0.0, 0.15)
    largest_sd: float = 10.0

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "Priors":
        if not isinstance(given, Mapping | None):
            raise InputError("priors must be a dict, such as {'catchability': (0, 0.3)}.")
        changes: dict[str, Any] = {}
        for name, value in (given or {}).items():
            check_choice("priors", name, [field.name for field in fields(cls)])
            if name == "largest_sd":
                changes[name] = check_positive(name, value)
            elif (
                isinstance(value, tuple | list)
                and len(value) == 2
                and isinstance(value[0], int | float)
                and np.isfinite(value[0])
            ):
                changes[name] = float(value[0]), check_positive(f"The SD of {name}", value[1])
            else:
                raise InputError(f"The prior {name!r} must be a mean and an SD, such as (0, 1).")
        return cls(**changes)


@dataclass(frozen=True)
class Options:
    """`ranges` is None where they are estimated."""

    spatial: bool
    spatiotemporal: bool
    ranges: tuple[float, float] | None
    priors: Priors

    @property
    def sd_terms(self) -> dict[str, bool]:
        """A component's three SDs, and whether each is in the model."""
        return {
            "spatial_sd": self.spatial,
            "spatiotemporal_sd": self.spatiotemporal,
            "intercept_sd": True,
        }


def check_ranges(ranges: Any, method: str) -> tuple[float, float] | None:
    if isinstance(ranges, str) and ranges == "estimate":
        if method != "laplace":
            raise InputError(
                "ranges='estimate' needs method='laplace'. Pass its estimates to NUTS."
            )
        return None
    if not isinstance(ranges, tuple | list) or len(ranges) != 2:
        raise InputError("ranges must be two distances in km, for n and for w, or 'estimate'.")
    return check_positive("ranges", ranges[0]), check_positive("ranges", ranges[1])
