"""The vertical model by maximum marginal likelihood, on the shared engine.

The means, slopes and catchability keep their priors and are integrated out with the fields.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import expit, logit

from pysvy._errors import InputError
from pysvy._runtime import running
from pysvy._types import Floats, Integers, Sparse
from pysvy.geometry.mesh import fixed_width_rows
from pysvy.geometry.positions import extent
from pysvy.inference.checks import Checks
from pysvy.inference.laplace import Design, LatentModel, Posterior, fit_state
from pysvy.model.parameters import Parameter, Parameters, parameter_table
from pysvy.model.priors import Prior, range_parameter, range_verdict, sd_parameter
from pysvy.results.index import Z95
from pysvy.vertical.data import Layout
from pysvy.vertical.options import Options


class Maximised:
    """The latent vector has the linear effects, then the components of each random term."""

    def __init__(
        self,
        layout: Layout,
        options: Options,
        threads: int | None,
        saved: dict[str, Any] | None = None,
    ) -> None:
        self.layout, self.options, self._threads = layout, options, threads
        priors, count, seen = options.priors, 2 * len(layout.layers), layout.observations
        self._names = [(layer, part) for part in "nw" for layer in layout.layers]
        self._width = 1 + len(layout.covariate_names)
        linear = [
            p
            for _, part in self._names
            for p in (getattr(priors, f"mean_{part}"), *[priors.slope] * (self._width - 1))
        ]
        self._means, sds = np.array([*linear, priors.catchability]).T

        parameters = Parameters([Parameter("priors", "scale", 0.0, 0.0, 0.0)])
        blocks = [Prior(sparse.diags_array(sds**-2, format="csr"), 0)]
        ranges = {}
        for part, km in zip("nw", options.ranges or (None, None), strict=True):
            free = replace(
                range_parameter("all layers", extent(layout.cells)), term=f"range_{part}"
            )
            held = km is not None or not (options.spatial or options.spatiotemporal)
            at = free.start if km is None else np.log(km)
            ranges[part] = parameters.add(
                replace(free, start=at, lower=at, upper=at) if held else free
            )
        self._terms = [term for term, used in options.sd_terms.items() if used]
        for term in self._terms:
            for layer, part in self._names:
                log_sd = parameters.add(sd_parameter(layer, f"{term}_{part}"))
                walk: dict[str, Any] = (
                    {} if term == "spatial_sd" else {"link": "rw", "gaps": layout.gaps[1:]}
                )
                if term == "intercept_sd":
                    blocks.append(Prior(sparse.eye_array(1, format="csr"), log_sd, **walk))
                else:
                    blocks.append(Prior(layout.knots.mesh._core, log_sd, ranges[part], **walk))
        for gear, used in (
            ("trawl", layout.is_trawl.any()),
            ("acoustic", not layout.is_trawl.all()),
        ):
            parameters.add(Parameter(gear, "log_sigma", 0.0, -7.0 * used, 3.0 * used))

        both, ratio = seen.response[1::3], layout.is_trawl * float(seen.catchability)
        where = layout.steps, layout.row_knots, seen.covariates
        parts = [
            self._rows(
                seen.components[:, k].astype(int), *where, ratio * (k % 2), both if k > 1 else 1.0
            )
            for k in range(4)
        ]
        self._model = LatentModel("layered", seen.response, self._design(parts), blocks, parameters)
        with running(threads, "Fitting", "steps") as pool:
            self.maximum, self._mode = (
                self._model.restored(saved) if saved else self._model.fit(pool, parameters.start)
            )

        layer, step, knot = (
            axis.ravel() for axis in np.indices((count // 2, len(layout.times), len(layout.areas)))
        )
        where = step, knot, layout.knot_covariates[knot]
        self._cells = self._design(
            [
                self._rows(layer + k % 2 * (count // 2), *where, 0.0 * step, float(k < 2))
                for k in range(4)
            ]
        )

    def saved(self) -> dict[str, Any]:
        return fit_state(self.maximum, self._mode)

    def _rows(
        self,
        component: Integers,
        step: Integers,
        knot: Integers,
        covariates: Floats,
        ratio: Floats,
        weight: Any,
    ) -> Sparse:
        """One predictor's rows. One that is not used has zero weight."""
        steps, vertices = len(self.layout.times), self.layout.knots.mesh.knots
        vertex, start = self.layout.knots.vertices[knot], len(self._means)
        columns = [component * self._width + p for p in range(self._width)] + [
            np.full(len(step), start - 1)
        ]
        places = {
            "spatial_sd": (vertices, vertex),
            "spatiotemporal_sd": (vertices * steps, step * vertices + vertex),
            "intercept_sd": (steps, step),
        }
        for size, place in (places[term] for term in self._terms):
            columns.append(start + component * size + place)
            start += size * len(self._names)
        values = np.column_stack(
            [np.ones(len(step)), covariates, ratio, np.ones((len(step), len(self._terms)))]
        )
        return fixed_width_rows(
            np.column_stack(columns), values * np.reshape(weight, (-1, 1)), start
        )

    def _design(self, parts: list[Sparse]) -> Design:
        latent = sparse.vstack(parts, format="csr")
        return Design(
            latent[:, : len(self._means)] @ self._means,
            sparse.csr_array((latent.shape[0], 0)),
            latent,
        )

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self._model, self.maximum, self._mode, self._cells.latent, self._threads)

    def _se(self, gradients: Floats) -> Floats:
        return np.sqrt(self._posterior.variance(gradients[:, :0], gradients))

    def parameters(self) -> pl.DataFrame:
        names = [
            (layer, f"{term}_{part}")
            for layer, part in self._names
            for term in ("mean", *self.layout.covariate_names)
        ]
        names += [("trawl", "catchability")] * self.layout.observations.catchability
        errors = self._se(np.eye(len(names), len(self._mode)))
        linear = [
            (*name, "identity", self._means[j] + self._mode[j], errors[j])
            for j, name in enumerate(names)
        ]
        estimated = [
            row
            for row, p in zip(self.maximum.rows(), self._model.parameters, strict=True)
            if p.lower < p.upper
        ]
        order = [*self.layout.layers, "all layers", "trawl", "acoustic"]
        return parameter_table(sorted(linear + estimated, key=lambda row: order.index(row[0])))

    def densities(self, step: int) -> Floats:
        """At the mode, as one draw by layer and knot."""
        return self._density[None, :, step]

    @cached_property
    def _density(self) -> Floats:
        eta = self._cells.predictors(self.maximum.values, self._mode)
        return np.exp(
            eta.reshape(4, len(self.layout.layers), len(self.layout.times), -1).sum(axis=0)
        )

    def _sums(self, sums: Floats) -> tuple[Floats, Floats, Floats]:
        """By year and row of `sums`: the total, its gradient, and its epsilon correction."""
        amounts = (self._density * self.layout.areas).ravel()
        steps, knots = self._density.shape[1:]
        by_year = sparse.kron(sparse.eye_array(steps), np.ones((1, knots)))
        order = np.arange(len(sums) * steps).reshape(len(sums), steps).T.ravel()
        weights = sparse.csr_array(sparse.kron(sums, by_year).multiply(amounts))[order]
        gradients = (sparse.hstack([weights] * 4) @ self._cells.latent).toarray()
        variances = self._posterior.covariances(self._cells.latent, 4).sum(axis=(1, 2))
        return (
            weights.sum(axis=1),
            gradients,
            gradients @ self._posterior.shift + weights @ variances / 2,
        )

    def totals(self, sums: Floats, correct: bool) -> tuple[dict[str, Floats], Floats | None]:
        plain, gradients, correction = self._sums(sums)
        estimate, log_se = plain + correct * correction, self._se(gradients) / plain
        if (estimate <= 0).any():
            raise InputError("The bias correction is larger than the index. Use method='nuts'.")
        factor = np.exp((Z95 * log_se).clip(max=300))
        return {
            "estimate": estimate,
            "se": estimate * log_se,
            "log_se": log_se,
            "lower": estimate / factor,
            "upper": estimate * factor,
        }, None

    def shares(self, sums: Floats) -> dict[str, Floats]:
        """At the mode, with intervals that are symmetric on the logit scale."""
        (inside, rising, _), (outside, falling, _) = self._sums(sums), self._sums(1 - sums)
        share, se = (
            inside / (inside + outside),
            self._se(rising / inside[:, None] - falling / outside[:, None]),
        )
        lower, upper = (expit(logit(share) + sign * Z95 * se) for sign in (-1, 1))
        return {"estimate": share, "se": share * (1 - share) * se, "lower": lower, "upper": upper}

    def check(self) -> Checks:
        """An SD that collapses is no fault: the paper's own intercept SDs reach zero."""
        verdicts, mesh = self.maximum.verdicts(), self.layout.knots.mesh
        if self.options.ranges is None:
            scales = extent(self.layout.cells), mesh._spacing(mesh.triangles)
            verdicts.append(
                range_verdict(
                    self._model.priors, self._model.parameters, self.maximum.values, *scales
                )
            )
        return Checks(verdicts)
