"""An index's table as the text that stock assessment programs read."""

import re
from typing import Any

import numpy as np
import polars as pl
from polars import col

from pysvy._display import titled
from pysvy._errors import InputError, check_choice, check_positive, check_whole, listing
from pysvy.io.writing import csv_text

_SS3_UNITS = {"numbers": 0, "biomass": 1}
_TONNES = {"kg": 1e-3, "t": 1.0}


def _one_line(text: str) -> str:
    return " ".join(str(text).split())


def _check_years(table: pl.DataFrame) -> None:
    if not table["time"].dtype.is_integer() or table["time"].has_nulls():
        raise InputError(
            "An assessment needs whole years. Make the index with time= a column of years."
        )


def stock_synthesis(
    table: pl.DataFrame,
    title: str,
    simulated: bool,
    fleet: int,
    month: float,
    units: str,
    scale: float,
) -> str:
    _check_years(table)
    check_choice("units", units, _SS3_UNITS)
    fleet, scale = check_whole("fleet", fleet, 1), check_positive("scale", scale)
    if not 1 <= check_positive("month", month) < 13:
        raise InputError(
            f"month={month} must be from 1 to just under 13. The middle of July is 7.5."
        )
    unusable = table.filter(~((col("estimate") > 0) & (col("log_se") > 0)).fill_null(False))
    if unusable.height:
        raise InputError(
            f"The index of {listing(unusable['time'])} is zero or has no standard error, which a "
            "lognormal cannot take. Export sv.Index(index.table.filter(...)) without those years."
        )
    rows = table.sort("time").select("time", "estimate", "log_se").rows()
    lines = [
        f"# {_one_line(titled(title, simulated))}",
        "# This fleet's line in the settings above the observations (fleet, units, error, SD "
        "report):",
        f"# {fleet} {_SS3_UNITS[units]} 0 0",
        "#_year month fleet obs stderr",
        *(f"{year} {month:g} {fleet} {value * scale:.8g} {se:.6g}" for year, value, se in rows),
        "-9999 0 0 0 0 # ends the observations of all fleets",
    ]
    return "\n".join(lines) + "\n"


def lowestoft(
    table: pl.DataFrame, title: str, simulated: bool, name: str, timing: Any, ages: Any
) -> str:
    _check_years(table)
    if not re.match("[A-Za-z]", name := _one_line(name)):
        raise InputError(f"name={name!r} must start with a letter, which is how SAM finds a fleet.")
    if not isinstance(timing, tuple | list) or len(timing) != 2:
        raise InputError("timing must be when the survey starts and ends, such as (0.5, 0.75).")
    start, end = (check_positive("timing", part, zero=True) for part in timing)
    if not start <= end <= 1:
        raise InputError(
            f"timing={timing} must be fractions of the year, in order, such as (0.5, 0.75)."
        )
    table = table.with_columns(age=col("category").str.extract(r"^(\d+)\+?$").cast(pl.Int64))
    if table["age"].has_nulls():
        raise InputError(
            "A tuning file holds indices at age, and this index has "
            f"{listing(table['category'].unique().sort())}. "
            "Use an index from sv.age_index."
        )
    known = table["age"].unique().sort().to_list()
    ages = (known[0], known[-1]) if ages is None else ages
    if (
        not isinstance(ages, tuple | list)
        or len(ages) != 2
        or not set(ages) <= set(known)
        or ages[0] > ages[1]
    ):
        raise InputError(
            f"ages={ages!r} must be the first and the last to write, from {listing(known, 30)}."
        )
    values = {
        (year, age): value
        for year, age, value in table.select("time", "age", "estimate").drop_nulls().rows()
    }
    first, last = np.sort(table["time"])[[0, -1]]
    lines = [
        _one_line(titled(title, simulated)),
        "101",
        name,
        f"{first} {last}",
        f"1 1 {start:g} {end:g}",
        f"{ages[0]} {ages[1]}",
    ]
    for year in range(first, last + 1):
        # The first number is the effort. A negative value is a missing one.
        lines.append(
            " ".join(
                [
                    "1",
                    *(f"{values.get((year, age), -1):.8g}" for age in range(ages[0], ages[1] + 1)),
                ]
            )
        )
    return "\n".join(lines) + "\n"


def vast(table: pl.DataFrame, unit: str) -> str:
    """From an index's table, with a column `fleet`."""
    _check_years(table)
    check_choice("unit", unit, _TONNES)
    several = table["category"].n_unique() > 1
    columns = {
        **({"Category": col("category")} if several else {}),
        "Year": col("time"),
        "Unit": pl.lit(1),
        "Fleet": col("fleet"),
        "Estimate_metric_tons": col("estimate") * _TONNES[unit],
        "SD_log": col("log_se"),
        "SD_mt": col("se") * _TONNES[unit],
    }
    return csv_text(pl.concat(table.partition_by("category", "fleet")).select(**columns), "NA")
