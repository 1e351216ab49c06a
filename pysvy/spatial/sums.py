"""What a spatial fit tells by summing over a grid."""

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._types import Floats
from pysvy.inference.derived import Derived, derive
from pysvy.inference.laplace import Posterior
from pysvy.inference.quantities.base import Quantity
from pysvy.inference.quantities.means import WeightedMeans
from pysvy.inference.quantities.totals import Totals
from pysvy.results.index import Z95, index_table
from pysvy.spatial.areas import cell_areas
from pysvy.spatial.prediction import Grid


def index(
    grid: Grid, posterior: Posterior, area: str | float, by: str | None, correct: bool
) -> pl.DataFrame:
    regions, member = pl.Series(["total"]), np.zeros(len(grid.table), dtype=int)
    if by is not None:
        names = grid.table.labels(by)
        regions, member = names.unique().sort(), names.rank("dense").to_numpy().astype(int) - 1
    sizes = cell_areas(grid, area, [] if by is None else [by])
    totals = Totals(sparse.csc_array((sizes, (member, np.arange(len(sizes))))))
    found = _derived(totals, grid, posterior, correct)
    labels = _labels(grid, pl.DataFrame({"category": regions}))
    table = index_table(labels["time"], labels["category"], found.estimate, found.se)
    present = [np.isin(range(len(regions)), member[grid.rows(step)]) for step in grid.steps]
    return table.filter(np.concatenate(present))


def centres(grid: Grid, posterior: Posterior, area: str | float) -> pl.DataFrame:
    sizes = cell_areas(grid, area)
    found = _derived(WeightedMeans(sizes, grid.points), grid, posterior)
    return _symmetric(_labels(grid, pl.DataFrame({"axis": ["x", "y"]})), found.estimate, found.se)


def _derived(
    quantity: Quantity, grid: Grid, posterior: Posterior, correct: bool = False
) -> Derived:
    at = posterior.maximum.values, posterior.mode
    groups = (grid.chunks(step, *at) for step in grid.each_step())
    return derive(quantity, groups, posterior, correct=correct)


def _labels(grid: Grid, within: pl.DataFrame) -> pl.DataFrame:
    """These labels at each of the grid's times."""
    times = grid.model.times.gather(grid.steps).to_frame()
    return times.join(within, how="cross", maintain_order="left_right")


def _symmetric(labels: pl.DataFrame, estimate: Floats, se: Floats) -> pl.DataFrame:
    ends = {"lower": estimate - Z95 * se, "upper": estimate + Z95 * se}
    return labels.with_columns(estimate=estimate, se=se, **ends).fill_nan(None)
