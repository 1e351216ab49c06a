"""What a spatial fit tells by summing over a grid."""

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, warn
from pysvy._types import Floats, Integers
from pysvy.inference.derived import Derived, derive
from pysvy.inference.laplace import Posterior
from pysvy.inference.quantities.base import Quantity
from pysvy.inference.quantities.means import WeightedMeans
from pysvy.inference.quantities.totals import Totals
from pysvy.io.table import rows_text
from pysvy.results.index import Z95, index_table
from pysvy.spatial.prediction import Grid


def index(
    grid: Grid, posterior: Posterior, area: str | float, by: str | None, correct: bool
) -> pl.DataFrame:
    regions, member = pl.Series(["total"]), np.zeros(len(grid.table), dtype=int)
    if by is not None:
        names = grid.table.labels(by)
        regions, member = names.unique().sort(), names.rank("dense").to_numpy().astype(int) - 1
    sizes = _areas(grid, area, member)
    totals = Totals(sparse.csc_array((sizes, (member, np.arange(len(sizes))))))
    found = _derived(totals, grid, posterior, correct)
    labels = _labels(grid, pl.DataFrame({"category": regions}))
    table = index_table(labels["time"], labels["category"], found.estimate, found.se)
    present = [np.isin(range(len(regions)), member[grid.rows(step)]) for step in grid.steps]
    return table.filter(np.concatenate(present))


def centres(grid: Grid, posterior: Posterior, area: str | float) -> pl.DataFrame:
    sizes = _areas(grid, area, np.zeros(len(grid.table), dtype=int))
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


def _areas(grid: Grid, area: str | float, regions: Integers) -> Floats:
    sizes = grid.table.sizes("area", area)
    if not sizes.any():
        raise InputError(
            f"Column {area!r} of {grid.table.name} is all zero. Give the cells' areas."
        )
    grid.check_units(sizes)
    if grid.model.space:
        cells = pl.DataFrame(
            {
                "x": grid.points[:, 0],
                "y": grid.points[:, 1],
                "region": regions,
                "step": grid.own_steps,
            }
        )
        repeats = np.flatnonzero(
            ~cells.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
        )
        if repeats.size:
            warn(
                f"{grid.table.name} repeats an earlier cell in {rows_text(repeats)}, and each "
                "repeat adds to the total. If they are different years, give the grid the same "
                "time column as the samples."
            )
    return sizes
