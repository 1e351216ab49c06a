"""The triangular mesh that carries a random field."""

import copy
from collections.abc import Sequence
from os import PathLike
from typing import Any, Self

import numpy as np
import polars as pl
from scipy import sparse

from pysvy import _core
from pysvy._display import Summarised
from pysvy._errors import InputError, check_positive, check_whole
from pysvy._limits import MESH_KNOTS
from pysvy._runtime import runner
from pysvy._types import Chart, Flags, Floats, Integers, Sparse, TableLike
from pysvy.geometry import positions as where
from pysvy.geometry import units
from pysvy.geometry.barrier import RANGE_FRACTION, Barrier, checked_barrier, read_land
from pysvy.geometry.columns import degree_columns, km_columns
from pysvy.geometry.meshing import MARGIN, check_cutoff, triangulate_around, triangulate_with_cutoff
from pysvy.io.archive import Saveable
from pysvy.io.table import Table, rows_text

__all__ = ["Mesh"]

FEWEST_KNOTS = 20


class Mesh(Saveable, Summarised):
    """Triangles in km. A field has a value at each vertex, or knot, and is linear in between.

    Args:
        vertices: An array of shape (knots, 2), or a table with positions.
        triangles: An array or table with three columns of vertex numbers, counted from 0.
        crs: The projection of the vertices, such as `"EPSG:32602"`. With it, tables may give
            `lon` and `lat`, and maps have a coastline. Vertices are km whatever its own unit.
    """

    def __init__(self, vertices: Any, triangles: Any, *, crs: str | None = None) -> None:
        crs = None if crs is None else str(crs)
        table = _vertex_table(vertices)
        if table is None:
            points = _matrix(vertices, "vertices", 2)
            table = Table(pl.DataFrame(points, schema=["x", "y"], orient="row"), "vertices")
        else:
            crs = crs or where.default_crs(table)
            points = where.positions(table, crs)
        self._build(points, triangles, crs, None)
        if crs is None or not where.has_degrees(table):
            units.check_not_degrees(table, where.given_km(table))

    @classmethod
    def _of(
        cls, vertices: Floats, triangles: Integers, crs: str | None, barrier: Barrier | None = None
    ) -> Self:
        """From vertices that are known to be km."""
        mesh = cls.__new__(cls)
        mesh._build(_matrix(vertices, "vertices", 2), triangles, crs, barrier)
        return mesh

    def _build(
        self, vertices: Floats, triangles: Any, crs: str | None, barrier: Barrier | None
    ) -> None:
        self.vertices, self._barrier = vertices, barrier
        corners = _matrix(triangles, "triangles", 3)
        wrong = np.flatnonzero(~((corners >= 0) & (corners < 2**31) & (corners % 1 == 0)).all(1))
        if wrong.size:
            raise InputError(
                f"triangles holds something other than a vertex number in {rows_text(wrong)}. "
                "Use whole numbers, counted from 0."
            )
        check_whole("The number of vertices", len(self.vertices), 3, 2 * MESH_KNOTS)
        self.triangles: Integers = corners.astype(np.int64)
        # Sorted corners give the ascending columns that sparse rows need.
        self._corners = np.sort(self.triangles, axis=1)
        fractions = None if barrier is None else barrier.fractions
        try:
            self._core = _core.Mesh(
                runner(1), self.vertices, self._corners.astype(np.uintp), fractions
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        where.check_km(self.vertices, "vertices")
        self.crs = crs
        if self.crs is not None:
            where.transformer(self.crs)
        self.vertices.flags.writeable = self.triangles.flags.writeable = False

    @classmethod
    def around(
        cls,
        samples: TableLike,
        knots: int | None = None,
        *,
        cutoff: float | None = None,
        margin: float | None = None,
        crs: str | None = None,
        barrier: Any = None,
    ) -> "Mesh":
        """An even mesh over the samples, with coarser triangles in an outer margin.

        Args:
            samples: A table with `x` and `y` in km, or else `lon` and `lat` in degrees.
            knots: About how many vertices the mesh has, margin included. By default 200.
            cutoff: In place of `knots`, the distance in km between the knots among the samples.
            margin: Its width in km; by default 15% of the samples' extent. A field's variance is
                too high near the mesh's edge, and the margin keeps that away from the data.
            crs: The projection. Degrees default to an equal-area one centred on the samples.
            barrier: Land, which correlation must go around (Bakka et al. 2019). It is `"land"` for
                pysvy's coastline, a GeoJSON file or dict in degrees, or shapely polygons in the
                samples' units: km if they have `x` and `y`, and otherwise degrees.
        """
        table = Table.of(samples, "samples")
        if knots is not None and cutoff is not None:
            raise InputError("Give knots or cutoff, not both: each sets how fine the mesh is.")
        knots = check_whole("knots", 200 if knots is None else knots, FEWEST_KNOTS, MESH_KNOTS)
        crs = where.default_crs(table) if crs is None else str(crs)
        points = units.survey_positions(table, crs)
        extent = where.extent(points)
        if extent < 1e-6:
            raise InputError(f"All of {table.name} is at one position. A mesh needs several.")
        if cutoff is not None:
            cutoff = check_cutoff(cutoff, points)
        if margin is None:
            margin = max(MARGIN * extent, 2 * (cutoff or 0))
        margin = check_positive("margin", margin)
        if not 0.001 * extent <= margin <= 10 * extent:
            raise InputError(
                f"margin={margin:g} km is out of scale with samples that span {extent:,.4g} km. "
                f"Try {MARGIN * extent:.3g}."
            )
        land = None if barrier is None else read_land(barrier, table, points, crs, margin)
        if cutoff is None:
            made = triangulate_around(points, knots, margin, land)
        else:
            made = triangulate_with_cutoff(points, cutoff, points, margin, land)
        kept = checked_barrier(
            made.barrier, barrier, table, points, made.vertices[made.triangles], made.spacing
        )
        return cls._of(made.vertices, made.triangles, crs, kept)

    def _finer(self, samples: Table, cutoff: float) -> "Mesh":
        """A mesh with this cutoff that covers this one, with the same projection and barrier."""
        points, cutoff = self._positions(samples), check_positive("cutoff", cutoff)
        land = None if self._barrier is None else self._barrier.land
        covered = np.vstack([self.vertices, points])
        made = triangulate_with_cutoff(points, cutoff, covered, 0.02 * where.extent(covered), land)
        return self._of(made.vertices, made.triangles, self.crs, made.barrier)

    @property
    def knots(self) -> int:
        return len(self.vertices)

    def positions(self, table: TableLike) -> Floats:
        """A table's positions in this mesh's km, as an array of shape (rows, 2)."""
        return self._positions(Table.of(table, "table"))

    def interpolation(self, table: TableLike) -> Sparse:
        """The sparse matrix A that takes values at the knots to a table's positions."""
        corners, weights = self._locate(Table.of(table, "table"))
        return fixed_width_rows(corners, weights, self.knots)

    def finite_elements(self) -> tuple[Sparse, Sparse]:
        """The lumped mass matrix C and the stiffness matrix G, both sparse, with no barrier."""
        mass, (rows, columns, values) = self._core.elements(runner(1))
        lower = sparse.csr_array((values, (rows.astype(int), columns.astype(int))))
        return sparse.diags_array(mass).tocsr(), (lower + sparse.tril(lower, -1).T).tocsr()

    def plot(self, samples: TableLike | None = None) -> Chart:
        """The triangles, with the samples if they are given."""
        from pysvy.geometry.charts import mesh_map

        table = None if samples is None else Table.of(samples, "samples")
        covered = None if self._barrier is None else self._barrier.covered
        return mesh_map(self.vertices, self.triangles, self.crs, table, covered)

    def _positions(self, table: Table) -> Floats:
        if self.crs is not None:
            remedy = "make the mesh with sv.Mesh.around(samples, crs={})"
            units.check_same_map(table, self.crs, self._covers, remedy)
        return where.positions(table, self.crs)

    def _covers(self, points: Floats) -> Flags:
        return self._core.locate(runner(1), points)[0] >= 0

    def _locate(self, table: Table) -> tuple[Integers, Floats]:
        """The three knots around each row, and their weights."""
        points = self._positions(table)
        found, weights = self._core.locate(runner(1), points)
        outside = np.flatnonzero(found < 0)
        if outside.size:
            x, y = points[outside[0]]
            (left, bottom), (right, top) = self.vertices.min(axis=0), self.vertices.max(axis=0)
            raise InputError(
                f"{table.name} is outside the mesh in {rows_text(outside)}. The first is at "
                f"x={x:,.6g}, y={y:,.6g}, and the mesh spans x={left:,.0f} to {right:,.0f} km, "
                f"y={bottom:,.0f} to {top:,.0f} km. {self._remedy(table, points, outside)}"
            )
        return self._corners[found], weights

    def _remedy(self, table: Table, points: Floats, outside: Integers) -> str:
        if len(outside) > len(points) / 2 and not (self.crs and where.has_degrees(table)):
            # Divided by 1000, km shrink to a speck at the origin, which the mesh may well cover.
            shrunk = points / 1000
            speck = where.extent(shrunk) < 0.01 * where.extent(self.vertices)
            too_large = abs(points).max() > (20_000 if speck else 360)
            if too_large and self._covers(shrunk).mean() > 0.5:
                return "x and y look like metres. Divide them by 1000."
            if where.could_be_degrees(points):
                return "x and y look like degrees. Give km, or call the columns lon and lat."
            if self.crs and units.is_unprojected(table):
                return (
                    "If x and y are in another projection than the mesh, name it in a column crs "
                    f"of {table.name}, or make the mesh with that crs=."
                )
        return "Correct those positions, or make the mesh again with a larger margin=."

    def _spacing(self, corners: Integers) -> float:
        """The median side of the given triangles."""
        points = self.vertices[corners]
        return float(np.median(np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2)))

    def _state(self) -> dict[str, Any]:
        state = {"vertices": self.vertices, "triangles": self.triangles, "crs": self.crs}
        return state if self._barrier is None else state | {"barrier": self._barrier.state()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        barrier = Barrier.restored(state["barrier"]) if "barrier" in state else None
        return cls._of(state["vertices"], state["triangles"], state["crs"], barrier)

    def _summary(self) -> tuple[str, Sequence[str], None]:
        heading = f"Mesh of {self.knots:,} knots and {len(self.triangles):,} triangles"
        lines = [f"Median edge: {self._spacing(self.triangles):.3g} km"]
        if self.crs is not None:
            lines.append(f"Projection: {self.crs}")
        if self._barrier is not None:
            count = self._barrier.covered.sum()
            lines.append(f"Barrier: {count:,} triangles, with {RANGE_FRACTION:g} of the range")
        return heading, lines, None


def check_mesh(mesh: object, samples: Table | None = None) -> Mesh:
    """A mesh that is fine enough to fit a field on.

    One without a projection takes that of the samples, so that a grid on another map is moved.
    """
    if not isinstance(mesh, Mesh):
        raise InputError("A random field needs mesh=. Make one with sv.Mesh.around(samples).")
    if mesh.knots < FEWEST_KNOTS / 2:
        raise InputError(
            f"The mesh has only {mesh.knots} vertices, too few to carry a random field. "
            "Make a finer one with sv.Mesh.around(samples, knots=200)."
        )
    if mesh.crs is None and samples is not None and km_columns(samples):
        crs = where.default_crs(samples)
        if crs is not None:
            mesh = copy.copy(mesh)
            mesh.crs = crs
    return mesh


def fixed_width_rows(columns: Integers, values: Floats, width: int) -> Sparse:
    """A sparse matrix with the same number of entries in each row. Zeros stay stored."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), width))


def _is_table(given: Any) -> bool:
    return isinstance(given, str | PathLike) or hasattr(given, "columns")


def _vertex_table(vertices: Any) -> Table | None:
    """The vertices, if they are a table whose columns are named as positions."""
    table = Table.of(vertices, "vertices") if _is_table(vertices) else None
    return table if table and (km_columns(table) or degree_columns(table)) else None


def _matrix(given: Any, argument: str, width: int) -> Floats:
    if _is_table(given):
        table = Table.of(given, argument)
        given = np.column_stack([table.numbers(name) for name in table.frame.columns])
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise InputError(f"{argument} must be an array or table of numbers with {width} columns.")
    return matrix
