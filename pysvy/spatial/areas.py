"""The areas of a grid's cells, once it is sure that adding the cells up makes sense."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pysvy._errors import InputError, warn
from pysvy._types import Floats
from pysvy.geometry.columns import degree_columns, km_columns
from pysvy.io.table import rows_text
from pysvy.io.years import named_as_year, year_column
from pysvy.spatial.prediction import Grid


def cell_areas(grid: Grid, area: str | float, apart: Sequence[str] = ()) -> Floats:
    """`apart` names the columns whose values get separate sums."""
    table = grid.table
    sizes = table.sizes("area", area)
    if not sizes.any():
        raise InputError(f"Column {area!r} of {table.name} is all zero. Give the cells' areas.")
    grid.check_units(sizes)
    # What is summed together: the cells of one time and region.
    sums = pl.DataFrame([pl.Series("step", grid.own_steps)])
    sums = sums.with_columns(table.labels(name).alias(f"apart {k}") for k, name in enumerate(apart))
    placed = km_columns(table) or degree_columns(table)
    cells = sums.with_columns(table.raw(name).alias(f"at {name}") for name in placed or ())
    repeats = np.flatnonzero(~_first(cells)) if placed else np.array([], dtype=int)
    if column := _stacked_years(grid, sums, cells, bool(repeats.size), bool(placed)):
        time = grid.model.options.time
        remedy = f"Fit again with time={column!r}" if time is None else f"Call that column {time!r}"
        raise InputError(
            f"{table.name} holds several values of {column!r}, and their totals would be added "
            f"up. {remedy}, or give one year's grid."
        )
    if repeats.size and grid.model.space:
        warn(
            f"{table.name} repeats an earlier cell in {rows_text(repeats)}, and each repeat adds "
            "to the total. Remove the repeats. If they are different years, fit with time= and "
            "give the grid that column."
        )
    return sizes


def _first(rows: pl.DataFrame) -> np.ndarray:
    return rows.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()


def _stacked_years(
    grid: Grid, sums: pl.DataFrame, cells: pl.DataFrame, repeats: bool, placed: bool
) -> str | None:
    """A column of years whose cells would go into one sum."""
    if grid.timed:
        return None
    table, model = grid.table, grid.model
    read = [name for one in grid.inputs for name in one.columns if table.has(name)]
    read += model.grouped(table)
    numeric = {name for one in grid.inputs for name in one.numeric}

    def mixed(name: str) -> bool:
        return bool(_first(sums.with_columns(year=table.raw(name))).sum() > _first(sums).sum())

    if repeats:
        # It tells the copies of a cell apart.
        suspects = [c.name for c in table.frame if named_as_year(c.name) or _whole_years(c)]
        suspects += [name for name in read if name not in numeric]
        return next(
            (n for n in suspects if _first(cells.with_columns(year=table.raw(n))).all()), None
        )
    suspects = [name for name in read if named_as_year(name)]
    if not placed and (name := year_column(table)):
        suspects.append(name)
    return next(filter(mixed, suspects), None)


def _whole_years(column: pl.Series) -> bool:
    return column.dtype.is_numeric() and bool(np.isin(column, range(1900, 2100)).all())
