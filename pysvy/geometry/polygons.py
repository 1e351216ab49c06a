"""Reading polygons, and putting them on a map."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from pysvy._errors import InputError
from pysvy._types import Floats
from pysvy.geometry import positions as where
from pysvy.geometry.projections import mean_longitude, project, transformer
from pysvy.io.text import read_bytes


@dataclass(frozen=True)
class Polygons:
    """Polygons in the units that they came in. `name` is for messages."""

    parts: np.ndarray
    name: str
    is_geojson: bool

    @classmethod
    def of(cls, source: Any, argument: str) -> "Polygons":
        """From a GeoJSON file or dict, or from one or more shapely geometries."""
        is_geojson = isinstance(source, Mapping | str | PathLike)
        if is_geojson:
            name = "The GeoJSON" if isinstance(source, Mapping) else str(source)
            shapes = _geojson(source, name)
        else:
            name, shapes = argument, _geometries(source)
            if not shapes:
                raise InputError(
                    f"{argument} must be a GeoJSON file or dict, or shapely polygons, not "
                    f"{type(source).__name__}."
                )
        parts = shapely.get_parts(shapely.get_parts(shapes))
        parts = parts[~shapely.is_empty(parts)]
        others = sorted({part.geom_type for part in parts} - {"Polygon"})
        if others or not len(parts):
            raise InputError(f"{name} holds {', '.join(others) or 'nothing'}. Give only polygons.")
        return cls(parts, name, is_geojson)

    @property
    def corners(self) -> Floats:
        return shapely.get_coordinates(self.parts)

    def in_km(self) -> shapely.Geometry:
        """Their union, for polygons that are in km already."""
        return shapely.union_all([self._valid(part) for part in self.parts])

    def in_degrees(self) -> np.ndarray:
        """Valid polygons, none of which jumps across the date line."""
        if not where.could_be_degrees(self.corners.round(6)):
            raise InputError(
                f"{self.name} is not in degrees of longitude and latitude. Export it as EPSG:4326."
            )
        return np.array([self._valid(_unwrapped(part)) for part in self.parts])

    def _valid(self, part: shapely.Polygon) -> shapely.Polygon:
        if not part.is_valid:
            raise InputError(
                f"A polygon of {self.name} is not valid: {shapely.is_valid_reason(part)}. Mend it."
            )
        return part


def holds_polygons(source: Any) -> bool:
    """Whether this is GeoJSON, and not a table."""
    if isinstance(source, str | PathLike):
        return Path(source).suffix.lower() in (".json", ".geojson")
    return isinstance(source, Mapping)


def projected(parts: np.ndarray, crs: str) -> shapely.Geometry:
    """The union in km of polygons in degrees."""
    # Their edges are straight in degrees, so they curve on the map.
    flat = shapely.transform(shapely.segmentize(parts, 0.05), lambda p: project(p, crs))
    return shapely.union_all(shapely.make_valid(flat))


def near_box(parts: np.ndarray, crs: str, low: Floats, high: Floats) -> np.ndarray:
    """What lies in or near a box in km, of polygons in degrees.

    They must be cut before they are projected, as a local projection tears the far side of the
    globe.
    """
    forward, km = transformer(crs)
    west, south, east, north = forward.transform_bounds(*low / km, *high / km, direction="INVERSE")
    if not np.isfinite([west, south, east, north]).all():
        return parts[:0]
    if east < west:
        east += 360
    near = np.concatenate(
        [
            shapely.clip_by_rect(parts, west - 1 + turn, south - 1, east + 1 + turn, north + 1)
            for turn in (-360, 0, 360)
        ]
    )
    return near[~shapely.is_empty(near)]


def _geometries(source: Any) -> list[shapely.Geometry]:
    if isinstance(source, shapely.Geometry):
        return [source]
    # A GeoDataFrame or GeoSeries has its shapes in `geometry`.
    source = getattr(source, "geometry", source)
    items = list(source) if np.iterable(source) else []
    return items if all(isinstance(item, shapely.Geometry) for item in items) else []


def _geojson(source: Any, name: str) -> list[shapely.Geometry]:
    raw = None if isinstance(source, Mapping) else read_bytes(source)
    try:
        if raw is not None:
            # Only the names in it, which are not used, can be in a legacy code page.
            source = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
        return [shape(feature) for feature in source.get("features", [source])]
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{name} is not valid GeoJSON ({error}). Export it again.") from None


def _unwrapped(part: shapely.Polygon) -> shapely.Polygon:
    """Undo a jump across the date line, or across 0 in longitudes that run to 360."""
    lon, lat = shapely.get_coordinates(part.exterior).T
    # Antarctica's edge along the pole runs the whole way round, and is no jump.
    if not ((abs(np.diff(lon)) > 180) & (abs(lat[1:]) < 89.9)).any():
        return part
    middle = mean_longitude(shapely.get_coordinates(part)[:, 0])
    return shapely.transform(
        part, lambda p: np.column_stack([(p[:, 0] - middle + 180) % 360 + middle - 180, p[:, 1]])
    )
