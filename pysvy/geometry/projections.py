"""Map projections, always to and from km."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from pysvy._errors import InputError
from pysvy._types import Floats


@lru_cache(maxsize=64)
def parsed(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        return None


@lru_cache(maxsize=64)
def transformer(crs: str) -> tuple[Any, float]:
    """From degrees to `crs`, and the km in one of its units."""
    import pyproj

    target = parsed(crs)
    if target is None or not target.is_projected:
        raise InputError(f"crs={crs!r} is not a map projection. Give one such as 'EPSG:32602'.")
    km = target.axis_info[0].unit_conversion_factor / 1000
    return pyproj.Transformer.from_crs("EPSG:4326", target, always_xy=True), km


def project(lon_lat: Floats, crs: str) -> Floats:
    forward, km = transformer(crs)
    return np.column_stack(forward.transform(*lon_lat.T.tolist())) * km


def unproject(points: Floats, crs: str) -> Floats:
    """From km in `crs` to degrees."""
    forward, km = transformer(crs)
    return np.column_stack(forward.transform(*(points / km).T.tolist(), direction="INVERSE"))


def local_crs(lon_lat: Floats) -> str:
    """An equal-area projection centred on the points, also across the date line."""
    lon, lat = mean_longitude(lon_lat[:, 0]), lon_lat[:, 1].mean()
    return f"+proj=laea +lat_0={lat:.1f} +lon_0={lon:.1f} +datum=WGS84 +units=km"


def is_local(crs: str | None) -> bool:
    """Whether `local_crs` wrote it."""
    pattern = r"\+proj=laea \+lat_0=\S+ \+lon_0=\S+ \+datum=WGS84 \+units=km"
    return crs is not None and re.fullmatch(pattern, crs) is not None


def mean_longitude(lon: Floats) -> float:
    return float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean())))


def utm_codes(lon: float, lat: float) -> list[int]:
    """The EPSG code of a place's UTM zone, then those of the zones around it."""
    zone, hemispheres = int((lon + 180) // 6), (32600, 32700) if lat >= 0 else (32700, 32600)
    return [first + (zone + shift) % 60 + 1 for first in hemispheres for shift in (0, -1, 1, -2, 2)]


def recognised(lon_lat: Floats, points: Floats) -> str | None:
    """The local or UTM projection that takes these degrees to these km, if there is one."""
    some = slice(None, None, 1 + len(points) // 100)
    local = local_crs(lon_lat)
    for _ in range(4):
        # These may be only some of the rows that the projection was centred on.
        offset = (project(lon_lat[some], local) - points[some]).mean(axis=0, keepdims=True)
        if np.hypot(*offset[0]) < 3000:
            local = local_crs(unproject(offset, local))
    codes = utm_codes(mean_longitude(lon_lat[:, 0]), lon_lat[:, 1].mean())
    for crs in [local, *(f"EPSG:{code}" for code in codes)]:
        if _gives(crs, lon_lat[some], points[some]) and _gives(crs, lon_lat, points):
            return crs
    return None


def _gives(crs: str, lon_lat: Floats, points: Floats) -> bool:
    """Whether a projection takes these degrees to these km, to within 2 m."""
    return np.allclose(project(lon_lat, crs), points, rtol=0, atol=0.002)
