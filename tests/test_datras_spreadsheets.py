"""What spreadsheets and hands do to the numbers and quotes of DATRAS files."""

import pytest
from datras_files import HEADERS, RECORDS, hh, hl, text
from test_datras import assert_same

import pysvy as sv

CLEAN = text([*RECORDS, hl(3, 31, 1234)]).replace("GOV,1,1", "GOV,60062,1")


def european(content, delimiter):
    return (
        content.replace(",", delimiter).replace(".", ",").replace(f"{delimiter},", f"{delimiter}.")
    )


def grouped(content, form):
    for number in (60062, 1234, 126436, 2020):
        content = content.replace(str(number), form.format(*divmod(number, 1000)))
    return content


SAVINGS = {
    "quoted commas": grouped(CLEAN, '"{},{:03}"'),
    "commas between tabs": grouped(CLEAN.replace(",", "\t"), "{},{:03}"),
    "points": grouped(european(CLEAN, ";"), "{}.{:03}"),
    "spaces": grouped(european(CLEAN, "\t"), "{}\u00a0{:03}"),
    "unicode minus": CLEAN.replace(",-", ",−"),
    "whole lines quoted": "".join(f'"{line},"\n' for line in CLEAN.splitlines()),
    "unclosed quote": european(CLEAN, ";").replace(";SCO3", ';"SCO3', 1),
    "spaces between fields": CLEAN.replace(",", "  "),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_of_saving(saved, saving):
    survey = sv.read_datras(saved(SAVINGS[saving]))
    assert_same(survey, sv.read_datras(saved(CLEAN)))
    assert (survey.hauls["station"][0], survey.lengths["count"][-1]) == ("60062", 1234)


def test_a_unicode_minus_nine_is_missing_in_text_too(saved):
    survey = sv.read_datras(saved(text([*RECORDS, hh(4, rectangle="−9")])))
    assert survey.hauls["rectangle"][-1] is None


def test_three_decimals_stay_decimals(saved):
    content = text([*RECORDS, hl(3, 31, 1.234)])
    for saving in (content, european(content, ";")):
        assert sv.read_datras(saved(saving)).lengths["count"][-1] == 1.234


def test_a_mark_that_nothing_settles_warns(saved):
    content = f"{HEADERS['HL']}\n{hl(3, 31, 1234)}\n".replace(",", "\t").replace("1234", "1,234")
    with pytest.warns(sv.SurveyWarning, match="Line 2 .*'1,234'.*taken as decimal"):
        sv.read_datras(saved(content), records="HL")


def test_a_delimiter_inside_quotes_shifts_no_field(saved):
    survey = sv.read_datras(saved(text().replace("SCO3", '"Scotia, the third"')))
    assert survey.hauls.select("ship", "gear").row(0) == ("SCOTIA, THE THIRD", "GOV")


@pytest.mark.parametrize("record", [hh(4, minutes='"'), hh(4, lat='"', lon='"', rectangle='"')])
def test_a_ditto_mark_is_not_a_missing_value(saved, record):
    with pytest.raises(sv.InputError, match="Line 5 .*ditto"):
        sv.read_datras(saved(text([*RECORDS, record])))
