import datetime
import gzip
import re

import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import pysvy as sv

CLEAN = """year,date,ship,rectangle,density
2020,2020-04-03,Årø,44E8,1234.5
2020,2020-04-23,Dana,45E9,
2021,2021-05-01,Dana,45E9,0.25
"""
EXPECTED = pl.DataFrame(
    {
        "year": [2020, 2020, 2021],
        "date": [datetime.date(2020, 4, 3), datetime.date(2020, 4, 23), datetime.date(2021, 5, 1)],
        "ship": ["Årø", "Dana", "Dana"],
        "rectangle": ["44E8", "45E9", "45E9"],
        "density": [1234.5, None, 0.25],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(form):
    return re.sub(
        r"\d{4}-\d\d-\d\d", lambda m: f'"{datetime.date.fromisoformat(m[0]):{form}}"', CLEAN
    )


SAVINGS = {
    "clean": CLEAN,
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Cod survey, spring\n\n" + CLEAN,
    "padded title": "Cod survey;;;;\n;;;;\n" + EUROPEAN,
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "NA": CLEAN.replace(",\n", ",NA\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    **{form: dated(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y")},
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_of_saving(saved, saving):
    assert_frame_equal(sv.read_table(saved(SAVINGS[saving])), EXPECTED)


def test_parquet(tmp_path):
    EXPECTED.write_parquet(tmp_path / "a.parquet")
    assert_frame_equal(sv.read_table(tmp_path / "a.parquet"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ("a;b\n1,234;2\n", "decimal", ",", 1.234),
        ('a,b\n"1,234",2.5\n', "decimal", ".", 1234),
        ("a;b\n1.234;2,5\n", "decimal", ",", 1234),
        ("a\n03/04/2020\n", "day_first", False, datetime.date(2020, 3, 4)),
        ("a\n4.4E+09\n44F1\n", "repair_rectangles", True, "44E8"),
    ],
)
def test_what_is_ambiguous_names_its_option(saved, content, option, value, expected):
    with pytest.raises(sv.InputError, match=f"Column 'a' of .*row 0.*{option}="):
        sv.read_table(saved(content))
    assert sv.read_table(saved(content), **{option: value})["a"][0] == expected


def test_codes_keep_their_zeros(saved):
    assert sv.read_table(saved("station\n007\n12\n"))["station"].to_list() == ["007", "12"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-15], "Line 4 of .* has 3 fields"),
        (CLEAN.replace("0.25", "0,25"), "Line 4 of .* has 6 fields"),
        ("a,a\n1,2\n", "repeats 'a'"),
        (b"\x89PNG\0\0\0\x01 and so on, at some length", "not a text file"),
        ("a\nМурманск\n".encode("cp1251"), "Line 2 of .*encoding="),
        (b"PAR1", "damaged Parquet"),
        ("\n\n", "is empty"),
    ],
)
def test_bad_files(saved, content, message):
    with pytest.raises(sv.InputError, match=message):
        sv.read_table(saved(content))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=20), st.sampled_from(",;\t"))
def test_numbers_come_back_exactly(saved, values, separator):
    frame = pl.DataFrame({"value": values, "half": 0.5})
    content = frame.write_csv(separator=separator, decimal_comma=separator == ";")
    assert_frame_equal(sv.read_table(saved(content)), frame, check_exact=True)
