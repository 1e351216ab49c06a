"""The tables that a spatial fit makes from a grid."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, listing, warn
from pysvy._limits import check_cells
from pysvy._types import Floats, Integers
from pysvy.inference.laplace import Posterior
from pysvy.io.table import rows_text
from pysvy.results.index import Z95, index_table
from pysvy.spatial.prediction import Chunk, Grid


def predictions(grid: Grid, posterior: Posterior, se: bool) -> pl.DataFrame:
    family = grid.model.family

    def columns(chunk: Chunk) -> dict[str, Floats]:
        added = {"estimate": chunk.density}
        if se:
            gradients = chunk.chained(sparse.eye_array(len(chunk.rows), format="csr"))
            variance = chunk.field_variance(posterior)[0] + posterior.parameter_variance(*gradients)
            log_se = np.sqrt(variance.clip(0))
            factor = np.exp((Z95 * log_se).clip(max=300))
            added |= {"se": chunk.density * log_se, "log_se": log_se}
            added |= {"lower": chunk.density / factor, "upper": chunk.density * factor}
        if family.link != "log":
            added["encounter"] = family.encounter(chunk.eta)
        return added

    return _with_columns(grid, posterior.maximum.values, posterior.mode, columns)


def drawn(grid: Grid, values: Floats, latent: Floats) -> pl.DataFrame:
    table = _with_columns(grid, values, latent, lambda chunk: {"density": chunk.density})
    return table.with_columns(simulated=True)


def _with_columns(
    grid: Grid, values: Floats, latent: Floats, columns: Callable[[Chunk], dict[str, Floats]]
) -> pl.DataFrame:
    grid.check_units()
    count = len(grid.table) * (1 if grid.timed else len(grid.steps))
    check_cells(count, f"{grid.table.name}, over all its times,")
    # Results left among each chunk's temporary arrays would keep that memory from being reused.
    kept: dict[str, Floats] = defaultdict(lambda: np.empty(count))
    frames, rows, done = [], [], 0
    for step in grid.each_step():
        for chunk in grid.chunks(step, values, latent):
            added = columns(chunk)
            if taken := [name for name in added if name in grid.table.frame.columns]:
                raise InputError(
                    f"{grid.table.name} already has {listing(taken)}. Rename or drop that."
                )
            span = slice(done, done := done + len(chunk.rows))
            for name, column in added.items():
                kept[name][span] = column
            frames.append(grid.frame(step, chunk, {name: kept[name][span] for name in added}))
            rows += [chunk.rows] * grid.timed
    result = pl.concat(frames, rechunk=False)
    return result[np.argsort(np.concatenate(rows))] if grid.timed else result


def index(
    grid: Grid, posterior: Posterior, area: str | float, by: str | None, correct: bool
) -> pl.DataFrame:
    regions, member = pl.Series(["total"]), np.zeros(len(grid.table), dtype=int)
    if by is not None:
        labels = grid.table.labels(by)
        regions, member = labels.unique().sort(), labels.rank("dense").to_numpy().astype(int) - 1
    sizes = _areas(grid, area, member)
    weights = sparse.csc_array((sizes, (member, np.arange(len(sizes)))))
    tables = []
    for step in grid.each_step():
        present = np.unique(member[grid.rows(step)])
        sums = grid.sums(step, weights[present], posterior, correct)
        if (sums.corrected < 0).any():
            raise InputError(
                "The bias correction is larger than the index, so the fields are too poorly "
                "known for it. See .check(), simplify the model, or use bias_correct=False."
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            log_se = np.sqrt(posterior.variance(sums.fixed, sums.latent)) / sums.plug_in
        time = grid.model.times.gather([step] * len(present))
        se = sums.corrected * log_se
        tables.append(index_table(time, regions[present], sums.corrected, se, log_se=log_se))
    return pl.concat(tables)


def centres(grid: Grid, posterior: Posterior, area: str | float) -> pl.DataFrame:
    sizes = _areas(grid, area, np.zeros(len(grid.table), dtype=int))
    weights = sparse.csc_array(np.vstack([sizes, sizes * grid.points.T]))
    tables = []
    for step in grid.each_step():
        sums = grid.sums(step, weights, posterior, correct=False)
        centre = sums.plug_in[1:] / sums.plug_in[0]
        # The quotient rule.
        ratio = np.column_stack([-centre, np.eye(2)]) / sums.plug_in[0]
        se = np.sqrt(posterior.variance(ratio @ sums.fixed, ratio @ sums.latent))
        columns = {
            "estimate": centre,
            "se": se,
            "lower": centre - Z95 * se,
            "upper": centre + Z95 * se,
        }
        time = grid.model.times.gather([step] * 2)
        tables.append(pl.DataFrame({"time": time, "axis": ["x", "y"], **columns}))
    return pl.concat(tables).fill_nan(None)


def _areas(grid: Grid, area: str | float, regions: Integers) -> Floats:
    sizes = grid.table.sizes("area", area)
    if not sizes.any():
        raise InputError(
            f"Column {area!r} of {grid.table.name} is all zero. Give the cells' areas."
        )
    grid.check_units(sizes)
    if grid.model.fields:
        steps = grid.model.steps(grid.table) if grid.timed else 0
        cells = pl.DataFrame(
            {"x": grid.points[:, 0], "y": grid.points[:, 1], "region": regions, "step": steps}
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
