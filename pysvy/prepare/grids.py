"""Positions in km, and prediction grids."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.geometry import shape

from pysvy._errors import InputError, check_positive
from pysvy._limits import check_cells
from pysvy._types import Floats, TableLike
from pysvy.geometry import positions as where
from pysvy.io.table import Table
from pysvy.io.text import read_bytes


def project(table: TableLike, crs: str | None = None) -> pl.DataFrame:
    """The table with `x` and `y` in km, from its `lon` and `lat`, and the projection in `crs`.

    The default is an equal-area projection centred on the rows. To put a second table on the same
    map, pass it the first one's `crs`.
    """
    rows = Table.of(table, "table")
    lon_lat = where.degrees(rows)
    crs = where.local_crs(lon_lat) if crs is None else str(crs)
    x, y = where.positions(rows, crs).T
    return rows.frame.with_columns(x=x, y=y, crs=pl.lit(crs))


def make_grid(
    outline: TableLike | Mapping[str, Any],
    *,
    cell_km: float,
    margin_km: float = 0.0,
    concavity: float = 0.0,
) -> pl.DataFrame:
    """Square cells over a survey area, each with its position and its `area_km2` inside the area.

    Args:
        outline: A GeoJSON file or dict of polygons, in degrees; or a table of stations, whose
            outline is taken. Cells get `lon` and `lat`, or `x` and `y` if the stations have those.
        margin_km: How far to widen the outline. For stations, half their spacing is usual.
        concavity: For stations, from 0 for their convex hull to 1 for the tightest outline.
    """
    side, margin = (
        check_positive("cell_km", cell_km),
        check_positive("margin_km", margin_km, zero=True),
    )
    if check_positive("concavity", concavity, zero=True) > 1:
        raise InputError(f"concavity={concavity} must be from 0 to 1.")
    is_file = isinstance(outline, str | PathLike) and Path(outline).suffix.lower() in (
        ".json",
        ".geojson",
    )
    crs: str | None
    if is_file or isinstance(outline, Mapping):
        area, crs = _polygons(outline)
    else:
        stations = Table.of(outline, "outline")
        crs = where.default_crs(stations)
        points = where.positions(stations, crs)
        where.check_km(points, stations.name)
        area = shapely.concave_hull(shapely.multipoints(points), ratio=1 - concavity)
    area = area.buffer(margin) if margin else area
    if area.area < 1e-9:
        raise InputError("The outline encloses no area. Give a polygon, or a margin_km above zero.")
    centres, areas = _cells(area, side)
    if crs is None:
        return pl.DataFrame({"x": centres[:, 0], "y": centres[:, 1], "area_km2": areas})
    lon, lat = where.transformer(crs)[0].transform(*centres.T.tolist(), direction="INVERSE")
    return pl.DataFrame({"lon": lon, "lat": lat, "area_km2": areas})


def _cells(area: Any, side: float) -> tuple[Floats, Floats]:
    """A cell on the edge is cut, and placed at a point inside what is left."""
    left, bottom, right, top = area.bounds
    count = np.ceil((right - left) / side) * np.ceil((top - bottom) / side)
    check_cells(count, f"With cell_km={side:g}, the box around the outline")
    x, y = (
        axis.ravel() + side / 2
        for axis in np.meshgrid(np.arange(left, right, side), np.arange(bottom, top, side))
    )
    areas = shapely.contains_xy(area, x, y) * side**2
    edge = np.flatnonzero(shapely.contains_xy(area.boundary.buffer(0.75 * side), x, y))
    half = side / 2
    pieces = shapely.intersection(
        shapely.box(x[edge] - half, y[edge] - half, x[edge] + half, y[edge] + half), area
    )
    areas[edge] = shapely.area(pieces)
    cut = (areas[edge] > 0) & (areas[edge] < 0.999 * side**2)
    x[edge[cut]], y[edge[cut]] = shapely.get_coordinates(shapely.point_on_surface(pieces[cut])).T
    kept = areas > 1e-9 * side**2
    return np.column_stack([x, y])[kept], areas[kept]


def _polygons(source: Any) -> tuple[Any, str]:
    """The union of a GeoJSON's polygons in km, and its projection."""
    name = "The GeoJSON" if isinstance(source, Mapping) else str(source)
    raw = None if isinstance(source, Mapping) else read_bytes(source)
    try:
        if raw is not None:
            # Only the names in it, which are not used, can be in a legacy code page.
            source = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
        shapes = [shape(feature) for feature in source.get("features", [source])]
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{name} is not valid GeoJSON ({error}). Export it again.") from None
    parts = shapely.get_parts(shapely.get_parts(shapes))
    if others := sorted({part.geom_type for part in parts} - {"Polygon"}) or ["nothing"] * (
        not len(parts)
    ):
        raise InputError(f"{name} holds {', '.join(others)}. Give only polygons.")
    corners = shapely.get_coordinates(parts)
    if not where.could_be_degrees(corners):
        raise InputError(
            f"{name} is not in degrees of longitude and latitude. Export it as EPSG:4326."
        )
    crs, projected = where.local_crs(corners), []
    for part in parts:
        if (abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0])) > 180).any():
            # It jumps across the date line, or across 0 in longitudes that run to 360.
            middle = where.mean_longitude(shapely.get_coordinates(part)[:, 0])
            part = shapely.transform(
                part,
                lambda p, m=middle: np.column_stack([(p[:, 0] - m + 180) % 360 + m - 180, p[:, 1]]),
            )
        if not part.is_valid:
            raise InputError(
                f"A polygon of {name} is not valid: {shapely.is_valid_reason(part)}. Mend it."
            )
        # GeoJSON edges are straight in degrees, so they curve on the map.
        projected.append(shapely.transform(part.segmentize(0.05), lambda p: where.project(p, crs)))
    return shapely.union_all(shapely.make_valid(projected)), crs
