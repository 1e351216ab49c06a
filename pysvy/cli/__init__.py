"""The `pysvy` command. Each subcommand is imported only when it runs."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path

import pysvy
from pysvy.cli.flags import with_flags

_EXIT = "Exits with 1 if a check fails, and with 2 if the input cannot be used."


def _for_parts(meanings: Mapping[str, object]) -> Callable[[str], object]:
    def parse(text: str) -> object:
        if set(words := text.split(",")) - set(meanings):
            raise argparse.ArgumentTypeError(f"use {', '.join(meanings)}, or two joined by a comma")
        return tuple(meanings[word] for word in words) if len(words) > 1 else meanings[text]

    return parse


def _years(text: str) -> list[int]:
    if not all(word.strip().isdecimal() for word in text.split(",")):
        raise argparse.ArgumentTypeError("give whole years, joined by commas")
    return [int(word) for word in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "pysvy", description="Abundance indices from fisheries surveys."
    )
    parser.add_argument("--version", action="version", version=f"pysvy {pysvy.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: str, summary: str, epilog: str | None = None
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        added.set_defaults(run=run)
        return added

    add = command("demo", "demo.run", "fit a survey, print its index and save a chart").add_argument
    add(
        "--data",
        choices=["simulated", "pollock"],
        default="simulated",
        help="pollock is real, and is downloaded on first use (default: simulated)",
    )
    add("--output", type=Path, default="pysvy-demo.png", help="the chart (default: %(default)s)")

    add = command(
        "index", "index.run", "make a spatial index from your own files", _EXIT
    ).add_argument
    add("samples", type=Path, help="one row for each haul, with lon and lat, or x and y in km")
    add("--grid", type=Path, required=True, help="the cells to sum over")
    add("--formula", help="default: 'density ~ 0 + C(year)', with the column of --time")
    add("--second-formula", help="for the second of two parts, if it differs")
    add("--time", default="year", help="the column of years, or 'none' (default: year)")
    add("--extra-times", type=_years, default=(), help="years without a survey, such as 2020,2021")
    add("--area", default="area_km2", help="the grid's column of areas, or one number")
    add("--regions", help="the grid's column of regions, to give each and their total")
    add("--no-bias-correct", dest="bias_correct", action="store_false", help="sum at the mode")
    add("--family", default="poisson_link_gamma", help="default: %(default)s")
    add(
        "--spatiotemporal",
        type=_for_parts({link: link for link in ("iid", "ar1", "rw", "off")}),
        help="iid, ar1, rw or off; or one for each part, as in iid,off (default: iid)",
    )
    switch = _for_parts({"on": True, "off": False})
    add("--spatial", type=switch, default=True, help="the shared field by part, as in off,on")
    add("--no-spatial", dest="spatial", action="store_false", help="leave out the shared field")
    add("--no-share-range", dest="share_range", action="store_false", help="a range for each field")
    add("--anisotropy", action="store_true", help="let correlation depend on direction")
    add("--range-above", type=float, help="a prior: the km that the ranges surely exceed")
    add("--sd-below", type=float, help="a prior: what the fields' SDs are surely below")
    add("--effort", help="the column of effort, such as the area swept")
    add("--offset", help="or the column with its log")
    add("--weights", help="the column of weights on the log-likelihood")
    add("--trials", help="for a binomial: the column of trials, or one number")
    add("--catchability", help="terms that affect the samples but not the index")
    add("--knots", type=int, help="default: 200")
    add("--cutoff", type=float, help="in place of --knots, the km between knots")
    add("--margin", type=float, help="the km by which the mesh reaches past the samples")
    add("--barrier", help="'land', or a GeoJSON file of land that correlation must go around")
    for name, unit in [("lon", "degrees"), ("lat", "degrees"), ("x", "km"), ("y", "km")]:
        add(f"--{name}", help=f"the column to use as {name}, in {unit}, in either file")
    add("--crs", help="the projection of x and y, such as EPSG:32630, and the one for degrees")
    add("--threads", type=int, help="default: one for each core")
    add("--missing", action="append", help="a code for a missing value, as in --missing=-999")
    add("--decimal", choices=[".", ","], help="for a number like 1,234")
    add("--day-first", action=argparse.BooleanOptionalAction, help="for a date like 03/04/2020")
    add("--repair-rectangles", action="store_true", help="turn 4.4E+09 back into 44E8")
    add("--encoding", help="for text that is not Unicode or Windows-1252")
    add("--sheet", help="of the samples, in a workbook or R file with several")
    add("--grid-sheet", help="likewise for the grid")
    add("--output", type=Path, default="pysvy-index", help="a folder (default: %(default)s)")

    add = command(
        "course", "course.copy", "copy the notebooks to a folder, keeping any that are there"
    ).add_argument
    add("folder", type=Path)
    add("--no-solutions", dest="solutions", action="store_false", help="leave out the solutions")

    add = command(
        "lab", "course.lab", "open the course in JupyterLab", "Other options go to JupyterLab."
    ).add_argument
    add("folder", type=Path, nargs="?", default="pysvy-course", help="default: %(default)s")

    add = command(
        "fetch", "course.fetch", "download all the real data, or verify a folder of it"
    ).add_argument
    add("folder", type=Path, nargs="?", help="default: this computer's cache")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    parsed, others = parser.parse_known_args(argv)
    arguments = vars(parsed)
    module, function = arguments.pop("run").split(".")
    if function == "lab":
        arguments["options"] = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        with warnings.catch_warnings(action="default", category=pysvy.SurveyWarning):
            warnings.showwarning = lambda message, *_, **__: print(
                f"pysvy: {with_flags(str(message))}", file=sys.stderr
            )
            return getattr(import_module(f"pysvy.cli.{module}"), function)(**arguments) or 0
    except (pysvy.InputError, OSError) as error:
        print(f"pysvy: {with_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
