"""Checks that `x` and `y` are km, and on the same map as the other tables."""

from collections.abc import Callable

import numpy as np

from pysvy._errors import InputError, warn
from pysvy._types import Flags, Floats
from pysvy.geometry import positions as where
from pysvy.geometry.columns import km_columns
from pysvy.geometry.projections import is_local, project, unproject, utm_codes
from pysvy.geometry.strays import check_strays
from pysvy.io.table import Table, rows_text

# Which points, in km, lie within the survey.
Within = Callable[[Floats], Flags]


def survey_positions(table: Table, crs: str | None) -> Floats:
    """The positions of a whole survey or grid, checked for strays and for the wrong unit."""
    if crs is not None and where.has_degrees(table):
        check_strays(table, where.degrees(table), in_degrees=True)
        points = where.positions(table, crs)
    else:
        points = where.positions(table, crs)
        given = points if len(where.stated_projections(table)) > 1 else where.given_km(table)
        check_strays(table, given, in_degrees=False)
        check_not_degrees(table, given)
    where.check_km(points, table.name)
    return points


def look_like_degrees(points: Floats) -> bool:
    """A small survey in km lies around its origin. One in degrees seldom lies around 0°, 0°."""
    if not where.could_be_degrees(points) or np.ptp(points[:, 1]) > 30:
        return False
    nearest = np.clip(0, points.min(axis=0), points.max(axis=0))
    return bool(0 < 0.6 * where.extent(points) < np.hypot(*nearest))


def check_not_degrees(table: Table, points: Floats) -> None:
    if km_columns(table) != ("x", "y") or any(map(is_local, where.stated_projections(table))):
        return
    lon_lat = where.readable_degrees(table)
    if lon_lat is not None:
        if np.allclose(points, lon_lat, rtol=0, atol=0.01):
            raise InputError(
                f"x and y of {table.name} look like degrees, as they repeat its lon and lat. "
                "Drop x and y."
            )
        if where.extent(points) > 5 * where.extent(lon_lat):
            return
    if look_like_degrees(points):
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        warn(
            f"x and y of {table.name} look like degrees (x from {left:.4g} to {right:.4g}, y from "
            f"{bottom:.4g} to {top:.4g}), but are read as km. If they are degrees, rename them lon "
            "and lat. If they are km, rename them x_km and y_km."
        )


def check_beside(table: Table, points: Floats, samples: Table, sampled: Floats) -> None:
    """Warn of rows that are further from the samples' box than its own size."""
    nearest = np.clip(points, sampled.min(axis=0), sampled.max(axis=0))
    rows = np.flatnonzero(np.hypot(*(points - nearest).T) > where.extent(sampled))
    if rows.size:
        warn(
            f"{table.name} is far outside {samples.name} in {rows_text(table.original(rows))}. "
            "Check those positions, and that both tables have the same units and projection."
        )
    elif (
        is_unprojected(table)
        and len(table) >= 50
        and where.extent(points) < 0.1 * where.extent(sampled)
    ):
        check_not_degrees(table, points)


def is_unprojected(table: Table) -> bool:
    """Whether it has only `x` and `y`, with nothing to say what map they are on."""
    known = where.has_degrees(table) or where.stated_projections(table)
    return km_columns(table) is not None and not known


def shared_crs(tables: list[Table], remedy: str = "") -> str | None:
    """A projection that all these tables can be read in: the first one's, if it has one.

    `remedy` is the caller's own way to name a projection, as `check_same_map` takes it.
    """
    crs = next(filter(None, map(where.default_crs, tables)), None)
    in_degrees = [table for table in tables if not km_columns(table)]
    bare = [table for table in tables if is_unprojected(table)]
    if crs is None or not bare:
        return crs
    # Bare x and y are on the map of another table's x and y, before one chosen for degrees.
    known = next(filter(None, (where.default_crs(t) for t in tables if km_columns(t))), None)
    crs = known or crs
    reference = where.positions(next(table for table in tables if not is_unprojected(table)), crs)
    pad = 0.3 * where.extent(reference)
    low, high = reference.min(axis=0) - pad, reference.max(axis=0) + pad

    def within(points: Floats) -> Flags:
        return ((low <= points) & (points <= high)).all(axis=1)

    for table in bare:
        check_same_map(table, crs, within, remedy)
        if not known:
            problem = (
                f"{in_degrees[0].name} is in degrees, and {table.name} has x and y with no "
                f"projection. {_advice(table, _zones_at(crs)[0], remedy)}"
            )
            if within(where.given_km(table)).mean() < 0.5:
                raise InputError(problem)
            warn(f"{problem} They are taken to be in {crs!r}.")
    return crs


def check_same_map(table: Table, crs: str, within: Within, remedy: str) -> None:
    """Catch `x` and `y` that would lie within the survey if they were degrees, or UTM.

    `remedy` is an alternative to a `crs` column, with {} in place of the projection.
    """
    if not is_unprojected(table):
        return
    points = where.given_km(table)
    points = points[:: 1 + len(points) // 1000]
    as_given = within(points).mean()
    if km_columns(table) == ("x", "y") and where.could_be_degrees(points):
        as_degrees = within(np.nan_to_num(project(points, crs), posinf=1e9)).mean()
        if as_degrees > 0.5 and (len(points) >= 10 or np.hypot(*points.T).min() > 10):
            raise InputError(
                f"x and y of {table.name} look like degrees: as such they lie within the survey. "
                "Rename them lon and lat, or x_km and y_km if they are km after all."
            )
    if not is_local(crs):
        return
    for metres in (False, True):
        zone, share = _likely_zone(points / 1000 if metres else points, crs, within)
        if share > 0.1 and share >= as_given:
            unit = "metres. Divide them by 1000" if metres else "km"
            problem = (
                f"x and y of {table.name} are read in the projection that pysvy chose for the "
                f"degrees, but seem to be UTM {unit}. {_advice(table, zone, remedy)}"
            )
            if as_given < 1:
                raise InputError(problem)
            warn(f"{problem} If they are in pysvy's projection, put {crs!r} in that column.")
            return


def _likely_zone(points: Floats, crs: str, within: Within) -> tuple[int, float]:
    """The EPSG code of the UTM zone that puts the most points within the survey, and that share."""
    eastings, northings = points.T
    # Surveys stretch a zone far past its edges, but stay about its false easting of 500 km.
    if not 100 < np.median(eastings) < 1200 or np.median(northings) < 0:
        return 0, 0.0
    shares = {}
    for code in _zones_at(crs):
        moved = np.nan_to_num(project(unproject(points, f"EPSG:{code}"), crs), nan=1e9, posinf=1e9)
        # Of zones that fit equally, the likeliest puts the points nearest the survey's centre.
        shares[code] = float(within(moved).mean()), -np.hypot(*moved.mean(axis=0))
    best = max(shares, key=lambda code: shares[code])
    return best, shares[best][0]


def _zones_at(crs: str) -> list[int]:
    """The UTM zones around the origin of a local projection."""
    return utm_codes(*unproject(np.zeros((1, 2)), crs)[0])


def _advice(table: Table, code: int, remedy: str) -> str:
    name = f"'EPSG:{code}'"
    other = f", or {remedy.format(name)}" if remedy else ""
    return (
        f"Say which projection they are in. For UTM zone {code % 100}{'N' if code < 32700 else 'S'}"
        f", the likeliest, give {table.name} a column crs that holds {name}{other}."
    )
