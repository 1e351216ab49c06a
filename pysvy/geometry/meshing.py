"""Choosing the vertices of a mesh around some points."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from pysvy import _core
from pysvy._runtime import runner
from pysvy._types import Floats, Integers
from pysvy.geometry.positions import extent

# The default margin, as a share of the extent of the points.
MARGIN = 0.15
_MIN_ANGLE = 25
# Edges on the outer boundary are at most this many times those among the points.
_COARSENING = 3


def triangulate_around(points: Floats, knots: int, margin: float) -> tuple[Floats, Integers]:
    """Equilateral triangles where the points are, growing coarser out to the margin.

    The result does not depend on the order of the points. Their spacing is found by bisection.
    """
    points = np.unique(points, axis=0)
    tree, pool = KDTree(points), runner(1)
    outline = shapely.multipoints(points).convex_hull.buffer(margin * 1.01)

    def build(spacing: float) -> tuple[Floats, Integers]:
        ring = _ring(outline, min(_COARSENING * spacing, max(1.5 * margin, spacing)), margin)
        inner = _lattice(points, spacing)
        room = shapely.Polygon(ring).buffer(-0.6 * spacing)
        kept = (tree.query(inner)[0] < 0.8 * spacing) & shapely.contains_xy(room, *inner.T)
        vertices, triangles = _core.triangulate(pool, np.vstack([inner[kept], ring]), _MIN_ANGLE)
        return vertices, triangles.astype(np.int64)

    fine, coarse = extent(points) * 1e-6, extent(points) + margin
    spacing = coarse / np.sqrt(knots)
    tried = []
    for _ in range(30):
        tried.append(build(spacing))
        count = len(tried[-1][0])
        if abs(count - knots) <= 0.01 * knots:
            break
        fine, coarse = (spacing, coarse) if count > knots else (fine, spacing)
        guess = spacing * np.sqrt(count / knots)
        spacing = guess if fine < guess < coarse else np.sqrt(fine * coarse)
    return min(tried, key=lambda mesh: abs(len(mesh[0]) - knots))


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


def _lattice(points: Floats, spacing: float) -> Floats:
    """The corners of the cells of a triangular lattice that hold a point."""
    basis = spacing * np.array([[1, 0], [0.5, np.sqrt(0.75)]])
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    cells = np.unique(np.floor((points - origin) @ np.linalg.inv(basis)), axis=0)
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
    return origin + np.unique(corners, axis=0) @ basis
