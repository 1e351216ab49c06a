"""`read_datras` and its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike

import polars as pl
from polars import col

from pysvy._display import Summarised, titled
from pysvy._errors import InputError, check_choice, listing, warn
from pysvy._types import Chart, PathName
from pysvy.io.datras.fields import FIELDS, HAUL_KEY, WORMS_OF_TSN
from pysvy.io.datras.records import sections
from pysvy.io.files import documents

_PLACE = ["file", "line", "section"]
_REPORT = {"record": str, "problem": str, "count": int, "file": str, "line": int}


@dataclass(frozen=True, repr=False, eq=False)
class DatrasSurvey(Summarised):
    """Tidy DATRAS records, joined by the column `haul`. Missing values are null.

    Attributes:
        hauls: One row for each HH record.
        lengths: One for each HL record, with `species`, `length_cm` and `per_hour`.
        ages: One for each CA record, with `species`, `length_cm`, `age` and `count`.
        report: The records that cannot be used in full, with the place of the first of each kind.
            Those with no haul stay in their table, with a null `haul`.
    """

    hauls: pl.DataFrame
    lengths: pl.DataFrame
    ages: pl.DataFrame
    report: pl.DataFrame
    simulated: bool = False

    def plot(self) -> Chart:
        """A map of the hauls."""
        from pysvy.plots import survey_map

        hauls = self.hauls.drop_nulls(["lon", "lat"]).with_columns(
            cruise=pl.format("{} quarter {}", "year", "quarter"), simulated=self.simulated
        )
        return survey_map(hauls, "country", time="cruise", title="Hauls")

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame | None]:
        years = pl.concat(table["year"] for table in (self.hauls, self.lengths, self.ages))
        counts = (
            f"{self.hauls.height:,} hauls, {self.lengths.height:,} length records and "
            f"{self.ages.height:,} age records, from {listing(years.unique().sort())}"
        )
        report = self.report.drop("file") if self.report.height else None
        return titled("DATRAS survey", self.simulated), [counts], report


def read_datras(
    path: PathName | Iterable[PathName],
    *more: PathName,
    records: Sequence[str] | None = None,
    repair_rectangles: bool = False,
) -> DatrasSurvey:
    """Read ICES DATRAS exchange files, zipped or not, or separate HH, HL and CA tables.

    They may be text, Excel, Parquet or R data files. Records that two files both hold are kept
    once.

    Args:
        path: One file or several.
        records: The record types to expect, if not all of `("HH", "HL", "CA")`. A missing one is
            an error, except that a lone table of one type is read with a warning.
        repair_rectangles: Whether to turn a spreadsheet's 4.4E+09 back into 44E8.
    """
    several = isinstance(path, Iterable) and not isinstance(path, str | PathLike)
    paths = [*(path if several else [path]), *more]  # type: ignore[misc]
    expected = (
        list(FIELDS) if records is None else [records] if isinstance(records, str) else records
    )
    for record in expected:
        check_choice("records", record, FIELDS)
    if not paths:
        raise InputError("read_datras got no files. Check the folder or pattern that lists them.")
    found: dict[str, list[pl.DataFrame]] = {record: [] for record in FIELDS}
    for each in paths:
        for source in documents(each):
            parts = list(sections(source, repair_rectangles))
            if len({record for record, _ in parts}) > 1:
                _check_complete(parts, expected)
            for record, frame in parts:
                found[record].append(frame.with_columns(section=len(found[record])))
    parts = [(record, frame) for record, frames in found.items() for frame in frames]
    if records is None and len(parts) == 1 and parts[0][1].height:
        warn(
            f"{paths[0]} holds only {parts[0][0]} records. If it is a whole table, pass the other "
            f"two with it, or say records={parts[0][0]!r}. If not, it is truncated."
        )
    else:
        _check_complete(parts, expected, ", ".join(map(str, paths)))
    survey = _tidy({record: _stacked(record, frames) for record, frames in found.items()})
    lost = survey.report.filter(col("problem") == "no haul", col("record") == "HL")
    if lost.height and found["HH"]:
        warn(f"{lost['count'][0]:,} length records have no haul and cannot be used. See .report.")
    return survey


def _check_complete(
    parts: list[tuple[str, pl.DataFrame]], expected: Sequence[str], name: str = ""
) -> None:
    held = [record for record in FIELDS if any(r == record and f.height for r, f in parts)]
    if missing := [record for record in expected if record not in held]:
        file, line = next(
            ((f["file"][0], f["line"][-1]) for _, f in parts[::-1] if f.height), (name, 1)
        )
        raise InputError(
            f"There are no {' or '.join(missing)} records in {name or file}; the last record is "
            f"on line {line} of {file}. Download all three record types, or if that is all you "
            f"need, pass records={tuple(held)}."
        )


def _stacked(record: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    schema = {f.name: f.dtype for f in FIELDS[record] if f.name != "record"}
    schema |= {"line": pl.UInt32, "file": pl.String, "section": pl.Int32}
    frame = pl.concat([pl.DataFrame(schema=schema), *frames])
    key = pl.concat_str(
        (col(name).cast(pl.String).fill_null("") for name in HAUL_KEY), separator=":"
    )
    # A haul's records stand together, so each run of them needs its name spelled only once.
    changed = pl.any_horizontal(col(name).ne_missing(col(name).shift()) for name in HAUL_KEY)
    starts = frame.select(changed).to_series()
    names = frame.filter(starts).select(key.alias("haul")).to_series()
    return frame.insert_column(0, names.gather(starts.cum_sum() - 1))


class _Report(list[tuple[str, str, int, str, int]]):
    def note(self, record: str, problem: str, frame: pl.DataFrame, *bad: pl.Expr) -> None:
        rows = frame.select("file", "line", bad=pl.all_horizontal(bad or True)).filter("bad")
        if rows.height:
            self.append((record, problem, rows.height, rows["file"][0], rows["line"][0]))


def _tidy(tables: dict[str, pl.DataFrame]) -> DatrasSurvey:
    report = _Report()
    # A longitude of -9 is real only on the line between rectangles E0 and E1.
    real = (col("lon") != -9) | (col("lat").is_not_null() & col("rectangle").str.contains("E[01]$"))
    hauls = _once("HH", tables["HH"].with_columns(pl.when(real).then("lon")), ["haul"], report)
    report.note("HH", "no position", hauls, col("lon").is_null() | col("lat").is_null())
    report.note("HH", "no rectangle", hauls, col("rectangle").is_null())
    report.note("HH", "no duration", hauls, col("duration_min").fill_null(0) == 0)

    linked = (
        pl.concat(tables[r].select("species_code", "aphia") for r in ("HL", "CA"))
        .drop_nulls()
        .unique()
    )
    known = dict(linked.filter(col("species_code").is_unique()).rows()) | WORMS_OF_TSN
    code = col("species_code")
    species = pl.coalesce("aphia", pl.when(code.is_not_null()).then(code.replace(known)))
    centimetres = col("length_class") / pl.when(col("length_code").is_in([".", "0"])).then(
        10
    ).otherwise(1)
    fish = {}
    for record in ("HL", "CA"):
        frame = _once(record, tables[record], ["haul", "species_code"], report).with_columns(
            pl.when(col("haul").is_in(hauls["haul"].implode())).then("haul"),
            species=species,
            length_cm=pl.when(col("length_code").is_in([".", "0", "1", "2", "5"])).then(
                centimetres
            ),
        )
        report.note(record, "no haul", frame, col("haul").is_null())
        report.note(record, "no species", frame, col("species").is_null())
        fish[record] = frame
    lengths, ages = fish["HL"], fish["CA"]
    measured = col("length_cm").is_not_null() & col("count").is_not_null()
    report.note(
        "HL", "fish with no length or number", lengths, ~measured, pl.coalesce("count", "total") > 0
    )
    report.note(
        "HL",
        "no subsampling factor: taken as 1",
        lengths,
        measured,
        col("subfactor").fill_null(0) == 0,
    )
    report.note("CA", "no length", ages, col("length_cm").is_null())
    report.note("CA", "not aged", ages, col("age").is_null())
    report.note("CA", "no number: taken as 1", ages, col("count").is_null())

    # Data type C is already raised to an hour.
    hours = (
        pl.when(col("data_type") == "C")
        .then(1.0)
        .when(col("duration_min") > 0)
        .then(col("duration_min") / 60)
    )
    raised = col("count") * pl.when(col("subfactor") > 0).then("subfactor").otherwise(1.0)
    lengths = lengths.join(
        hauls.select("haul", hours=hours), on="haul", how="left", maintain_order="left"
    )
    lengths = lengths.with_columns(per_hour=raised / col("hours")).drop("hours")
    ages = ages.with_columns(col("count").fill_null(1), col("plus_group").eq_missing("+"))
    spent = [*_PLACE, "aphia", "length_class"]
    return DatrasSurvey(
        hauls.drop(_PLACE),
        lengths.drop(spent),
        ages.drop(spent),
        pl.DataFrame(report, _REPORT, orient="row"),
    )


def _once(record: str, frame: pl.DataFrame, key: list[str], report: _Report) -> pl.DataFrame:
    """Drop what is repeated exactly: a haul's record, or its fish of a species in a later file."""
    copy = [name for name in _PLACE if record == "HH" or name == "section"]
    if record != "HH" and frame["section"].n_unique() < 2:
        return frame
    content = pl.struct(pl.exclude(*_PLACE, "survey", "aphia")).hash()
    copies = frame.group_by(*key, *copy, maintain_order=True).agg(
        content=content.sort(), place=pl.format("line {} of {}", "line", "file").first()
    )
    first = copies.group_by(key, maintain_order=True).first()
    later = copies.filter(~pl.struct(key).is_first_distinct())
    clash = later.join(first, on=key, nulls_equal=True).filter(
        col("content") != col("content_right")
    )
    if clash.height:
        row = clash.row(0, named=True)
        raise InputError(
            f"Haul {row['haul']} has conflicting {record} records, on {row['place_right']} and on "
            f"{row['place']}. Keep one of them, usually that of the later download."
        )
    same = {"other": later, "on": [*key, *copy], "nulls_equal": True, "maintain_order": "left"}
    report.note(record, "repeated: kept once", frame.join(how="semi", **same))  # type: ignore[arg-type]
    return frame.join(how="anti", **same)  # type: ignore[arg-type]
