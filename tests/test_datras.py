import io
import re
import zipfile

import polars as pl
import pytest
from datras_files import HEADERS, RECORDS, ca, hh, hl, text
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import pysvy as sv

COUNTS = {
    "ibts/NS-IBTS_2017.zip": (734, 104_151, 63_339),
    "datras_layouts/2010_NS-IBTS_2009Q1.zip": (402, 42_122, 17_012),
    "datras_layouts/2018_NS-IBTS_1991.zip": (1355, 139_404, 49_176),
    "datras_layouts/2018_BITS_1997.zip": (502, 29_950, 12_691),
    "datras_layouts/submission_headerless_BITS_1976.csv": (30, 635, 1401),
    "datras_layouts/NS-IBTS_2018Q1_cod_rebuilt.csv": (372, 1432, 1600),
}


def tables(survey):
    return survey.hauls, survey.lengths, survey.ages


def assert_same(survey, other):
    for ours, theirs in zip(tables(survey), tables(other), strict=True):
        assert_frame_equal(ours, theirs)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("name", COUNTS)
def test_real_layouts(real_data, name):
    survey = sv.read_datras(real_data / name)
    assert tuple(table.height for table in tables(survey)) == COUNTS[name]
    assert survey.lengths["haul"].null_count() == 0
    assert survey.hauls["rectangle"].str.contains(r"^\d\d[E-H]\d$").all()
    assert 20 < survey.ages.filter(species=126436)["length_cm"].median() < 60


def test_real_web_service_tables(real_data):
    for path in (real_data / "datras_layouts").glob("*webservice*"):
        with pytest.warns(sv.SurveyWarning, match="holds only"):
            survey = sv.read_datras(path)
        assert sum(map(len, tables(survey))) == len(path.read_text().splitlines()) - 1


def test_new_column_names(real_data, saved):
    names = pl.read_csv(real_data / "datras_layouts" / "field_names_old_new.csv").rows()
    renamed = text()
    for record, header in HEADERS.items():
        new = {old: name for table, name, old, _ in names if table == record} | {"AgeRings": "Age"}
        renamed = renamed.replace(header, ",".join(new.get(old, old) for old in header.split(",")))
    assert "StatisticalRectangle" in renamed
    assert_same(sv.read_datras(saved(renamed, "new.csv")), sv.read_datras(saved(text())))


def test_values(saved):
    survey = sv.read_datras(saved(text()))
    assert survey.hauls["rectangle"].to_list() == ["44E8", "44E8", "47E7"]
    assert survey.lengths.select("species", "length_cm", "per_hour").rows() == [
        (126436, 30.5, 1.5 * 2 * 2),
        (126436, 30, 4),
        (126436, 30, 5 * 2),
    ]
    assert survey.ages["age"].to_list() == [1, 2, None]
    assert survey.lengths["haul"].to_list() == survey.hauls["haul"].to_list()


def test_nine_degrees_west_is_a_place_only_where_the_rectangle_agrees(saved):
    records = [*RECORDS, hh(4, lon=-9, rectangle="44E1"), hh(5, lon=-9)]
    assert sv.read_datras(saved(text(records))).hauls["lon"][3:].to_list() == [-9, None]


