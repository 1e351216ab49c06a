"""`pysvy index`: the main job on a user's own files."""

import contextlib
import re
from pathlib import Path
from typing import Any

import polars as pl

import pysvy as sv
from pysvy.cli.charts import rendered
from pysvy.io.writing import csv_text, write_files


def _read(path: Path, sheet_flag: str, **options: Any) -> pl.DataFrame:
    """An error that names an argument of `read_table` names its flag instead."""
    try:
        return sv.read_table(path, **options)
    except sv.InputError as error:
        flags = {
            r"sv\.read_table\(path, decimal=.*": "--decimal , or --decimal .",
            r"sv\.read_table\(path, day_first=.*": "--day-first or --no-day-first.",
            r"sv\.read_table\(path, encoding=.*": "--encoding.",
            r"sv\.read_table\(path, sheet=.*": f"{sheet_flag}.",
            "repair_rectangles=True": "--repair-rectangles",
        }
        message = str(error)
        for argument, flag in flags.items():
            message = re.sub(argument, flag, message)
        raise sv.InputError(message) from None


def run(
    samples: Path,
    grid: Path,
    formula: str | None,
    time: str,
    area: str | float,
    knots: int,
    output: Path,
    sheet: str | None,
    grid_sheet: str | None,
    **options: Any,
) -> int:
    reading = {
        name: options.pop(name)
        for name in ("decimal", "day_first", "repair_rectangles", "encoding")
    }
    hauls = _read(samples, "--sheet", sheet=sheet, **reading)
    cells = _read(grid, "--grid-sheet", sheet=grid_sheet, **reading)
    files = [output / name for name in ("index.csv", "index.png", "checks.csv", "fit.pysvy")]
    if clash := {file.resolve() for file in files} & {samples.resolve(), grid.resolve()}:
        raise sv.InputError(f"The results would replace {clash.pop()}. Choose another --output.")
    output.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(ValueError):
        area = float(area)
    year = None if time == "none" else time
    formula = formula or (
        f"density ~ 0 + C({year if year.isidentifier() else f'`{year}`'})"
        if year
        else "density ~ 1"
    )

    fit = sv.fit_spatial(formula, hauls, mesh=sv.Mesh.around(hauls, knots), time=year, **options)
    index, checks = fit.index(cells, area=area), fit.check()
    contents: list[Any] = [
        index.to_csv().encode(),
        rendered(index.plot(), "png"),
        csv_text(checks.table).encode(),
        fit._write,
    ]
    write_files(dict(zip(files, contents, strict=True)))
    print(index, checks, f"Wrote {', '.join(map(str, files))}", sep="\n\n")
    return int(not checks)
