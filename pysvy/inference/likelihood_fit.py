"""A maximum of a likelihood: its covariance, and verdicts on it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pysvy._errors import InputError, listing
from pysvy._types import Flags, Floats
from pysvy.io.archive import check_labels
from pysvy.model.parameters import SCALES, Parameters
from pysvy.model.verdict import Verdict

# The largest distance to the maximum, in standard errors, that counts as converged.
_CONVERGED = 0.01
_UNLIMITED = "The data do not hold it back. Look for extreme samples, or fit a simpler model."


@dataclass(frozen=True)
class Maximum:
    """The gradient and Hessian are those of minus the log-likelihood, on the working scales.

    Attributes:
        inert: Parameters that have stopped mattering, such as the range of a field with no SD.
    """

    parameters: Parameters
    values: Floats
    log_likelihood: float
    gradient: Floats
    hessian: Floats
    inert: Collection[int] = field(default=())

    def state(self) -> dict[str, Any]:
        numbers = ("values", "log_likelihood", "gradient", "hessian")
        return {
            "labels": [p.label for p in self.parameters],
            **{n: getattr(self, n) for n in numbers},
        }

    @classmethod
    def restored(cls, parameters: Parameters, state: dict[str, Any]) -> Self:
        check_labels([p.label for p in parameters], state["labels"])
        # A held coefficient stays at its saved value, whatever rounding gives the rebuilt start.
        each = zip(parameters, state["values"], strict=True)
        held = Parameters(
            replace(p, lower=v, upper=v) if p.lower == p.upper else p for p, v in each
        )
        return cls(
            held, state["values"], state["log_likelihood"], state["gradient"], state["hessian"]
        )

    @cached_property
    def _at_bound(self) -> Flags:
        lower, upper = self.parameters.bounds.T
        return (self.values <= lower) | (self.values >= upper)

    @cached_property
    def free(self) -> Flags:
        """The parameters that have a standard error."""
        return ~self._at_bound & ~np.isin(np.arange(len(self.values)), list(self.inert))

    @property
    def count(self) -> int:
        """The number of estimated parameters."""
        return sum(parameter.lower < parameter.upper for parameter in self.parameters)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        """The free Hessian's scales, and its eigenvalues and vectors at a unit diagonal."""
        hessian = self.hessian[np.ix_(self.free, self.free)]
        scale = np.sqrt(abs(np.diag(hessian)).clip(1e-100))
        return scale, *np.linalg.eigh(hessian / np.outer(scale, scale))

    @property
    def definite(self) -> bool:
        return bool((self._spectrum[1] > 1e-14).all())

    @cached_property
    def covariance(self) -> Floats:
        """Zero for parameters that are not free, and NaN if the curvature gives none."""
        scale, sizes, vectors = self._spectrum
        covariance = np.zeros_like(self.hessian)
        scaled = vectors / scale[:, None]
        inverse = (scaled / sizes) @ scaled.T if self.definite else np.nan
        covariance[np.ix_(self.free, self.free)] = inverse
        return covariance

    def steps(self, count: int, generator: np.random.Generator) -> Floats:
        """Draws of the parameters less their estimates, one row each."""
        if not self.definite:
            raise InputError("This fit has no standard errors to draw from. See its .check().")
        steps = np.zeros((count, len(self.values)))
        root = np.linalg.cholesky(self.covariance[np.ix_(self.free, self.free)])
        steps[:, self.free] = generator.standard_normal((count, len(root))) @ root.T
        return steps

    def rows(self) -> list[tuple[str, str, str, float, float]]:
        """For `parameter_table`."""
        errors = np.where(self.free, np.sqrt(np.diag(self.covariance)), np.nan)
        columns = zip(self.parameters, self.values, errors, strict=True)
        return [(p.component, p.term, p.scale, value, se) for p, value, se in columns]

    def verdicts(self) -> list[Verdict]:
        return [self._gradient_verdict(), self._curvature_verdict(), self._bounds_verdict()]

    def _gradient_verdict(self) -> Verdict:
        scale, sizes, vectors = self._spectrum
        along = vectors.T @ (self.gradient[self.free] / scale)
        distance = np.sqrt(np.sum(along**2 / abs(sizes).clip(1e-14)))
        near = distance < _CONVERGED
        amount = f"Within {_CONVERGED}" if near else f"Stopped {distance:.2g}"
        return Verdict(
            "gradient",
            near,
            f"{amount} standard errors {'of' if near else 'short of'} the maximum.",
            "Simplify the model: drop a weak term or field, or centre and scale the covariates.",
        )

    def _curvature_verdict(self) -> Verdict:
        if self.definite:
            return Verdict("curvature", True, "The likelihood falls in every direction.")
        weights = abs(self._spectrum[2][:, 0])
        flat = np.flatnonzero(self.free)[weights > 0.3 * weights.max()]
        return Verdict(
            "curvature",
            False,
            f"The data do not determine {listing(self.parameters[j].label for j in flat)}, so "
            "there are no standard errors.",
            "Remove that term or field, or try a simpler family.",
        )

    def _bounds_verdict(self) -> Verdict:
        stuck, remedies = [], []
        for j, (p, value) in enumerate(zip(self.parameters, self.values, strict=True)):
            if self._at_bound[j] and p.lower < p.upper and j not in self.inert:
                stuck.append(f"{p.label} = {SCALES[p.scale][0](value):.3g}")
                remedies.append((p.if_low if value <= p.lower else p.if_high) or _UNLIMITED)
        return Verdict(
            "bounds",
            not stuck,
            f"At a limit: {listing(stuck)}." if stuck else "No parameter is at a limit.",
            " ".join(dict.fromkeys(remedies)),
        )
