"""Positions far from all the others: codes for a missing position, and lost signs."""

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from pysvy._errors import InputError, warn
from pysvy._types import Flags, Floats
from pysvy.io.table import Table, rows_text

_CODES = [-99999, -9999, -999, -99.9, -99, -9, -1, 99, 99.9, 99.99, 999, 9999, 99999]
_EARTH_KM = 6371
_FEWEST = 5
# More far places than this are another part of the survey, unless they are plain slips.
_MOST_STRAYS = 3


def check_strays(table: Table, given: Floats, *, in_degrees: bool) -> None:
    """Refuse a code for a missing position, and warn of any other stray.

    `given` is each row's position as the table has it.
    """
    places = pl.DataFrame(given, schema=["x", "y"], orient="row").unique().sort("x", "y").to_numpy()
    if len(places) < _FEWEST:
        return
    points = _in_space(places) if in_degrees else places
    main = _main_body(points)
    if main.all():
        return
    body, far = KDTree(points[main]), places[~main]
    size, gaps = np.linalg.norm(np.ptp(body.data, axis=0)), body.query(points[~main])[0]
    spacing = body.query(body.data, k=2)[0][:, 1].max()

    codes = np.isin(far, _CODES) | (far == 0).all(axis=1, keepdims=True)
    stray = codes.any(axis=1) | ((gaps > size) & (len(far) <= _MOST_STRAYS))
    if in_degrees:
        for mended in (far * [-1, 1], far * [1, -1], -far, far[:, ::-1]):
            stray |= (body.query(_in_space(mended))[0] < 2 * spacing) & (gaps > size / 2)
    # A handful of stations can leave a wide gap by chance.
    stray &= gaps > max(4 * spacing, 30 * size / len(places))
    if not stray.any():
        return
    rows = np.flatnonzero(np.isin(given @ [1, 1j], far[stray] @ [1, 1j]))
    x, y = given[rows[0]]
    message = (
        f"The position in {rows_text(table.original(rows))} of {table.name} is "
        f"{gaps[stray].min():,.0f} km or more from the others, which span {size:,.0f} km. The "
        f"first is at {x:g}, {y:g}. If that is a code for a missing position, or has lost its "
        "sign, correct it or remove the row."
    )
    certain = (codes.all(axis=1) & in_degrees) | (codes.any(axis=1) & (gaps > 10 * size))
    if (stray & certain).any():
        raise InputError(message)
    warn(message)


def _main_body(points: Floats) -> Flags:
    """The central nine tenths, and all that short steps lead to from there."""
    outer = min(len(points) // 3, max(_MOST_STRAYS, len(points) // 10))
    order = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1))
    main = np.full(len(points), True)
    main[order[-outer:]] = False
    while not main.all():
        step = np.linalg.norm(np.ptp(points[main], axis=0)) / 4
        near = KDTree(points[main]).query(points[~main], eps=0.1)[0] < step
        if not near.any():
            break
        main[np.flatnonzero(~main)[near]] = True
    return main


def _in_space(lon_lat: Floats) -> Floats:
    """Km from the centre of the Earth, which no projection has distorted."""
    lon, lat = np.radians(lon_lat).T
    return _EARTH_KM * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
