"""Ordinary kriging, with a variogram chosen from the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import linalg, optimize
from scipy.spatial.distance import cdist, pdist

from pysvy._display import Summarised
from pysvy._errors import InputError, warn
from pysvy._runtime import progress_bar
from pysvy._types import Chart, Floats, TableLike
from pysvy.geometry.positions import extent, positions
from pysvy.geometry.units import check_beside, shared_crs, survey_positions
from pysvy.io.table import Table
from pysvy.io.years import year_column

# Correlation against distance, in units of the range. Each is about 0.05, or less, at 1.
MODELS: dict[str, Callable[[Floats], Floats]] = {
    "spherical": lambda h: (1 + 0.5 * h) * np.maximum(1 - h, 0) ** 2,
    "exponential": lambda h: np.exp(-3 * h),
    "matern": lambda h: (1 + 4.75 * h) * np.exp(-4.75 * h),
    "gaussian": lambda h: np.exp(-3 * h * h),
}
_FEWEST, _MOST = 10, 5000
# Distances held at once: few enough to stay in the processor's cache.
_CHUNK = 50_000


@dataclass(frozen=True)
class Variogram:
    """Half the mean squared difference at distance h: nugget + sill × (1 - correlation)."""

    model: str
    nugget: float
    sill: float
    range_km: float

    def covariance(self, km: Floats) -> Floats:
        return self.sill * MODELS[self.model](km / self.range_km)


def empirical(points: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean distance, semivariance and pairs of 15 bins, out to a third of the extent."""
    km, halves = pdist(points), 0.5 * pdist(values[:, None], "sqeuclidean")
    reach = max(extent(points) / 3, np.quantile(km, 0.3))
    bins = np.minimum(15 * km / reach, 15).astype(int)
    pairs, distances, sums = (np.bincount(bins, w, 16)[:15] for w in (None, km, halves))
    used = distances > 0
    return distances[used] / pairs[used], sums[used] / pairs[used], pairs[used].astype(float)


def choose_variogram(km: Floats, semivariance: Floats, pairs: Floats) -> Variogram:
    """The best fit by least squares, with weights of pairs / distance²."""
    root, best = np.sqrt(pairs) / km, []
    for model, correlation in MODELS.items():
        for range_km in np.geomspace(km[0], 6 * km[-1], 120):
            design = np.column_stack([root, root * (1 - correlation(km / range_km))])
            (nugget, sill), misfit = optimize.nnls(design, root * semivariance)
            best.append((misfit, Variogram(model, nugget, sill, range_km)))
    return min(best, key=lambda pair: pair[0])[1]


def interpolate(variogram: Variogram, points: Floats, values: Floats, targets: Floats) -> Floats:
    """The nugget counts as noise, so the surface is smooth even at a sample."""
    if not variogram.sill:
        return np.full(len(targets), values.mean())
    noise = max(variogram.nugget, 1e-6 * variogram.sill) * np.eye(len(points))
    factor = linalg.cho_factor(variogram.covariance(cdist(points, points)) + noise)
    of_values, of_ones = linalg.cho_solve(factor, np.column_stack([values, np.ones_like(values)])).T
    mean = of_values.sum() / of_ones.sum()
    weights = of_values - mean * of_ones
    parts = np.array_split(targets, 1 + len(targets) * len(points) // _CHUNK)
    return mean + np.concatenate(
        [variogram.covariance(cdist(part, points)) @ weights for part in parts]
    )


@dataclass(frozen=True, repr=False, eq=False)
class Kriged(Summarised):
    """What `krige` returns.

    Attributes:
        table: The targets, with the kriged column. Without a time of their own, they are repeated
            for each time.
        variograms: Each time's `model, nugget, sill, range_km`, and the samples `used` and
            `missing`.
    """

    table: pl.DataFrame
    variograms: pl.DataFrame
    _bins: pl.DataFrame
    _column: str
    _simulated: bool

    def plot(self) -> Chart:
        """The variograms, over the binned data."""
        from pysvy.plots.curves import variograms

        return variograms(self._bins, self._column, self._simulated)

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        return f"Kriged {self._column} for {self.table.height:,} rows", [], self.variograms


def krige(
    samples: TableLike,
    column: str,
    at: TableLike,
    *,
    time: str | None = None,
    crs: str | None = None,
) -> Kriged:
    """Interpolate a covariate by ordinary kriging.

    The variogram is the best fitting of four shapes, and the same in all directions.

    Args:
        samples: Positions and `column`. Rows where it is missing are counted, and not used.
        at: The positions to predict at. A `column` that it already has keeps its values, and only
            the gaps are filled.
        time: A column whose values are kriged separately.
        crs: The projection to work in, which is also that of `x` and `y` with no column `crs`.
    """
    known, wanted = Table.of(samples, "samples"), Table.of(at, "at")
    crs = str(crs) if crs else shared_crs([known, wanted], "pass crs={}")
    points, targets = survey_positions(known, crs), positions(wanted, crs)
    check_beside(wanted, targets, known, points)
    values = known.covariate(column, missing=True)
    if time is None and (years := year_column(known)) and wanted.has(years):
        warn(
            f"Both tables have {years!r}, but all its values are kriged together. To krige each "
            f"apart, give time={years!r}. If pooling is meant, drop that column from the samples."
        )
    frame, times = wanted.frame, pl.Series([None])
    if time is not None:
        times = (wanted if wanted.has(time) else known).labels(time).unique().sort()
        if not wanted.has(time):
            frame = times.to_frame().join(frame, how="cross", maintain_order="left_right")
            targets = np.tile(targets, (len(times), 1))
    result = Table(frame, wanted.name)
    filled = (
        result.covariate(column, missing=True)
        if result.has(column)
        else np.full(len(result), np.nan)
    )
    rows, bins = [], []
    with progress_bar("Kriging", "times", len(times)) as bar:
        for label in times:
            own, here = (
                np.full(len(t), True)
                if time is None
                else (t.labels(time).cast(pl.String) == str(label)).to_numpy()
                for t in (known, result)
            )
            used, here = own & ~np.isnan(values), here & np.isnan(filled)
            places = len(np.unique(points[used], axis=0))
            if not (places >= _FEWEST and used.sum() <= _MOST):
                raise InputError(
                    f"{known.name} has {column!r} at {places:,} "
                    f"places{'' if time is None else f' in {label}'}. "
                    f"Kriging needs {_FEWEST} to {_MOST:,} samples: pool the times, or thin "
                    "the samples."
                )
            km, semivariance, pairs = empirical(points[used], values[used])
            variogram = choose_variogram(km, semivariance, pairs)
            filled[here] = interpolate(variogram, points[used], values[used], targets[here])
            rows.append(
                {
                    "time": label,
                    **vars(variogram),
                    "used": used.sum(),
                    "missing": (own & ~used).sum(),
                }
            )
            fitted = variogram.nugget + variogram.sill - variogram.covariance(km)
            bins.append(
                pl.DataFrame(
                    {"time": str(label or ""), "km": km, "binned": semivariance, "fitted": fitted}
                )
            )
            bar.update()
    frame = frame.with_columns(pl.Series(result.find(column) or column, filled))
    return Kriged(frame, pl.DataFrame(rows), pl.concat(bins), column, known.simulated)
