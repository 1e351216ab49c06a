"""The coastline, for maps and barriers."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from pysvy._types import Floats
from pysvy.geometry.polygons import near_box
from pysvy.geometry.positions import project
from pysvy.io.downloads import opened


@lru_cache(maxsize=1)
def _polygons(path: Path) -> shapely.Geometry:
    return shapely.get_parts(shapely.get_parts(shapely.from_geojson(path.read_text("utf-8"))))


def land_near(crs: str, low: Floats, high: Floats) -> np.ndarray:
    """The land in or near a box in km, as polygons in degrees."""
    with opened("land/ne_50m_land.json") as path:
        land = _polygons(path)
    return near_box(land, crs, low, high)


def coastlines(crs: str, low: Floats, high: Floats) -> list[Floats]:
    """The outlines, in km, of the land within a box."""
    near = shapely.segmentize(land_near(crs, low, high), 0.5)
    if not len(near):
        return []
    flat = shapely.transform(near, lambda lon_lat: project(lon_lat, crs))
    shown = shapely.simplify(shapely.clip_by_rect(flat, *low, *high), (high - low).max() / 600)
    rings = shapely.get_exterior_ring(shapely.get_parts(shown))
    return [shapely.get_coordinates(ring) for ring in rings if ring]
