"""Land for the background of maps."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from pysvy._types import Floats
from pysvy.geometry.positions import project, transformer
from pysvy.io.downloads import opened


@lru_cache(maxsize=1)
def _polygons(path: Path) -> shapely.Geometry:
    return shapely.get_parts(shapely.get_parts(shapely.from_geojson(path.read_text("utf-8"))))


def coastlines(crs: str, low: Floats, high: Floats) -> list[Floats]:
    """The outlines, in km, of the land within a box."""
    with opened("land/ne_50m_land.json") as path:
        land = _polygons(path)
    forward, km = transformer(crs)
    west, south, east, north = forward.transform_bounds(*low / km, *high / km, direction="INVERSE")
    if not np.isfinite([west, south, east, north]).all():
        return []
    # Cut in degrees first, as a local projection tears the far side of the globe.
    spans = [(west, east)] if west < east else [(west, 181), (-181, east)]
    outlines = []
    for left, right in spans:
        near = shapely.clip_by_rect(land, left - 1, south - 1, right + 1, north + 1)
        near = shapely.segmentize(near[~shapely.is_empty(near)], 0.5)
        flat = shapely.transform(near, lambda lon_lat: project(lon_lat, crs))
        shown = shapely.simplify(shapely.clip_by_rect(flat, *low, *high), (high - low).max() / 600)
        rings = shapely.get_exterior_ring(shapely.get_parts(shown))
        outlines += [shapely.get_coordinates(ring) for ring in rings if ring]
    return outlines
