"""Decimal degrees from degrees and minutes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pysvy._errors import InputError, check_choice
from pysvy._types import Floats, TableLike
from pysvy.io.table import Table

_NUMBER = r"\d+(?:\.\d*)?"
_MARKS = r"""(?:[\s°º˚'′’´`"″”:]|DEG)"""
_POSITION = (
    rf"^(?<before>[NSEW])?\s*(?<sign>[-+])?\s*(?<degrees>{_NUMBER})"
    rf"(?:(?:{_MARKS}+|-)(?<minutes>{_NUMBER}))?(?:(?:{_MARKS}+|-)(?<seconds>{_NUMBER}))?"
    rf"{_MARKS}*(?<after>[NSEW])?$"
)
# The signs of longitude and latitude in each quadrant of the globe.
_QUADRANTS = {1: (1, 1), 3: (1, -1), 5: (-1, -1), 7: (-1, 1)}


def decimal_degrees(
    table: TableLike,
    lon: str | Sequence[str] = "lon",
    lat: str | Sequence[str] = "lat",
    *,
    quadrant: str | int | None = None,
) -> pl.DataFrame:
    """The table with `lon` and `lat` in decimal degrees, from degrees and minutes.

    It reads text such as `57°30.5'N`, `N 57 30 30` or `-4:15.2`, and numbers such as 5730.5 that
    join degrees and minutes (DDMM.mm). A missing position stays missing.

    Args:
        lon: The column of longitudes, or the columns of their parts in order, such as
            `["lon_deg", "lon_min", "east_west"]`.
        lat: The same for latitudes.
        quadrant: The column that gives the signs, as in MEDITS: 1 for north-east, 3 for south-east,
            5 for south-west and 7 for north-west. Or one of those numbers, for all rows.
    """
    rows = Table.of(table, "table")
    axes = [_Axis(rows, lon, "lon", ("E", "W")), _Axis(rows, lat, "lat", ("N", "S"))]
    # Near Greenwich a longitude of 30.5 can be 0°30.5', so the two columns decide together.
    joined = any(axis.exceeds_degrees() for axis in axes)
    signs = _quadrant_signs(rows, quadrant, axes)
    columns = [
        pl.Series(axis.target, axis.size(joined) * axis.sign(sign), nan_to_null=True)
        for axis, sign in zip(axes, signs.T, strict=True)
    ]
    return rows.frame.with_columns(columns)


class _Axis:
    """The parts of each row's longitude or latitude. `letters` are its two directions."""

    def __init__(
        self, rows: Table, given: str | Sequence[str], target: str, letters: tuple[str, str]
    ) -> None:
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, Sequence) or not names:
            raise InputError(f"{target}={given!r} must be a column's name, or a list of them.")
        self.target, self.letters, self.name = target, letters, " + ".join(map(str, names))
        self.limit = 360 if target == "lon" else 90
        pieces = [rows.raw(name).cast(pl.String).str.strip_chars() for name in names]
        text = pl.select(pl.concat_str(pieces, separator=" ", ignore_nulls=True)).to_series()
        self.shown = Table(text.to_frame(self.name), rows.name, rows.origins)
        self.present = (text != "").to_numpy()
        for piece in pieces[:2]:
            empty = (piece.fill_null("") == "").to_numpy()
            self.reject(empty & self.present, "lacks a part", "Fill it in.")

        tidy = text.str.to_uppercase().str.replace_many([",", "−", "–"], [".", "-", "-"])
        parts = tidy.str.extract_groups(_POSITION).struct.unnest()
        self.degrees, self.minutes, self.seconds = (
            parts[name].cast(pl.Float64).to_numpy() for name in ("degrees", "minutes", "seconds")
        )
        remedy = "Write it like 57°30.5'N, 57 30 30 N or 5730.5."
        self.reject(np.isnan(self.degrees) & self.present, "is not a position", remedy)
        self.letter = (parts["before"].fill_null("") + parts["after"].fill_null("")).to_numpy()
        self.written = parts["sign"].fill_null("").to_numpy()
        self.bare = self.present & np.isnan(self.minutes)
        # A column of numbers cannot hold the sign of 0°, so 0 and 30 may be either side of zero.
        self.lost_sign = (self.degrees == 0) & (len(names) > 1) & (self.written == "-").any()

    def reject(self, bad: np.ndarray, problem: str, remedy: str) -> None:
        self.shown.reject(bad, self.name, problem, remedy)

    def exceeds_degrees(self) -> bool:
        return bool(self.bare.any() and np.median(self.degrees[self.bare]) > self.limit)

    def size(self, joined: bool) -> Floats:
        """The degrees, without their sign. If `joined`, a single number is DDMM.mm."""
        degrees, minutes = self.degrees, self.minutes
        if joined:
            minutes = np.where(self.bare, degrees % 100, minutes)
            degrees = np.where(self.bare, degrees // 100, degrees)
        remedy = "Correct it, or empty it if it is a code for a missing position."
        self.reject(
            (minutes >= 60) | (self.seconds >= 60), "has 60 or more minutes or seconds", remedy
        )
        twice = ((degrees % 1 > 0) & (minutes >= 0)) | ((minutes % 1 > 0) & (self.seconds >= 0))
        self.reject(twice, "has decimals before its last part", remedy)
        size = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(self.seconds) / 3600
        self.reject(size > self.limit, f"is over {self.limit} degrees", remedy)
        return size

    def sign(self, from_quadrant: Floats) -> Floats:
        """From the quadrant, a letter or a written sign, which must agree."""
        forward, back = self.letters
        self.reject(
            ~np.isin(self.letter, ["", forward, back]),
            f"has a direction other than {forward} or {back}",
            "Check that lon and lat are not swapped.",
        )
        positive = (from_quadrant > 0) | (self.letter == forward) | (self.written == "+")
        negative = (from_quadrant < 0) | (self.letter == back) | (self.written == "-")
        self.reject(
            positive & negative, "has signs that disagree", "Correct the one that is wrong."
        )
        doubtful = self.lost_sign | (self.letter == back).any()
        self.reject(
            doubtful & self.present & ~positive & ~negative,
            f"could be {forward} or {back}",
            "Give every row its letter, or give quadrant=.",
        )
        return np.where(negative, -1.0, 1.0)


def _quadrant_signs(rows: Table, quadrant: str | int | None, axes: list[_Axis]) -> Floats:
    """Each row's two signs, or zeros without a quadrant."""
    if quadrant is None:
        found = [name for name in rows.frame.columns if "quadrant" in name.casefold()]
        unsigned = all((axis.letter == "").all() and (axis.written == "").all() for axis in axes)
        if found and unsigned:
            raise InputError(
                f"The positions in {rows.name} have no signs, and it has a column {found[0]!r}. "
                f"Give quadrant={found[0]!r}, or quadrant=1 if all are north and east."
            )
        return np.zeros((len(rows), 2))
    if isinstance(quadrant, str):
        codes = rows.numbers(quadrant, missing=True)
        wrong = ~np.isin(codes, list(_QUADRANTS)) & (axes[0].present | axes[1].present)
        rows.reject(wrong, quadrant, "is not 1, 3, 5 or 7", "Correct the quadrant.")
    else:
        check_choice("quadrant", quadrant, _QUADRANTS)
        codes = np.full(len(rows), quadrant)
    return np.array([_QUADRANTS.get(code, (0, 0)) for code in codes], dtype=float)
