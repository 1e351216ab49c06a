"""The outline of a survey's stations, and how far apart they are."""

from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from pysvy._types import Floats, Integers

# Up to this many groups of stations are separate banks. More are the stations of one design.
_MOST_BANKS = 8
# A triangle between stations is a gap if a side is this many times their spacing.
_GAP = 3


class Stations:
    """The distinct positions of a survey, in km."""

    def __init__(self, points: Floats) -> None:
        self.points = np.unique(points, axis=0)
        self.tree = KDTree(self.points)

    @cached_property
    def _triangles(self) -> Integers:
        if len(self.points) < 4:
            return np.resize(np.arange(len(self.points)), (1, 3))
        # Joggling lets stations lie on a line or a regular grid.
        return Delaunay(self.points - self.points.mean(axis=0), qhull_options="QJ").simplices

    @cached_property
    def spacing(self) -> float:
        """The step that links up the stations of a bank, or one transect to the next.

        It is one of the longest links in their minimum spanning tree. The nearest neighbour would
        be the same station in another year, or the next sample along a transect.
        """
        sides = np.sort(self._triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        first, second = np.unique(sides, axis=0).T
        lengths = np.hypot(*(self.points[first] - self.points[second]).T)
        graph = sparse.csr_matrix((lengths, (first, second)), shape=(len(self.points),) * 2)
        links = minimum_spanning_tree(graph)
        if not links.nnz:
            return 0.0
        longest = np.sort(links.data)[::-1]
        step = longest[min(_MOST_BANKS - 1, len(longest) // 4)]
        count, group = connected_components(
            links - links.multiply(links > _GAP * step), directed=False
        )
        if count >= 3 and all(_is_line(self.points[group == k]) for k in range(count)):
            return float(longest[0])
        return float(step)

    @cached_property
    def _filled_km2(self) -> float:
        """The area of the triangles between stations that are not gaps."""
        corners = self.points[self._triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        return float(shapely.area(shapely.polygons(corners[longest <= _GAP * self.spacing])).sum())

    def outline(self, concavity: float, margin: float) -> shapely.Geometry:
        """Their concave hull, less the gaps that would split it or make holes in it."""
        stations = shapely.multipoints(self.points)
        area = shapely.concave_hull(stations, ratio=1 - concavity)
        if concavity and area.area:
            triangles = shapely.get_parts(shapely.delaunay_triangles(stations))
            corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
            sides = np.linalg.norm(np.diff(corners, axis=1), axis=2)
            # The hull's own limit on the length of a side.
            limit = sides.max() - concavity * np.ptp(sides)
            gaps = triangles[sides.max(axis=1) > max(limit, _GAP * self.spacing)]
            area = area.difference(shapely.union_all(gaps))
        if not margin:
            return area
        alone = self.points[~shapely.intersects_xy(area, *self.points.T)] if concavity else []
        return shapely.union_all([area, *map(shapely.Point, alone)]).buffer(margin)

    def unsampled(self, area: shapely.Geometry, margin: float) -> tuple[float, float]:
        """The share of an area that is far from every station, and how far that is."""
        # A continuous track, such as a zigzag, has no spacing between its legs to go by.
        reach = 0.15 if self._filled_km2 < 0.1 * area.area else 0.05
        far = max(1.5 * self.spacing, reach * np.sqrt(area.area)) + margin
        left, bottom, right, top = area.bounds
        x, y = np.meshgrid(np.linspace(left, right, 200), np.linspace(bottom, top, 200))
        probes = np.stack([x, y], axis=-1)[shapely.contains_xy(area, x, y)]
        distances = self.tree.query(probes, distance_upper_bound=far)[0]
        return float(np.isinf(distances).sum() / max(len(probes), 1)), far


def _is_line(points: Floats) -> bool:
    hull = shapely.multipoints(points).convex_hull
    return bool(hull.area <= 0.05 * (hull.length / 2) ** 2)
