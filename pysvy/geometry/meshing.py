"""Choosing the vertices of a mesh around some points."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from pysvy import _core
from pysvy._errors import InputError, check_positive
from pysvy._limits import MESH_KNOTS
from pysvy._runtime import runner
from pysvy._types import Floats, Integers
from pysvy.geometry.barrier import Barrier, Coast
from pysvy.geometry.outlines import Stations
from pysvy.geometry.positions import extent

# The default margin, as a share of the extent of the points.
MARGIN = 0.15
_MIN_ANGLE = 25
# Edges on the outer boundary are at most this many times those among the points.
_COARSENING = 3
# A larger cutoff was not meant as degrees.
_WIDEST_DEGREES = 2


class Triangulation(NamedTuple):
    vertices: Floats
    triangles: Integers
    spacing: float
    barrier: Barrier | None


def triangulate_around(
    points: Floats, knots: int, margin: float, land: shapely.Geometry | None = None
) -> Triangulation:
    """Equilateral triangles where the points are, growing coarser out to the margin.

    The result does not depend on the order of the points. Their spacing is found by bisection.
    """
    points = np.unique(points, axis=0)
    tree = KDTree(points)
    outline = shapely.multipoints(points).convex_hull.buffer(margin * 1.01)

    def build(spacing: float) -> Triangulation:
        ring = _ring(outline, min(_COARSENING * spacing, max(1.5 * margin, spacing)), margin)
        inner = _lattice(points, spacing)
        return _triangulate(tree, inner[tree.query(inner)[0] < 0.8 * spacing], ring, spacing, land)

    fine, coarse = extent(points) * 1e-6, extent(points) + margin
    spacing = coarse / np.sqrt(knots)
    tried = []
    for _ in range(30):
        tried.append(build(spacing))
        count = len(tried[-1].vertices)
        if abs(count - knots) <= 0.01 * knots:
            break
        fine, coarse = (spacing, coarse) if count > knots else (fine, spacing)
        guess = spacing * np.sqrt(count / knots)
        spacing = guess if fine < guess < coarse else np.sqrt(fine * coarse)
    return min(tried, key=lambda mesh: abs(len(mesh.vertices) - knots))


def triangulate_with_cutoff(
    points: Floats, cutoff: float, covered: Floats, margin: float, land: shapely.Geometry | None
) -> Triangulation:
    """Each point in a triangle with sides of `cutoff`, and as few others as good angles allow.

    The mesh reaches a margin beyond the points `covered`.
    """
    points = np.unique(points, axis=0)
    outline = shapely.multipoints(covered).convex_hull.buffer(margin * 1.01)
    ring = _ring(outline, max(cutoff, extent(covered) / 10), margin)
    made = _triangulate(KDTree(points), _enclosing_knots(points, cutoff), ring, cutoff, land)
    if len(made.vertices) > MESH_KNOTS:
        raise InputError(
            f"cutoff={cutoff:g} km would need {len(made.vertices):,} knots, and the limit is "
            f"{MESH_KNOTS:,}. Use a larger cutoff."
        )
    return made


def check_cutoff(given: object, points: Floats) -> float:
    """A cutoff in metres leaves too few knots, and one in degrees is far finer than the samples."""
    cutoff, size = check_positive("cutoff", given), extent(points)
    spacing = Stations(points).spacing
    usual = float(f"{np.clip(spacing, size / 100, size / 10):.2g}")
    if cutoff > size / 3:
        raise InputError(
            f"cutoff={cutoff:g} is in km, and too wide for samples that span {size:,.4g} km. If it "
            f"is in metres, divide it by 1000. Otherwise try cutoff={usual:g}."
        )
    if cutoff <= _WIDEST_DEGREES and cutoff < spacing / 10:
        raise InputError(
            f"cutoff={cutoff:g} is in km, and far finer than samples about {spacing:.3g} km apart. "
            f"If it is in degrees, multiply it by 111. Otherwise try cutoff={usual:g}."
        )
    return cutoff


def _enclosing_knots(points: Floats, spacing: float) -> Floats:
    """The corners of the triangles of a lattice that hold a point."""
    origin, basis = _axes(points, spacing)
    cells, within = np.divmod((points - origin) @ np.linalg.inv(basis), 1)
    # Each cell is a rhombus of two triangles, which share its short diagonal.
    apex = np.where(within.sum(axis=1, keepdims=True) < 1, cells, cells + 1)
    diagonal = (cells[:, None] + [[0, 1], [1, 0]]).reshape(-1, 2)
    return origin + np.unique(np.vstack([apex, diagonal]), axis=0) @ basis


def _triangulate(
    samples: KDTree, inner: Floats, ring: Floats, spacing: float, land: shapely.Geometry | None
) -> Triangulation:
    """From inner knots and the outer ring. The coast's knots replace the inner ones near them."""
    room = shapely.Polygon(ring).buffer(-0.6 * spacing)
    inner = inner[shapely.contains_xy(room, *inner.T)]
    coast = None if land is None else Coast(land, spacing)
    if coast is not None:
        shore = coast.knots(samples, room)
        inner = np.vstack([inner[KDTree(shore).query(inner)[0] > 0.65 * spacing], shore])
    vertices, corners = _core.triangulate(runner(1), np.vstack([inner, ring]), _MIN_ANGLE)
    triangles = corners.astype(np.int64)
    barrier = None if coast is None else Barrier(land, coast.covered(vertices, triangles))
    return Triangulation(vertices, triangles, spacing, barrier)


def triangulate_through(points: Floats) -> tuple[Floats, Integers]:
    """A mesh that has these points among its vertices, and the usual margin."""
    margin = MARGIN * extent(points)
    outline = shapely.multipoints(points).convex_hull.buffer(margin)
    seeds = np.vstack([points, _ring(outline, 1.5 * margin, margin)])
    vertices, triangles = _core.triangulate(runner(1), seeds, _MIN_ANGLE)
    return vertices, triangles.astype(np.int64)


def _ring(outline: shapely.Polygon, step: float, margin: float) -> Floats:
    """Evenly spaced points on the outline, close enough that their chords cut off little."""
    count = max(8, int(outline.length / step))
    while True:
        along = np.arange(count) / count
        ring = shapely.line_interpolate_point(outline.exterior, along, normalized=True)
        corners = shapely.get_coordinates(ring)
        if shapely.Polygon(corners).contains(outline.buffer(-0.5 * margin)):
            break
        count += 1 + count // 10
    # Rounding leaves slivers between points on a straight line, so bow each side out a little.
    offsets = corners - corners.mean(axis=0)
    radius = np.hypot(*offsets.T)[:, None]
    return corners - 0.005 * margin * offsets * radius / radius.max() ** 2


def _axes(points: Floats, spacing: float) -> tuple[Floats, Floats]:
    """The origin and the two steps of a triangular lattice."""
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    return origin, spacing * np.array([[1, 0], [0.5, np.sqrt(0.75)]])


def _lattice(points: Floats, spacing: float) -> Floats:
    """The corners of the cells of a triangular lattice that hold a point."""
    origin, basis = _axes(points, spacing)
    cells = np.unique(np.floor((points - origin) @ np.linalg.inv(basis)), axis=0)
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
    return origin + np.unique(corners, axis=0) @ basis
