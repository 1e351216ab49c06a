"""`fit_spatial` and its result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import approx_fprime

from pysvy._display import Summarised, titled
from pysvy._errors import InputError, check_choice
from pysvy._runtime import chosen_seed
from pysvy._types import Chart, Floats, TableLike
from pysvy.index import Index
from pysvy.inference.checks import Checks
from pysvy.inference.laplace import Posterior, fit_latent
from pysvy.inference.likelihood_fit import Maximum
from pysvy.inference.mesh import Mesh
from pysvy.inference.parameters import parameter_table
from pysvy.io.table import Table
from pysvy.spatial import results
from pysvy.spatial.model import Options, SpatialModel
from pysvy.spatial.prediction import Grid
from pysvy.spatial.verdicts import check_fit


def fit_spatial(
    formula: str | Sequence[str],
    samples: TableLike,
    *,
    mesh: Mesh | None = None,
    time: str | None = None,
    family: str = "poisson_link_gamma",
    spatial: bool = True,
    spatiotemporal: str | None = None,
    anisotropy: bool = False,
    offset: str | None = None,
    extra_times: Iterable[Any] = (),
    threads: int | None = None,
) -> "SpatialFit":
    """Fit a regression with Matérn random fields by maximum marginal likelihood.

    Each part of the family has the predictor η = Xβ + ω(s) + ε(s, t). The fields are integrated
    out by the Laplace approximation. A fit that fails a check warns at once.

    Args:
        formula: Such as `"density ~ 0 + C(year) + log_depth"`. A family with two parts also
            takes a pair of formulas.
        samples: One row for each haul, zero catches included, with its position.
        mesh: Needed if there is a field.
        time: The column of years, if there are several surveys.
        family: `"poisson_link_gamma"`, `"poisson_link_lognormal"`, `"delta_gamma"`,
            `"delta_lognormal"`, `"tweedie"`, or for counts `"poisson"` or `"nbinom2"`.
        spatial: Whether to fit ω, the pattern that all years share.
        spatiotemporal: How ε links years: `"iid"`, the default with `time`; `"ar1"`; `"rw"`; or
            `"off"`. A gap in the years counts at its true length.
        anisotropy: Whether correlation may reach further in one direction.
        offset: A column with the log of effort. Predictions are for one unit of effort.
        extra_times: Years without a survey for which to predict.
    """
    if not isinstance(extra_times, Iterable) or isinstance(extra_times, str):
        raise InputError(f"extra_times must be a list, such as [{extra_times!r}].")
    options = Options(
        formulas=tuple(formula) if isinstance(formula, list | tuple) else (str(formula),),
        time=time,
        family=family,
        spatial=spatial,
        spatiotemporal=("iid" if time else "off") if spatiotemporal is None else spatiotemporal,
        anisotropy=anisotropy,
        offset=offset,
        extra_times=tuple(v.item() if isinstance(v, np.generic) else v for v in extra_times),
    )
    model = SpatialModel(options, Table.of(samples, "samples"), mesh)
    fit = SpatialFit(model, *fit_latent(model.latent, threads), threads)
    fit.check()._warn()
    return fit


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFit(Summarised):
    """What `fit_spatial` returns.

    A `grid` has positions and the formula's covariates. Without the time column, it serves every
    year.
    """

    _model: SpatialModel
    _maximum: Maximum
    _mode: Floats
    _threads: int | None

    @property
    def mesh(self) -> Mesh | None:
        return self._model.mesh

    @property
    def log_likelihood(self) -> float:
        """The marginal log-likelihood, with all constants."""
        return self._maximum.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (self._maximum.count - self.log_likelihood)

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """Columns `component, term, estimate, se, lower, upper`. A held value has no SE."""
        order = {part: i for i, part in enumerate(self._model.family.parts)}
        rows = [row for row in self._maximum.rows() if row[0] in order] + self._anisotropy_rows()
        return parameter_table(sorted(rows, key=lambda row: order.get(row[0], len(order))))

    def check(self) -> Checks:
        """Verdicts on the fit, with a remedy for each that fails."""
        return check_fit(self._model, self._maximum)

    def predict(self, grid: TableLike | None = None, *, se: bool = True) -> pl.DataFrame:
        """The grid, or else the samples, with the expected density at the fields' mode.

        The added columns are `estimate`; with `se`, `se, log_se, lower, upper`; and for a family
        with two parts `encounter`, the chance of a catch.
        """
        return results.predictions(self._grid(grid), self._posterior, se)

    def index(
        self,
        grid: TableLike,
        *,
        area: str | float,
        bias_correct: bool = True,
        by: str | None = None,
    ) -> Index:
        """Area times density, summed over the grid in each year.

        `log_se` is the delta-method SE of the log index, over both parameters and fields.

        Args:
            area: The column of cell areas, or one area for all cells.
            bias_correct: Whether to give the expected total (Thorson and Kristensen's epsilon
                method). The total at the fields' mode is too low.
            by: A column of regions, which become the index's categories.
        """
        table = results.index(self._grid(grid), self._posterior, area, by, bias_correct)
        method = "Spatial index" if bias_correct else "Spatial index, uncorrected"
        return Index(table, method, tuple(self.check()._failures()), self._model.samples.simulated)

    def draw(self, grid: TableLike, *, seed: int | None = None) -> pl.DataFrame:
        """The grid with a simulated `density`, from one joint draw of all parameters and fields.

        It is a map that the data allow, and is patchier than that of `predict`.
        """
        values, latent = self._posterior.draws(1, np.random.default_rng(chosen_seed(seed)))
        return results.drawn(self._grid(grid), values[0], latent[0])

    def centre_of_gravity(self, grid: TableLike, *, area: str | float) -> pl.DataFrame:
        """The density-weighted mean position in km: `time, axis, estimate, se, lower, upper`."""
        return results.centres(self._grid(grid), self._posterior, area)

    def plot(
        self,
        grid: TableLike | None = None,
        *,
        show: str = "estimate",
        times: Iterable[Any] | None = None,
        units: str | None = None,
    ) -> Chart:
        """Maps of `"estimate"`, `"log_se"` or `"encounter"`, on the grid or else at the samples."""
        from pysvy.plots import survey_map

        names = {"estimate": "density", "log_se": "SE", "encounter": "chance"}
        titles = ["Predicted density", "Standard error of log density", "Chance of a catch"]
        check_choice("show", show, list(names)[: 1 + len(self._model.terms)])
        cells, time = self._grid(grid), self._model.options.time
        predicted = results.predictions(cells, self._posterior, se=show == "log_se")
        predicted = predicted.with_columns(
            pl.col(show).alias(names[show]), simulated=self._model.samples.simulated
        )
        return survey_map(
            predicted,
            names[show],
            time=time,
            times=times,
            cells=grid is not None,
            log=show == "estimate",
            crs=self.mesh.crs if self.mesh else None,
            units=units,
            title=titles[list(names).index(show)],
        )

    def _grid(self, grid: TableLike | None) -> Grid:
        return Grid(self._model, self._model.samples if grid is None else Table.of(grid, "grid"))

    @cached_property
    def _posterior(self) -> Posterior:
        model = self._model
        return Posterior(model.latent, self._maximum, self._mode, model.support(), self._threads)

    def _anisotropy_rows(self) -> list[tuple[str, str, str, float, float]]:
        """The shortest and longest range, and the direction of the longest."""
        model, maximum = self._model, self._maximum
        if model.anisotropy is None:
            return []

        def ellipse(values: Floats) -> tuple[float, float]:
            a, b = values[list(model.anisotropy or ())]
            xx, yy = np.exp(a), (1 + b**2) / np.exp(a)
            return np.arccosh(max((xx + yy) / 2, 1)) / 2, np.degrees(np.arctan2(2 * b, xx - yy)) / 2

        def log_range(position: int, sign: int, values: Floats) -> float:
            return values[position] + sign * ellipse(values)[0]

        def row(component: str, term: str, scale: str, of: Callable[[Floats], float]) -> Any:
            slope = approx_fprime(maximum.values, of)
            return (
                component,
                term,
                scale,
                of(maximum.values),
                np.sqrt(slope @ maximum.covariance @ slope),
            )

        rows = [
            row(model.parameters[j].component, term, "log", partial(log_range, j, sign))
            for j in sorted(
                {prior.log_range for prior in model.priors if prior.log_range is not None}
            )
            for term, sign in (("range_min", -1), ("range_max", 1))
        ]
        return [*rows, row("anisotropy", "angle", "identity", lambda values: ellipse(values)[1])]

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        model, options = self._model, self._model.options
        fields = ["spatial"] * options.spatial
        fields += [f"{options.spatiotemporal} spatiotemporal"] * (options.spatiotemporal != "off")
        mesh = f" on {model.mesh.knots:,} knots" if model.mesh and fields else ""
        lines = [
            "; ".join(options.formulas),
            f"{len(model.samples):,} samples; fields: {' and '.join(fields) or 'none'}{mesh}",
            f"Log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.1f}",
            *self.check()._lines(),
        ]
        return (
            titled(f"Spatial model, {options.family}", model.samples.simulated),
            lines,
            self.parameters,
        )
