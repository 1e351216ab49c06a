"""The normal prior of a block of latent values, and SDs that have fallen to nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pysvy._core import Structure
from pysvy._types import Floats
from pysvy.model.parameters import Parameter, Parameters, positive_parameter

# An SD below this many times its lower limit has no effect on any result.
_COLLAPSED = 10


@dataclass(frozen=True)
class Prior:
    """The integers are positions in the parameter vector, so blocks can share parameters.

    Attributes:
        correlations: Each correlation, and the two SDs that it joins.
    """

    structure: Structure
    log_sds: Sequence[int] = ()
    log_range: int | None = None
    correlations: Mapping[int, tuple[int, int]] = field(default_factory=dict)

    @classmethod
    def scaled(cls, unit: Structure, log_sd: int, log_range: int | None = None) -> "Prior":
        return cls(unit.scaled(log_sd), (log_sd,), log_range)

    def idle(self, gone: set[int]) -> set[int]:
        """Its parameters that no longer matter to it, once these SDs have collapsed."""
        if self.log_sds and gone.issuperset(self.log_sds):
            return set(self.structure.parameters)
        loose = {position for position, sds in self.correlations.items() if gone & set(sds)}
        return loose | gone.intersection(self.log_sds)


def sd_parameter(component: str, term: str, unit: float = 1.0) -> Parameter:
    """`unit` is the size of a large SD, which is 1 on the scale of a log."""
    return positive_parameter(component, term, 0.5 * unit, 1e-3 * unit, 1e3 * unit)


def has_collapsed(sd: Parameter, value: float) -> bool:
    return bool(value < sd.lower + np.log(_COLLAPSED))


def collapsed(priors: Sequence[Prior], parameters: Parameters, values: Floats) -> set[int]:
    """The SDs that fell to nothing, and the parameters that matter only through them."""
    gone = {j for p in priors for j in p.log_sds if has_collapsed(parameters[j], values[j])}
    idle = {j for prior in priors for j in prior.idle(gone)}
    return idle - {j for p in priors for j in set(p.structure.parameters) - p.idle(gone)}
