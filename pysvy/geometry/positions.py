"""Positions in km, from `x` and `y` or from `lon` and `lat`."""

from functools import lru_cache
from typing import Any

import numpy as np

from pysvy._errors import InputError, listing
from pysvy._types import Floats
from pysvy.io.table import Table

# No two places on Earth are further apart, and no projection's false origin is further away.
_WIDEST_KM = 20_040
_FURTHEST_KM = 50_000


def degrees(table: Table) -> Floats:
    lon, lat = table.numbers("lon"), table.numbers("lat")
    remedy = "Give decimal degrees, and check that lon and lat are not swapped."
    table.reject(abs(lat) > 90, "lat", "is outside -90 to 90", remedy)
    table.reject((lon < -180) | (lon > 360), "lon", "is outside -180 to 360", remedy)
    return np.column_stack([lon, lat])


def local_crs(lon_lat: Floats) -> str:
    """An equal-area projection centred on the points, also across the date line."""
    lon, lat = mean_longitude(lon_lat[:, 0]), lon_lat[:, 1].mean()
    return f"+proj=laea +lat_0={lat:.1f} +lon_0={lon:.1f} +datum=WGS84 +units=km"


def mean_longitude(lon: Floats) -> float:
    return float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean())))


def default_crs(table: Table) -> str | None:
    """None for a table that has `x` and `y`, and otherwise one that suits its degrees."""
    return (
        local_crs(degrees(table)) if table.has("lon", "lat") and not table.has("x", "y") else None
    )


@lru_cache(maxsize=16)
def transformer(crs: str) -> tuple[Any, float]:
    """From degrees to `crs`, and the km in one of its units."""
    import pyproj

    try:
        target = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        target = None
    if target is None or not target.is_projected:
        raise InputError(f"crs={crs!r} is not a map projection. Give one such as 'EPSG:32602'.")
    km = target.axis_info[0].unit_conversion_factor / 1000
    return pyproj.Transformer.from_crs("EPSG:4326", target, always_xy=True), km


def project(lon_lat: Floats, crs: str) -> Floats:
    forward, km = transformer(crs)
    return np.column_stack(forward.transform(*(list(axis) for axis in lon_lat.T))) * km


def positions(table: Table, crs: str | None) -> Floats:
    """With a projection, `lon` and `lat` come first. Without one, only `x` and `y` will do."""
    if crs is not None and table.has("lon", "lat"):
        points = project(degrees(table), crs)
        problem = f"cannot be projected by {crs!r}"
        table.reject(~np.isfinite(points.sum(axis=1)), "lon", problem, "Correct the position.")
        return points
    if table.has("x", "y"):
        return np.column_stack([table.numbers("x"), table.numbers("y")])
    if table.has("lon", "lat"):
        raise InputError(
            f"{table.name} has lon and lat in degrees, but the mesh is in km with no projection. "
            "Give columns x and y in the mesh's km, or make the mesh with crs=."
        )
    raise InputError(
        f"{table.name} needs columns lon and lat in degrees, or x and y in km. Its columns are "
        f"{listing(table.frame.columns, 30)}. Rename the two that hold the position."
    )


def check_km(points: Floats, name: str) -> None:
    if np.ptp(points, axis=0).max() > _WIDEST_KM or abs(points).max() > _FURTHEST_KM:
        raise InputError(
            f"The positions in {name} reach {abs(points).max():,.0f} and span "
            f"{np.ptp(points, axis=0).max():,.0f}, which cannot be km. If they are metres, "
            "divide them by 1000."
        )


def could_be_degrees(points: Floats) -> bool:
    return bool((abs(points) <= [360, 90]).all())


def extent(points: Floats) -> float:
    """The diagonal of the bounding box."""
    return float(np.hypot(*np.ptp(points, axis=0)))
