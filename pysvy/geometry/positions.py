"""Positions in km, from `x` and `y` or from `lon` and `lat`."""

import re

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy._types import Floats
from pysvy.geometry.columns import CONVERT, degree_columns, km_columns, no_positions
from pysvy.geometry.projections import local_crs as local_crs
from pysvy.geometry.projections import parsed, recognised, unproject
from pysvy.geometry.projections import project as project
from pysvy.geometry.projections import transformer as transformer
from pysvy.io.table import Table

# No two places on Earth are further apart, and no projection's false origin is further away.
_WIDEST_KM = 20_040
_FURTHEST_KM = 50_000
# x and y agree with lon and lat if they are this close. It allows for rounding in a file.
_AGREEMENT_KM = 0.1


def position_columns(table: Table) -> list[str]:
    """The columns that positions are read from, as the table spells them, with `crs` if used."""
    names = [*(degree_columns(table) or ()), *(km_columns(table) or ())]
    if stated_projections(table):
        names.append("crs")
    return [str(table.find(name)) for name in names]


def degrees(table: Table) -> Floats:
    names = degree_columns(table)
    if names is None:
        raise no_positions(table, "lon and lat in degrees")
    for name in names:
        column = table.raw(name)
        if column.dtype == pl.String:
            text = column.is_not_null() & column.cast(pl.Float64, strict=False).is_null()
            table.reject(text, name, "is not a number", f"Give decimal degrees. {CONVERT}")
    lon, lat = (table.numbers(name) for name in names)
    remedy = (
        "Give decimal degrees, check that lon and lat are not swapped, and remove rows with a "
        f"code for a missing position. {CONVERT}"
    )
    table.reject(abs(lat) > 90, names[1], "is outside -90 to 90", remedy)
    table.reject((lon < -180) | (lon > 360), names[0], "is outside -180 to 360", remedy)
    return np.column_stack([lon, lat])


def has_degrees(table: Table) -> bool:
    """Unreadable degrees are passed over, if they are not needed to say where `x` and `y` are."""
    names = degree_columns(table)
    if names is None:
        return False
    if not km_columns(table) or (names == ("lon", "lat") and not stated_projections(table)):
        return True
    return readable_degrees(table) is not None


def readable_degrees(table: Table) -> Floats | None:
    try:
        return degrees(table)
    except InputError:
        return None


def given_km(table: Table) -> Floats:
    """`x` and `y` as they stand."""
    names = km_columns(table)
    if names is None:
        raise no_positions(table, "lon and lat in degrees, or x and y in km")
    return np.column_stack([table.numbers(name) for name in names])


def stated_projections(table: Table) -> list[str]:
    """The projections of `x` and `y` in the column `crs`. Stacked tables may have several."""
    if not (table.has("crs") and km_columns(table)):
        return []
    column = table.raw("crs")
    if column.dtype != pl.String and not column.dtype.is_integer():
        return []
    names = column.drop_nulls().unique().cast(pl.String).sort().to_list()
    # A column of this name can also number the cruises, or describe lon and lat.
    if len(names) > 1 and not all(re.search("[:=[]", name) for name in names):
        return []
    for name in names:
        if name.upper().startswith(("EPSG", "+PROJ")) and parsed(name) is None:
            raise InputError(
                f"Column 'crs' of {table.name} holds {name!r}, which is not a map projection. "
                "Give one such as 'EPSG:32602'."
            )
    return names if all(parsed(name) and parsed(name).is_projected for name in names) else []


def default_crs(table: Table) -> str | None:
    """The projection of `x` and `y`, or None if unknown. Without them, one to suit the degrees."""
    if not km_columns(table):
        return local_crs(degrees(table)) if degree_columns(table) else None
    stated = stated_projections(table)
    if len(stated) > 1 or not has_degrees(table):
        return stated[0] if stated else None
    lon_lat = readable_degrees(table)
    if lon_lat is None:
        return None
    if not stated:
        return recognised(lon_lat, given_km(table))
    # If x and y were shifted or turned after projecting, the column no longer describes them.
    apart = np.hypot(*(project(lon_lat, stated[0]) - given_km(table)).T)
    return stated[0] if np.median(apart) < _AGREEMENT_KM else None


def positions(table: Table, crs: str | None) -> Floats:
    """With a projection, degrees come first. Without one, only `x` and `y` will do.

    `x` and `y` are moved from the projection in the column `crs`, if there is one.
    """
    names = degree_columns(table)
    if names and crs is not None and has_degrees(table):
        points = project(degrees(table), crs)
        problem = f"cannot be projected by {crs!r}"
        table.reject(~np.isfinite(points.sum(axis=1)), names[0], problem, "Correct the position.")
        return points
    if names and not km_columns(table):
        raise InputError(
            f"{table.name} has lon and lat in degrees, but the mesh is in km with no projection. "
            "Give columns x and y in the mesh's km, or make the mesh with crs=."
        )
    points, stated = given_km(table), stated_projections(table)
    for own in stated:
        target = crs or stated[0]
        if own != target:
            rows = (table.raw("crs").cast(pl.String) == own).fill_null(False).to_numpy()
            check_km(points[rows], table.name)
            points[rows] = project(unproject(points[rows], own), target)
            lost = ~np.isfinite(points.sum(axis=1))
            table.reject(lost, "crs", "does not fit x and y", "Check it, and that they are km.")
    return points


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
