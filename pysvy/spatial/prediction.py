"""Predicted density on a grid, and sums of it, in chunks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, warn
from pysvy._limits import check_cells
from pysvy._runtime import progress_bar
from pysvy._types import Floats, Integers, Sparse
from pysvy.geometry.positions import could_be_degrees, extent
from pysvy.inference.laplace import Design, Posterior
from pysvy.io.table import Table
from pysvy.spatial.model import Sites, SpatialModel

_CHUNK = 50_000


@dataclass(frozen=True)
class Chunk:
    """Some cells at one time. Arrays with a predictor axis have it first."""

    rows: Integers
    design: Design
    eta: Floats
    density: Floats
    # The first two derivatives of log density in each predictor.
    slope: Floats
    bend: Floats

    def chained(self, weights: Sparse) -> tuple[Sparse, Sparse]:
        """The gradients, in β and x, of sums of log density with these rows of weights."""
        through = sparse.hstack([weights.multiply(slope) for slope in self.slope], format="csr")
        return through @ self.design.fixed, through @ self.design.latent

    def field_variance(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """The variance of log density given the parameters, and the predictors' own variances."""
        covariances = posterior.covariances(self.design.latent, len(self.eta))
        variance = np.einsum("ai,iab,bi->i", self.slope, covariances, self.slope)
        return variance, np.einsum("iaa->ai", covariances)


@dataclass(frozen=True)
class Sums:
    """Weighted sums of density at one time, with their gradients in β and in x."""

    plug_in: Floats
    corrected: Floats
    fixed: Floats
    latent: Floats


class Grid:
    """Cells checked against a model. Without a time column, every cell serves every time."""

    def __init__(self, model: SpatialModel, table: Table) -> None:
        check_cells(len(table), table.name)
        self.model, self.table = model, table
        time = model.options.time
        self.timed = time is not None and table.has(time)
        self.corners, self.weights = model.locate(table)
        self._steps = model.steps(table) if self.timed else None
        self.steps = np.arange(len(model.times)) if self._steps is None else np.unique(self._steps)
        self._times: dict[int, pl.Series] = {}
        for terms in model.terms:
            terms.density.check(table, skip=None if self.timed else time)

    def rows(self, step: int) -> Integers:
        every = np.arange(len(self.table))
        return every if self._steps is None else every[self._steps == step]

    @cached_property
    def points(self) -> Floats:
        return self.model.positions(self.table)

    def check_units(self, area: Floats | None = None) -> None:
        """Degrees can fall inside a mesh in km, as a speck that claims a large area."""
        if not self.model.fields or (self.model.mesh and self.model.mesh.crs):
            return
        size = extent(self.points)
        if not (could_be_degrees(self.points) and 0 < size < 0.1 * self.model.extent):
            return
        if area is not None and area[self.rows(self.steps[0])].sum() > 10 * size**2:
            raise InputError(
                f"x and y of {self.table.name} span only {size:.3g}, too little for its area, "
                "and look like degrees. Give them in the mesh's km."
            )
        if area is None and len(self.table) >= 50:
            warn(
                f"x and y of {self.table.name} span only {size:.3g} km of the survey's "
                f"{self.model.extent:,.0f}. If they are degrees, give them in the mesh's km."
            )

    def chunks(self, step: int, values: Floats, latent: Floats) -> Iterator[Chunk]:
        """The cells at one time, for these parameters and fields."""
        model, rows = self.model, self.rows(step)
        for part in np.array_split(rows, -(-len(rows) // _CHUNK)):
            table = self.table.where(part)
            if model.options.time is not None and not self.timed:
                time = self._time_column(step, len(part))
                table = replace(table, frame=table.frame.with_columns(time))
            sites = Sites(self.corners[part], self.weights[part], np.full(len(part), step))
            design = model.design(table, sites)
            eta = design.predictors(values, latent).reshape(len(model.terms), -1)
            log_density, slope, bend = model.family.log_mean(eta)
            if log_density.max() > 300:
                raise InputError(
                    f"The density predicted for row {part[log_density.argmax()]} of "
                    f"{self.table.name} is astronomical. Check that its covariates have the "
                    "same units and scaling as those of the samples."
                )
            yield Chunk(part, design, eta, np.exp(log_density), slope, bend)

    def _time_column(self, step: int, length: int) -> pl.Series:
        """All the chunks of one time share its memory."""
        if step not in self._times:
            full = self.model.times.gather(np.full(min(len(self.table), _CHUNK), step))
            self._times[step] = full.alias(str(self.model.options.time))
        return self._times[step][:length]

    def each_step(self) -> Iterator[int]:
        with progress_bar("Predicting", "times", len(self.steps)) as bar:
            for step in self.steps:
                yield int(step)
                bar.update()

    def sums(self, step: int, weights: Sparse, posterior: Posterior, correct: bool) -> Sums:
        """Σ weight × density for each row of `weights`, which has a column for each cell.

        The epsilon correction is I + ∇Iᵀ shift + ½ tr(Σ ∇²I), with Σ the fields' covariance.
        """
        count, design = weights.shape[0], self.model.latent.design
        plug_in, spread = np.zeros(count), np.zeros(count)
        fixed, latent = (
            np.zeros((count, design.fixed.shape[1])),
            np.zeros((count, len(posterior.mode))),
        )
        for chunk in self.chunks(step, posterior.maximum.values, posterior.mode):
            amounts = sparse.csr_array(weights[:, chunk.rows].multiply(chunk.density))
            plug_in += amounts.sum(axis=1)
            for total, gradient in zip((fixed, latent), chunk.chained(amounts), strict=True):
                total += gradient.toarray()
            if correct:
                variance, own = chunk.field_variance(posterior)
                spread += amounts @ (0.5 * (variance + (chunk.bend * own).sum(axis=0)))
        corrected = plug_in + spread + latent @ posterior.shift if correct else plug_in
        return Sums(plug_in, corrected, fixed, latent)

    def frame(self, step: int, chunk: Chunk, columns: dict[str, Floats]) -> pl.DataFrame:
        """The chunk's rows of the grid, with the time and the given columns."""
        # A slice shares its memory with the grid, which matters when every time repeats it.
        rows = chunk.rows if self.timed else slice(chunk.rows[0], chunk.rows[-1] + 1)
        frame, time = self.table.frame[rows], self.model.options.time
        if time is not None and not self.timed:
            frame = frame.insert_column(0, self._time_column(step, len(frame)))
        return frame.hstack([pl.Series(name, v, nan_to_null=True) for name, v in columns.items()])
