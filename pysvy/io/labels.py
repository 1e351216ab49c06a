"""Matching labels between tables, which programs pad and unpad with zeros."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pysvy._types import Integers

_NUMBER = re.compile(r"(-?)0*(\d+)(?:[.,](\d*))?")


def positions_in(values: pl.Series | Sequence[Any], known: pl.Series | Sequence[Any]) -> Integers:
    """Where each value first stands among the known labels, or -1.

    `01010`, `1010` and `1010.0` are one label, as numbers or as text. The texts `1.1` and `1.10`
    are two, and the number 1.1 is whichever of them is there. Labels on one side that differ only
    by zeros are never merged: each then matches only the very same text.
    """
    values, known = (pl.Series(side, strict=False) for side in (values, known))
    numeric = values.dtype.is_numeric() or known.dtype.is_numeric()
    texts = _texts(values)
    places: dict[str, int] = {}
    for place, label in enumerate(_texts(known)):
        if label is not None:
            places.setdefault(label, place)
    wanted = {text: _unpadded(text, numeric) for text in texts.drop_nulls().unique()}
    offered = {label: _unpadded(label, numeric) for label in places}
    wanted_count, offered_count = Counter(wanted.values()), Counter(offered.values())
    unpadded_places = {key: places[label] for label, key in offered.items()}

    found = {}
    for text, key in wanted.items():
        if wanted_count[key] == offered_count[key] == 1:
            found[text] = unpadded_places[key]
        # A number has lost the zeros that would tell two such labels apart.
        elif text in places and not (values.dtype.is_numeric() and offered_count[key] > 1):
            found[text] = places[text]
    if not found:
        return np.full(len(values), -1)
    return texts.replace_strict(found, default=-1, return_dtype=pl.Int64).to_numpy(writable=True)


def zeros_hint(unmatched: pl.Series, known: pl.Series) -> str:
    """A sentence for an error, if a label that has no match differs from one only by zeros."""
    keys = {_unpadded(text, True) for text in _texts(unmatched).drop_nulls().unique()}
    if not keys or not keys & {_unpadded(text, True) for text in _texts(known).drop_nulls()}:
        return ""
    return (
        " Codes that differ only by zeros, such as 1.1 and 1.10, or 1 and 01 in one table, are "
        "kept apart: write each in one way, as text, in both tables."
    )


def _texts(labels: pl.Series) -> pl.Series:
    if labels.dtype.is_float():
        return labels.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return labels.cast(pl.String)


def _unpadded(label: str, numeric: bool) -> str:
    number = _NUMBER.fullmatch(label)
    if number is None:
        return label
    sign, whole, decimals = number.groups("")
    if numeric or not decimals.strip("0"):
        decimals = decimals.rstrip("0")
    return f"{sign}{whole}.{decimals}"
