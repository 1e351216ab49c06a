"""Excel, Parquet and R files give what their CSV gives, through every reader."""

import datetime
import subprocess

import datras_files
import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from test_read_table import CLEAN, EXPECTED

import pysvy as sv


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def test_a_messy_workbook(tmp_path):
    rows = [["Cod survey"], [], [" year ", *EXPECTED.columns[1:]], *map(list, EXPECTED.rows())]
    rows[4][4], rows[5][0] = "NA", " 2021"
    rows.insert(4, [])
    path = workbook(tmp_path / "a.xlsx", empty=[], hauls=rows)
    assert_frame_equal(sv.read_table(path), EXPECTED)
    workbook(path, notes=[["Read me"]], hauls=rows)
    with pytest.raises(sv.InputError, match="'notes', 'hauls'.*sheet="):
        sv.read_table(path)
    assert_frame_equal(sv.read_table(path, sheet="hauls"), EXPECTED)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.floats(-1e12, 1e12, allow_subnormal=False) | st.just(1.234), min_size=1, max_size=5)
)
def test_a_workbooks_numbers_keep_their_digits(tmp_path, values):
    path = workbook(tmp_path / "a.xlsx", one=[["a", "b"], *([value, 0.5] for value in values)])
    assert sv.read_table(path)["a"].to_list() == pytest.approx(values, rel=1e-15, abs=0)


def test_r_files(rscript, saved, tmp_path):
    script = """
    d <- read.csv("survey.csv", encoding = "UTF-8", colClasses = c(rectangle = "factor"))
    d$date <- as.Date(d$date); other <- data.frame(when = as.POSIXct("2020-01-02 03:04", "UTC"))
    saveRDS(d, "a.rds"); saveRDS(d, "b.rds", compress = "xz"); saveRDS(d, "c.rds", compress = FALSE)
    save(d, file = "d.RData", compress = "bzip2"); save(d, other, file = "two.rda")
    saveRDS(1:3, "vector.rds")"""
    saved(CLEAN)
    subprocess.run([rscript, "-e", script], cwd=tmp_path, check=True)
    for name in ("a.rds", "b.rds", "c.rds", "d.RData"):
        assert_frame_equal(sv.read_table(tmp_path / name), EXPECTED)
    assert sv.read_table(tmp_path / "two.rda", sheet="other").item() == datetime.datetime(
        2020, 1, 2, 3, 4
    )
    for path, message in (
        (tmp_path / "two.rda", "'d', 'other'"),
        (tmp_path / "vector.rds", "no data frame"),
    ):
        with pytest.raises(sv.InputError, match=message):
            sv.read_table(path)
    for name in ("a.rds", "c.rds"):
        with pytest.raises(sv.InputError, match="truncated|Cannot read the R file"):
            sv.read_table(saved((tmp_path / name).read_bytes()[:150]))


def test_datras_through_a_spreadsheet_or_parquet(saved, tmp_path):
    def as_excel_would(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    clean = sv.read_datras(saved(datras_files.text()))
    rows = [list(map(as_excel_would, line.split(","))) for line in datras_files.text().splitlines()]
    path = workbook(tmp_path / "a.xlsx", data=rows)
    with pytest.raises(sv.InputError, match="repair_rectangles"):
        sv.read_datras(path)
    for kind, header in datras_files.HEADERS.items():
        records = [line.split(",") for line in datras_files.RECORDS if line.startswith(kind)]
        pl.DataFrame(records, header.split(","), orient="row").write_parquet(
            tmp_path / f"{kind}.parquet"
        )
    for survey in (
        sv.read_datras(path, repair_rectangles=True),
        sv.read_datras(sorted(tmp_path.glob("*.parquet"))),
    ):
        for table in ("hauls", "lengths", "ages"):
            assert_frame_equal(getattr(survey, table), getattr(clean, table))


def test_a_survey_across_the_date_line(survey):
    def index(centre, wrap):
        samples, grid = (
            table.with_columns(
                lon=wrap(centre + (pl.col("x") - 200) / 65), lat=54 + pl.col("y") / 111
            ).drop("x", "y")
            for table in (survey.samples, survey.grid)
        )
        fit = sv.fit_spatial(
            "density ~ log_depth", samples, mesh=sv.Mesh.around(samples, 60), family="tweedie"
        )
        return fit.index(grid, area=1).table["estimate"][0]

    far_away = index(0, lambda lon: lon)
    for wrap in (lambda lon: lon, lambda lon: (lon + 180) % 360 - 180):
        assert index(180, wrap) == pytest.approx(far_away, rel=1e-4)
