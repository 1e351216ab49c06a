"""The data frames of an R file."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any

import polars as pl

from pysvy._errors import InputError, listing
from pysvy.io.r_objects import RObject, parse

_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    StopIteration,
    TypeError,
    ValueError,
    struct.error,
    pl.exceptions.PolarsError,
)


def r_frames(content: bytes, name: str, encoding: str | None) -> dict[str, pl.DataFrame]:
    """Each data frame by its name, which is like `survey$hauls` for one in a list."""
    try:
        found = dict(_frames(parse(content, name, encoding), "", name))
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"Cannot read the R file {name}. It may be truncated: copy it again. If R reads it, "
            "save the table there with write.csv()."
        ) from None
    if not found:
        raise InputError(f"{name} holds no data frame. In R, convert it with as.data.frame().")
    return found


def _frames(item: RObject, label: str, file: str) -> Iterator[tuple[str, pl.DataFrame]]:
    if "data.frame" not in item.attribute("class"):
        for key, inner in item.named().items():
            yield from _frames(inner, f"{label}${key}".lstrip("$"), file)
        return
    columns = [
        # R has no type for a column with no values.
        c if c.count() or c.dtype.is_float() else pl.Series(c.name, [None] * len(c))
        for c in _columns(item, "")
    ]
    if repeated := [name for name, n in Counter(c.name for c in columns).items() if n > 1]:
        raise InputError(f"{file} has several columns called {listing(repeated)}. Rename them.")
    yield label, pl.DataFrame(columns)


def _columns(item: RObject, name: str) -> Iterator[pl.Series]:
    """A column that is itself a table or a matrix is spread out, as `write.csv` does."""
    shape = item.attribute("dim")
    if "data.frame" in item.attribute("class"):
        names = item.attribute("names") or range(1, len(item.value) + 1)
        for inner_name, inner in zip(names, item.value, strict=True):
            yield from _columns(inner, f"{name}.{inner_name}" if name else str(inner_name))
    elif len(shape) == 2 and shape[1] > 1:
        values, (rows, count) = _vector(item), map(int, shape)
        given = item.attribute("dimnames")
        labels = given[1].value if given and given[1].value is not None else range(1, count + 1)
        for position, label in enumerate(labels):
            yield values.slice(position * rows, rows).alias(f"{name}.{label}")
    else:
        yield _vector(item).alias(name)


def _vector(item: RObject) -> pl.Series:
    values, classes = item.value, item.attribute("class")
    if "POSIXlt" in classes:
        part = {key: inner.value for key, inner in item.named().items()}
        day = pl.datetime(part["year"] + 1900, part["mon"] + 1, part["mday"])
        seconds = (part["hour"] * 3600 + part["min"] * 60 + part["sec"]).fill_nan(None)
        return pl.select(day + _microseconds(seconds).cast(pl.Duration("us"))).to_series()
    if isinstance(values, list):
        return pl.Series([_flattened(inner) for inner in values], strict=False)
    if "integer64" in classes:
        return pl.Series(values.to_numpy().view("i8")).replace(-(2**63), None)
    if values.dtype.is_float():
        values = values.fill_nan(None)
    if "factor" in classes:
        return item.attributes["levels"].value.gather(values - 1)
    if "Date" in classes:
        return values.floor().cast(pl.Int32, strict=False).cast(pl.Date)
    if "POSIXct" in classes:
        return _microseconds(values).cast(pl.Datetime("us"))
    return values


def _microseconds(seconds: pl.Series) -> pl.Series:
    return (seconds * 1e6).round().cast(pl.Int64, strict=False)


def _flattened(item: RObject) -> list[Any]:
    """One cell of a column of lists, such as a geometry."""
    if isinstance(item.value, list):
        return [value for inner in item.value for value in _flattened(inner)]
    return [] if item.value is None else item.value.to_list()
