"""Codes such as -999, which a user declares to mean a missing value."""

import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import polars as pl

from pysvy._errors import InputError, listing, suggestion

Codes = str | float | Iterable[str | float]
Missing = Codes | Mapping[str, Codes] | None

_NUMBER = r"[+-]?(?:0|[1-9]\d*)(?:[.,]\d*)?(?:[eE][+-]\d+)?"
# Whether 9,000 is 9 or 9000 is known only once its whole column has been read.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def without_codes(frame: pl.DataFrame, missing: Missing, file: str) -> pl.DataFrame:
    """The frame with nulls for the codes, in columns of text and of numbers alike."""
    if missing is None:
        return frame
    if not isinstance(missing, Mapping):
        codes = _Codes.of(missing)
        return frame.with_columns(codes.removed_from(column) for column in frame)
    for name, given in missing.items():
        alike = [c for c in frame.columns if c.casefold() == str(name).casefold()]
        if not alike:
            raise InputError(
                f"missing= names {name!r}, but {file} has no such column."
                f"{suggestion(name, frame.columns)} Its columns are {listing(frame.columns, 30)}."
            )
        codes = _Codes.of(given)
        frame = frame.with_columns(
            codes.removed_from(frame[c]) for c in ([name] if name in alike else alike)
        )
    return frame


@dataclass(frozen=True)
class _Codes:
    texts: list[str]
    values: list[float]

    @classmethod
    def of(cls, given: Codes) -> "_Codes":
        """A code that is a number counts as one, even if it is given as text."""
        several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
        texts, values = [], []
        for code in given if several else [given]:  # type: ignore[union-attr]
            if isinstance(code, str):
                texts.append(code.strip())
                signed = code.strip().replace("−", "-")
                if re.fullmatch(_NUMBER, signed) and not (
                    "," in code and re.match(_EITHER, signed)
                ):
                    values.append(float(signed.replace(",", ".")))
            elif isinstance(code, numbers.Real) and not isinstance(code, bool):
                values.append(float(code))
            else:
                raise InputError(
                    f"missing= has {code!r}, which is neither a number nor text. Write it like "
                    "missing=-999, missing=[-999, 'ND'] or missing={'depth': 0}."
                )
        return cls(texts, values)

    def removed_from(self, column: pl.Series) -> pl.Series:
        if column.dtype.is_numeric():
            # -99.9 in single precision is another number than in double.
            precision = pl.Float32 if column.dtype == pl.Float32 else pl.Float64
            coded = column.cast(precision).is_in(pl.Series(self.values, dtype=precision).implode())
        elif isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum | pl.Date):
            text = column.cast(pl.String).str.strip_chars()
            signed = text.str.replace("^−", "-")
            plain = signed.str.contains(f"^{_NUMBER}$") & ~signed.str.contains(_EITHER)
            number = signed.str.replace(",", ".").cast(pl.Float64, strict=False)
            coded = text.is_in(self.texts) | (plain & number.is_in(self.values))
        else:
            return column
        return pl.select(pl.when(~coded).then(column).alias(column.name)).to_series()
