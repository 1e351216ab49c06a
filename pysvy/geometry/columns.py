"""Which columns of a table hold its positions."""

import re

from pysvy._errors import InputError, listing
from pysvy.io.table import Table

Pair = tuple[str, str]

CONVERT = "For degrees and minutes, as text or as DDMM.mm, use sv.prepare.decimal_degrees."

_UNIT = "(?:decimal|dec|degrees|degree|deg|dd|wgs84)*"
_PLACE = (
    "(?:start|begin|end|stop|mid|middle|mean|centre|center|centroid|shoot|shooting|haul|hauling"
    "|set|tow|station|site|cell|vessel|gear|best)*"
)
# A name that ends in W or S is left out, since its numbers may have the opposite sign.
_NAMES = [
    re.compile(f"{_UNIT}({_PLACE}){_UNIT}(?:{axis}){_UNIT}({_PLACE}){_UNIT}(?:{direction})?")
    for axis, direction in [("longitude|long|lon|lng", "east|e"), ("latitude|lat", "north|n")]
]
_MINUTES = re.compile(f"{_PLACE}(?:latitude|lat){_PLACE}(?:dec|decimal)?(?:minutes|minute|mins?)")
_HEMISPHERE = re.compile(r"(?:longitude|long|lon)?(?:ew|eastwest|hem|hemi|hemisphere)|.*quadrant")


def km_columns(table: Table) -> Pair | None:
    for pair in [("x", "y"), ("x_km", "y_km")]:
        if table.has(*pair):
            return pair
    return None


def degree_columns(table: Table) -> Pair | None:
    """`lon` and `lat`, or else the only pair that is named like them."""
    if table.has("lon", "lat"):
        return "lon", "lat"
    pairs = _candidates(table)
    return pairs[0] if len(pairs) == 1 and not _other_parts(table, pairs[0]) else None


def no_positions(table: Table, wanted: str) -> InputError:
    """Why the table's positions were not found."""
    pairs = _candidates(table)
    if pairs and (parts := _other_parts(table, pairs[0])):
        return InputError(
            f"{table.name} seems to have its positions in pieces, with {listing(parts)} beside "
            f"{' and '.join(pairs[0])}. Join them with sv.prepare.decimal_degrees, or if those two "
            "are whole positions in decimal degrees, rename them lon and lat."
        )
    if len(pairs) > 1:
        return InputError(
            f"{table.name} has more than one position: "
            f"{'; '.join(' and '.join(pair) for pair in pairs)}. "
            "Rename the pair to use lon and lat."
        )
    return InputError(
        f"{table.name} needs columns {wanted}. Its columns are "
        f"{listing(table.frame.columns, 30)}. Rename the two that hold the position."
    )


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.casefold())


def _candidates(table: Table) -> list[Pair]:
    """Longitudes and latitudes of the same place. `longitude` comes before `end_longitude`."""
    lons, lats = (
        [
            (name, match[1] + match[2])
            for name in table.frame.columns
            if (match := pattern.fullmatch(_plain(name)))
        ]
        for pattern in _NAMES
    )
    pairs = {(lon, lat): place for lon, place in lons for lat, same in lats if place == same}
    return [pair for pair, place in pairs.items() if not place] or list(pairs)


def _other_parts(table: Table, pair: Pair) -> list[str]:
    """Columns of minutes or of signs, without which this pair would be wrong."""
    lon, lat = (table.raw(name) for name in pair)
    if not (lon.dtype.is_numeric() and lat.dtype.is_numeric()):
        return []
    whole, unsigned = (lat % 1 == 0).all(), (lon >= 0).all() and (lat >= 0).all()
    return [
        name
        for name in table.frame.columns
        if (whole and _MINUTES.fullmatch(_plain(name)))
        or (unsigned and _HEMISPHERE.fullmatch(_plain(name)))
    ]
