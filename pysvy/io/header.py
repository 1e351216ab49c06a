"""Telling a table's header from the titles above it and the units below it."""

import re
from collections import Counter
from collections.abc import Iterable

from pysvy.io.cells import CODE_COLUMN, MISSING, NUMBER_LIKE

Row = list[str]

_NAMES = (
    "year|yr|month|day|date|time|strat(?:um|a)|station|haul|tow|site|cell|species|vessel|ship|area|"
    "density|cpue|catch|count|number|weight|biomass|effort|depth|length|age|temp(?:erature)?|"
    "lat(?:itude)?|long?(?:itude)?|x|y|km2"
)
_MEASURE = (
    r"(?:sq\.? ?|square )?(?:[kcmµ]?m|[km]?g|t|mt|lbs?|ha|nmi?|fm|ft|s|sec|min|h|hrs?|l|ml|kn|kts?|"
    r"n|no|nr|ind|%|‰|#|psu|ppt|[°º] ?[cfnsew]?|deg(?:rees?)?[ _]?(?:[cfnsew]|north|east|celsius)?|"
    r"(?:decimal )?degrees|dd|celsius|y{4}|yr|(?:year|day|hour|minute|tonne|ton|gram|kilogram|knot|"
    r"(?:kilo|centi|milli)?met(?:re|er)|hectare|fathom|number|count|individual|tow|haul)s?|fish)"
    r"\.?(?:\^?[-−⁻]?[123¹²³])?"
)
_UNIT = re.compile(rf"(?:1000 ?)?{_MEASURE}(?:(?: ?[/·*] ?| per |[ _.]){_MEASURE})*", re.IGNORECASE)
_USUAL_NAME = re.compile(
    rf"(?:\w+_)?(?:{_NAMES})(?:[_.]\w+| ?(?:id|code|km2)| {_UNIT.pattern}| ?[(\[].*)?",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(
    r"|[-–—]+|#? ?units?:?|text|string|code|name|id|none|unitless|date|utc|"
    r"[ymdhs]{2,4}(?:[-/.: T][ymdhs]{2,4})+",
    re.IGNORECASE,
)


def filled_width(row: Row) -> int:
    """The number of fields up to the last that is filled."""
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def header_position(rows: list[Row]) -> int:
    """The rows above it are titles."""
    rows = [[cell.strip() for cell in row] for row in rows]
    first = _first_full(rows)
    for position in range(first + 1, min(first + 10, len(rows) - 1)):
        row, numeric = rows[position], _numeric_columns(rows[position + 1 :])
        if _outranks(row, rows[first], rows[position + 1 :], numeric):
            return position
        # Nothing that could be data is passed over. "Year:" begins a note.
        if not row[0].endswith(":") and (not numeric or _could_be_data(row, rows[-1], numeric)):
            break
    return first


def _first_full(rows: list[Row]) -> int:
    """The first row that is about as full as the table."""
    filled = [sum(map(bool, row)) for row in rows]
    usual = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]
    length = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    for position, (row, count) in enumerate(zip(rows[:-1], filled, strict=False)):
        comment = row[0].startswith("#") and len(row) != length
        if not comment and (
            count >= usual or (count > 1 and len(row) >= length - 1 and 2 * count > usual)
        ):
            return position
    return 0


def _numeric_columns(body: list[Row]) -> list[int]:
    numbers = Counter(i for row in body for i, cell in enumerate(row) if NUMBER_LIKE.match(cell))
    values = Counter(i for row in body for i, cell in enumerate(row) if cell not in MISSING)
    return [i for i, count in numbers.items() if 2 * count >= values[i]]


def _could_be_data(row: Row, typical: Row, numeric: list[int]) -> bool:
    if filled_width(row) > len(typical) or len(row) < filled_width(typical):
        return False
    sentence = row[0].count(" ") >= 2
    return not sentence or any(NUMBER_LIKE.match(row[i]) for i in numeric if i < len(row))


def _usual_names(cells: Iterable[str]) -> int:
    return sum(bool(_USUAL_NAME.fullmatch(cell)) for cell in cells)


def _outranks(row: Row, above: Row, body: list[Row], numeric: list[int]) -> bool:
    """Whether a row is the header, although a row above it is as full."""
    names = row[: filled_width(row)]
    over_numbers = [names[i] for i in numeric if i < len(names)]
    if (
        len(over_numbers) < max(len(numeric), 1)
        or len(set(names)) < len(names)
        or not all(name[:1].isalpha() and name not in MISSING for name in names)
        or any(cell == name for other in body for cell, name in zip(other, names, strict=False))
        or is_units(row, above, body)
    ):
        return False
    if _usual_names(over_numbers) and _usual_names(names) > _usual_names(above):
        return True
    # In any language: a phrase that the delimiter happened to split, above plain words.
    phrase = above[0].count(" ") >= 2 and not _usual_names(above)
    return phrase and len(numeric) > 1 and all(name.isidentifier() for name in names)


def is_units(row: Row, names: Row, body: list[Row]) -> bool:
    """Whether a row has units over columns of numbers, and no number or label anywhere."""
    numeric = _numeric_columns([[cell.strip() for cell in other] for other in body])
    units = 0
    for position, (given, name) in enumerate(zip(row, names, strict=False)):
        cell = given.strip().strip("()[]")
        if NUMBER_LIKE.match(cell):
            return False
        if _NO_UNIT.fullmatch(cell) or cell in MISSING or cell == name.strip():
            continue
        bracketed = cell != given.strip()
        if position in numeric:
            units += bool(bracketed or _UNIT.fullmatch(cell))
        # A lone letter, such as N, may be a stratum.
        elif not (bracketed or (len(cell) > 2 and _UNIT.fullmatch(cell))):
            return False
    only_dashes = not "".join(row).strip("-–— ")
    return (units > 0 or only_dashes) and filled_width(row) > 1


def has_row_names(names: Row, body: list[Row], delimiter: str, quoted: bool) -> bool:
    """Whether each row begins with a name that has no header, as `write.table` leaves it."""
    if not body or any(len(row) != len(names) + 1 or not row[-1] for row in body):
        return False
    labels = [row[0] for row in body]
    if len(set(labels)) < len(labels):
        return False
    if quoted:
        return delimiter == " " or all(label.isdecimal() for label in labels)
    # Otherwise it may be the last column that has no header, or decimal commas.
    counted = labels == [str(number + 1) for number in range(len(labels))]
    return counted and delimiter in " \t" and not CODE_COLUMN.fullmatch(names[0])
