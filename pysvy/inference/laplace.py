"""Fitting a latent Gaussian model by maximum marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pysvy import _core
from pysvy._errors import InputError
from pysvy._runtime import runner, running
from pysvy._types import Floats, Sparse
from pysvy.inference.likelihood_fit import Maximum
from pysvy.model.parameters import Parameters
from pysvy.model.priors import Prior, collapsed


@dataclass(frozen=True)
class Design:
    """η = offset + fixed β + latent x, with all rows of the first predictor, then the second."""

    offset: Floats
    fixed: Sparse
    latent: Sparse

    def predictors(self, values: Floats, latent: Floats) -> Floats:
        return self.offset + self.fixed @ values[: self.fixed.shape[1]] + self.latent @ latent


@dataclass(frozen=True)
class LatentModel:
    """The parameters are the coefficients, then the priors', then the family's."""

    family: str
    response: Floats
    design: Design
    priors: Sequence[Prior]
    parameters: Parameters

    def compile(self, pool: _core.Runner, support: Sparse | None = None) -> _core.Model:
        likelihood = _core.Likelihood(self.family, self.response)
        count = len(self.parameters)
        structures = [_structure(prior) for prior in self.priors]
        return _core.Model(pool, likelihood, self.design, structures, count, support)

    def fit(
        self, pool: _core.Runner, start: Floats, *, hessian: bool = True
    ) -> tuple[Maximum, Floats]:
        """The maximum, and the mode of the latent vector there."""
        try:
            values, mode, loss, gradient, curvature, _ = self.compile(pool).minimise(
                pool, start, self.parameters.bounds, hessian
            )
        except _core.KernelError as error:
            raise InputError(
                f"The model could not be fitted: {error}. Look for extreme values in the "
                "response, covariates and offset, or try a simpler model."
            ) from None
        inert = collapsed(self.priors, values)
        return Maximum(self.parameters, values, -loss, gradient, curvature, inert), mode

    def restored(self, state: dict[str, Any]) -> tuple[Maximum, Floats]:
        """What `fit` returned, from `fit_state`."""
        maximum = Maximum.restored(self.parameters, state)
        return replace(maximum, inert=collapsed(self.priors, maximum.values)), state["mode"]

    def start_without_fields(self, pool: _core.Runner) -> Floats:
        """The starting values, with the coefficients and dispersion of the plain regression."""
        start = self.parameters.start
        if not self.priors:
            return start
        # The priors' parameters stay in the vector, where they have no effect.
        plain = replace(
            self, design=replace(self.design, latent=self.design.latent[:, :0]), priors=()
        )
        return plain.fit(pool, start, hessian=False)[0].values


def _structure(prior: Prior) -> _core.Structure:
    if prior.log_range is None:
        space = _core.Structure.fixed(prior.space)
    else:
        space = _core.Structure.matern(prior.space, prior.log_range, prior.anisotropy)
    if prior.link == "ar1" and prior.atanh_rho is not None:
        time = _core.Structure.ar1(prior.gaps, prior.atanh_rho)
    elif prior.link == "rw":
        time = _core.Structure.walk(prior.gaps)
    else:
        time = _core.Structure.identity(len(prior.gaps) + 1)
    return time.scaled(prior.log_sd).kron(space)


def fit_state(maximum: Maximum, mode: Floats) -> dict[str, Any]:
    return {**maximum.state(), "mode": mode}


def fit_latent(model: LatentModel, threads: int | None) -> tuple[Maximum, Floats]:
    with running(threads, "Fitting", "steps") as pool:
        return model.fit(pool, model.start_without_fields(pool))


class Posterior:
    """The joint uncertainty of a fit's parameters and latent vector, by the delta method.

    `support` is a latent design that covers every place at which variances will be wanted.
    """

    def __init__(
        self,
        model: LatentModel,
        maximum: Maximum,
        mode: Floats,
        support: Sparse | None,
        threads: int | None,
    ) -> None:
        self.maximum, self.mode, self._threads = maximum, mode, threads
        pool = runner(threads)
        self._core = model.compile(pool, support).posterior(pool, maximum.values, mode)

    @cached_property
    def shift(self) -> Floats:
        """The latent vector's mean minus its mode, to second order."""
        return self._core.shift(runner(self._threads))

    @cached_property
    def _sensitivity(self) -> Floats:
        return np.ascontiguousarray(self._core.sensitivity(runner(self._threads)).T)

    def covariances(self, latent: Sparse, predictors: int) -> Floats:
        """Each row's covariance of its predictors, given the parameters."""
        flat = self._core.covariances(runner(self._threads), latent)
        return flat.reshape(-1, predictors, predictors)

    def parameter_variance(self, fixed: Sparse | Floats, latent: Sparse | Floats) -> Floats:
        """What the parameters add to the variance of quantities with these rows of gradients."""
        slopes = latent @ self._sensitivity
        slopes[:, : fixed.shape[1]] += fixed
        return ((slopes @ self.maximum.covariance) * slopes).sum(axis=1)

    def variance(self, fixed: Floats, latent: Floats) -> Floats:
        """The variance of a few quantities, from their gradients in β and in x."""
        given = (self._core.solve(runner(self._threads), latent) * latent).sum(axis=1)
        return given + self.parameter_variance(fixed, latent)

    def draws(self, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Joint draws of the parameters and the latent vector, one row each."""
        steps = self.maximum.steps(count, generator)
        latent = self.latent_draws(count, generator)
        return self.maximum.values + steps, latent + steps @ self._sensitivity.T

    def latent_draws(self, count: int, generator: np.random.Generator) -> Floats:
        """Draws of the latent vector at the estimated parameters."""
        normals = generator.standard_normal((count, len(self.mode)))
        return self.mode + self._core.draw(runner(self._threads), normals)