SAVINGS = {
    "zip": lambda t: zipped(**{"data.csv": t, "Disclaimer_data.txt": "Terms", "a.pdf": "%PDF"}),
    "windows": lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "semicolons": lambda t: "sep=;\n" + re.sub(r"(\d)\.(\d)", r"\1,\2", t.replace(",", ";")),
    "padded": lambda t: t.replace("\n", ",,,\n,,,\n"),
    "titled": lambda t: "Cod survey, 2020\n\n" + t + "- END OF FILE -\n",
    "spaces": lambda t: t.replace(",", " , "),
    "whole numbers as reals": lambda t: t.replace(",1,1,2020", ",1.0,1.0,2020.0", 1),
    "lower case": str.lower,
    "quoted": lambda t: re.sub(r"([^,\n]+)", r'"\1"', t).replace('"-9"', "NA"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_of_saving(saved, saving):
    survey, clean = (
        sv.read_datras(saved(SAVINGS[saving](text()), "a")),
        sv.read_datras(saved(text())),
    )
    for ours, theirs in zip(tables(survey), tables(clean), strict=True):
        assert_frame_equal(ours.drop("survey"), theirs.drop("survey"))


def test_separate_tables_and_overlapping_files(saved):
    whole = saved(text())
    parts = [
        saved("RecordType" + part, f"{i}.csv")
        for i, part in enumerate(text().split("RecordType")[1:])
    ]
    assert_same(sv.read_datras(parts), sv.read_datras(whole))
    twice = sv.read_datras(whole, *parts)
    assert_same(twice, sv.read_datras(whole))
    assert twice.report.filter(problem="repeated: kept once")["count"].to_list() == [3, 3, 3]
    with pytest.raises(sv.InputError, match=r"no CA records.*records=\('HH', 'HL'\)"):
        sv.read_datras(parts[:2])
    assert sv.read_datras(parts[:2], records=["HH", "HL"]).ages.is_empty()


def test_downloads_of_different_species_add_up(saved):
    saithe = text().replace("126436", "126441").replace("164712", "164727")
    survey = sv.read_datras(saved(text()), saved(saithe, "saithe.csv"))
    assert tuple(map(len, tables(survey))) == (3, 6, 6)
    with pytest.raises(sv.InputError, match="conflicting CA records.*survey.csv.*later.csv"):
        sv.read_datras(saved(text()), saved(text([*RECORDS, ca(1, 40, 3)]), "later.csv"))


def test_records_with_no_haul_are_kept_and_reported(saved):
    with pytest.warns(sv.SurveyWarning, match="1 length records have no haul"):
        survey = sv.read_datras(saved(text([*RECORDS, hl(9, 30, 1), ca(9, 30, 1)])))
    found = survey.report.filter(problem="no haul").select("record", "count", "line")
    assert found.rows() == [("HL", 1, 9), ("CA", 1, 14)]
    assert survey.ages["haul"][-1] is None


@pytest.mark.parametrize("damage", ["4.4E+09", "4.40E+09", "4400000000"])
def test_rectangles_damaged_by_a_spreadsheet(saved, damage):
    path = saved(text().replace("44E8", damage), "excel.csv")
    with pytest.raises(sv.InputError, match="Line 2 of .*excel.csv.*repair_rectangles=True"):
        sv.read_datras(path)
    assert_same(sv.read_datras(path, repair_rectangles=True), sv.read_datras(saved(text())))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([*RECORDS, hh(1, minutes=25)]), "conflicting HH records, on line 2 .* line 5 of"),
        (text()[:-12], r"Line 12 of .*survey.csv has only .* truncated"),
        (text().split(HEADERS["CA"])[0], r"no CA records.*line 8 of .*survey.csv"),
        (text(RECORDS[:6]), "no CA records"),
        (text().replace(HEADERS["HL"] + "\n", ""), "Line 5 of"),
        (text([*RECORDS, hl(1, "3O", 1)]), "Line 9 of .*'3O' for LngtClass"),
        (text([*RECORDS, hl(1, 30, -2)]), "Line 9 of .*negative"),
        (text([*RECORDS, hl(1, 30, "1,5")]), "Line 9 of .*more than"),
        (text().replace("SubFactor", "Other"), "no column SubFactor"),
        ("year,catch\n2020,3\n", "no HH, HL or CA records"),
        ("", "is empty"),
        (zipped(**{"a.csv": text()})[:-30], "truncated"),
    ],
)
def test_bad_files(saved, content, message):
    with pytest.raises(sv.InputError, match=message):
        sv.read_datras(saved(content))


@pytest.mark.filterwarnings("ignore::pysvy.SurveyWarning")
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(text())), st.integers(0, 40), st.text('\n,;"-9.HLCA é', max_size=4))
def test_any_damage_gives_a_result_or_a_clear_error(saved, start, length, filler):
    path = saved(text()[:start] + filler + text()[start + length :])
    try:
        outcome = sv.read_datras(path).hauls.height <= 3
    except sv.InputError as error:
        outcome = path.name in str(error)
    assert outcome
