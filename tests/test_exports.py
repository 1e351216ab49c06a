"""The formats follow the Stock Synthesis 3.30 manual's "Indices", and what SAM and VAST read."""

import numpy as np
import polars as pl
import pytest

import pysvy as sv
from pysvy.results.index import index_table


def index_of(times, categories, values):
    values = np.array(values, dtype=float)
    return sv.Index(index_table(times, categories, values, 0.25 * values), "Cod\nsurvey")


TOTAL = index_of([2021, 2019], "total", [2e9, 1234.5])
AT_AGE = index_of([2019] * 3 + [2021] * 3, ["0", "1", "2+"] * 2, [0, 2.5, 3, 4, 5, 6])


def test_stock_synthesis(tmp_path):
    text = TOTAL.to_ss3(tmp_path / "block", fleet=3, month=7.5, scale=0.001)
    assert (tmp_path / "block").read_text() == text
    # Year, month, fleet, observation and the SE of its log; a year of -9999 ends the list.
    records = [numbers for line in text.splitlines() if (numbers := line.split("#")[0].split())]
    assert np.array(records, dtype=float).tolist() == [
        [2019, 7.5, 3, 1.2345, 0.25],
        [2021, 7.5, 3, 2e6, 0.25],
        [-9999, 0, 0, 0, 0],
    ]
    assert "# 3 0 0 0\n" in AT_AGE.to_ss3(fleet=3, month=2, units="numbers", category="1")


def test_lowestoft():
    # A title; 100 plus the number of fleets; then the name, years, timing, ages, and a row a year.
    assert AT_AGE.to_sam(name="IBTS Q3", timing=(0.5, 0.75)).splitlines() == [
        "Cod survey",
        "101",
        "IBTS Q3",
        "2019 2021",
        "1 1 0.5 0.75",
        "0 2",
        "1 0 2.5 3",
        "1 -1 -1 -1",
        "1 4 5 6",
    ]
    assert AT_AGE.to_sam(name="a", timing=(0, 0), ages=(1, 1)).endswith("1 1\n1 2.5\n1 -1\n1 5\n")


def test_vast():
    table = pl.read_csv(TOTAL.to_vast(unit="kg").encode())
    assert table.columns == ["Year", "Unit", "Fleet", "Estimate_metric_tons", "SD_log", "SD_mt"]
    assert table.row(0) == (2021, 1, "All_areas", 2e6, 0.25, 5e5)
    assert AT_AGE.to_vast(unit="t").startswith('"Category","Year"')


def test_csv_reads_back(tmp_path):
    AT_AGE.to_csv(tmp_path / "index.csv")
    assert sv.read_table(tmp_path / "index.csv").equals(AT_AGE.table)


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (lambda: AT_AGE.to_ss3(fleet=1, month=7), "categories 0, 1, 2"),
        (lambda: AT_AGE.to_ss3(fleet=1, month=7, category="0"), "2019 is zero"),
        (lambda: TOTAL.to_ss3(fleet=1, month=13), "month=13"),
        (lambda: TOTAL.to_sam(name="a", timing=(0, 1)), "indices at age"),
        (lambda: AT_AGE.to_sam(name="3Q", timing=(0, 1)), "start with a letter"),
        (lambda: AT_AGE.to_sam(name="a", timing=(7, 9)), "fractions of the year"),
        (lambda: index_of(["spring"], "total", [1]).to_vast(unit="t"), "whole years"),
    ],
)
def test_what_a_format_cannot_hold(export, message):
    with pytest.raises(sv.InputError, match=message):
        export()


def test_labels_stay_text():
    labels = ["=1+1", "@a", "</script><b>", "-5"]
    index = index_of([1, 2] * 4, np.repeat(labels, 2), range(1, 9))
    written = pl.read_csv(index.to_csv().encode())["category"].unique(maintain_order=True)
    assert written.to_list() == ["'=1+1", "'@a", "</script><b>", "-5"]
    assert "<b>" not in index._repr_html_()
    assert "</script><b>" not in index.plot().to_html()
