"""Tables as people keep them. Each gives its right numbers, or a message that names the cause."""

import csv
import io
import random
import subprocess

import polars as pl
import pytest
import xlsxwriter

import pysvy as sv
from pysvy.io.table import Table

HAULS = "stratum,density\n1010,10\n1010,30\n1020,50\n1020,70\n"
STRATA = "stratum,area\n1010,100\n1020,20\n"
TOTAL = 100 * 20 + 20 * 60
ROWS = [(1010, 10), (1010, 30), (1020, 50), (1020, 70)]


def with_column(text, name, *values):
    cells = [name, *(values * 4)]
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.split(), cells, strict=False))


@pytest.fixture
def index(saved):
    def index(hauls=HAULS, strata=STRATA, **options):
        hauls, strata = (
            saved(table, name) if isinstance(table, str) else table
            for table, name in ((hauls, "hauls.csv"), (strata, "strata.csv"))
        )
        return sv.stratified_index(hauls, strata=strata, area="area", **options)

    return index


def estimate(index):
    return index.table["estimate"].sum()


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    "notes",
    [
        ("ok", '"torn', "ok", "ok"),
        ("ok", '"', "ok", "ok"),
        ("ok", '"', '"', "ok"),
        ("ok", '"', "ok", '"'),
        ("ok", '"torn', "ok", 'mesh4"'),
        ("ok", '"torn', '"fine"', "ok"),
    ],
)
def test_a_quote_that_would_swallow_rows_names_its_line(saved, delimiter, notes):
    content = with_column(HAULS, "note", *notes).replace(",", delimiter)
    with pytest.raises(sv.InputError, match="Line 3 of .*quote"):
        sv.read_table(saved(content))


def test_a_quote_far_from_the_end_of_a_long_file(saved):
    content = "a;note\n" + "1,5;ok\n" * 300 + '2,5;"torn\n' + "3,5;ok\n" * 30_000
    with pytest.raises(sv.InputError, match="Line 302 of .*quote"):
        sv.read_table(saved(content))


def test_inch_marks_are_text(saved):
    table = sv.read_table(saved(with_column(HAULS, "mesh", '4" mesh', '5"')))
    assert table["mesh"].to_list() == ['4" mesh', '5"'] * 2


def test_stray_quotes_never_lose_a_row(saved):
    generator = random.Random(1)
    for _ in range(300):
        place, delimiter = generator.randrange(3), generator.choice(",;\t")
        rows = [["stratum", "density"], *(["A", str(n)] for n in range(6))]
        notes = generator.choices(["ok", "", '"', '"torn', '5"', '"a" b'], [6, 2, 1, 1, 1, 1], k=6)
        for row, note in zip(rows, ["note", *notes], strict=True):
            row.insert(place, note)
        content = "".join(delimiter.join(row) + "\n" for row in rows)
        try:
            found = sv.read_table(saved(content))["density"].to_list()
        except sv.InputError as error:
            found = str(error)[:5]
        assert found in (list(range(6)), "Line "), content


def test_cells_of_several_lines(saved):
    generator = random.Random(2)
    pieces = ["torn wing", "mended, and shot again", 'a 5" hole', "late, dark, rough", "2 panels"]
    for _ in range(100):
        place, delimiter = generator.randrange(3), generator.choice(",;\t")
        notes = ["\n".join(generator.choices(pieces, k=generator.randint(1, 2))) for _ in range(4)]
        rows = [["stratum", "density"], *(["A", n] for n in range(4))]
        for row, note in zip(rows, ["note", *notes], strict=True):
            row.insert(place, note)
        csv.writer(content := io.StringIO(), delimiter=delimiter).writerows(rows)
        assert sv.read_table(saved(content.getvalue()))["note"].to_list() == notes


@pytest.mark.parametrize("delimiter", "\t| ")
@pytest.mark.parametrize("areas", [("1.200", "800"), ("12.345", "950"), ("1.200", "5")])
def test_points_that_may_separate_thousands(saved, delimiter, areas):
    path = saved("stratum,area\nA,{}\nB,{}\n".format(*areas).replace(",", delimiter))
    with pytest.warns(sv.SurveyWarning, match="'area'.*row 0.*decimal="):
        assert sv.read_table(path)["area"][0] == float(areas[0])
    assert sv.read_table(path, decimal=",")["area"][0] == int(areas[0].replace(".", ""))
    assert sv.read_table(path, decimal=".")["area"][0] == float(areas[0])


@pytest.mark.parametrize(
    "values", ["1.200 3.456", "1.200 0", "1.200 0.125 800", "1.234 2.5 800", "12.345 14 13.001"]
)
def test_ordinary_three_decimals_get_no_warning(saved, values):
    path = saved("haul\tweight\n" + "".join(f"A\t{value}\n" for value in values.split()))
    assert sv.read_table(path)["weight"].to_list() == [float(v) for v in values.split()]


@pytest.mark.parametrize(
    "content",
    [
        "Cod densities, kg/km2\n" + HAULS,
        "Survey,2019\n" + HAULS,
        "Cod, spring, 2019\n" + HAULS,
        "Survey:,North\nYear:,2019\n" + HAULS,
        HAULS.replace("density\n", "density\n,kg/km2\n"),
        HAULS.replace("density\n", "density\n-,(kg per haul)\n"),
        "Cod, spring\n" + HAULS.replace("density\n", "density\ncode,kg km-2\n"),
        HAULS.replace("density\n", "density\n-,-\n"),
        "Cod, spring\nNorth, 2019\n" + HAULS.replace(",", ";").replace("0\n", "0,0\n"),
        HAULS.replace(",", " "),
        "Cod survey\n" + HAULS.replace(",", "    ").replace("\n", "  \n  "),
        HAULS.replace(",", " ").replace("0\n", "0,0\n"),
        HAULS + "Total,160\n",
        HAULS + "\nTOTAL:,160.0\n",
    ],
)
def test_layouts(saved, content):
    table = sv.read_table(saved(content))
    assert (table.columns, table.rows()) == (["stratum", "density"], ROWS)


@pytest.mark.parametrize(
    "first", ["A,ND", "N,t", "B,lost", "North bank,no catch", "Station,trace", "m,NA", "1010,kg"]
)
@pytest.mark.parametrize("header", ["stratum,density", "Mein erstes Gebiet, Dichte"])
def test_a_row_of_data_is_neither_header_nor_units(saved, header, first):
    table = sv.read_table(saved(f"{header}\n{first}\nC,10\nD,20\n"))
    assert (table.columns[0], table.height) == (header.split(",")[0], 3)


@pytest.mark.parametrize("header", ["Stratum,Area km2", "StratumID,CPUE_kg", "zone,weight (kg)"])
def test_usual_spellings_of_a_header_under_a_title(saved, header):
    table = sv.read_table(saved(f"Survey 2019,Trawl results\n{header}\nA,2\nB,4\n"))
    assert (table.columns, table.rows()) == (header.split(","), [("A", 2), ("B", 4)])


def test_clutter_that_is_not_recognised_is_named(saved, index):
    with pytest.raises(sv.InputError, match="row of units"):
        index(with_column(HAULS, "ship", "Dana").replace("ship\n", "ship\n1010,heavy,x\n"))
    with pytest.raises(sv.InputError, match="remove the title"):
        index("Torsk, vår\nzon,halt\nA,1\nA,2\n", "zon,area\nA,1\n", stratum="zon")


@pytest.mark.parametrize(
    "content",
    ["common name\nAtlantic cod\nWalleye pollock\n", "haul day\n23 Apr 2020\n24 Apr 2020\n"],
)
def test_one_column_is_not_split_at_its_spaces(saved, content):
    assert sv.read_table(saved(content)).shape == (2, 1)


def test_decimal_commas_are_not_taken_for_row_names(saved):
    with pytest.raises(sv.InputError, match="Line 2 of .* has 3 fields"):
        sv.read_table(saved("year,density\n1,10,5\n2,3,25\n"))


def test_write_table(rscript, tmp_path):
    script = """d <- data.frame(ship = c("G. O. Sars", 'a 5" net, torn', "Dana"), n = c(1.5, NA, 3))
    write.table(d, "a.txt"); write.table(d, "b.txt", row.names = FALSE)
    d$ship <- c("A", "B", "C"); write.table(d, "c.txt", quote = FALSE)
    write.table(d, "d.txt", sep = "\\t")"""
    subprocess.run([rscript, "-e", script], cwd=tmp_path, check=True)
    ships = ["G. O. Sars", 'a 5" net, torn', "Dana"]
    for name, expected in zip("abcd", [ships, ships, list("ABC"), list("ABC")], strict=True):
        table = sv.read_table(tmp_path / f"{name}.txt")
        assert table["ship"].to_list() == expected
        assert table["n"].to_list() == [1.5, None, 3]


def test_merged_labels_are_repeated_but_amounts_are_not(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B2:E2", "Cod survey")
        sheet.write_row("B3", ["Jahr", "stratum", "area", "density"])
        sheet.write_column("E4", [1, 2, 3, 4, 5])
        for cells, value in {"B4:B5": 2019, "B6:B7": 2020, "C4:C8": 7, "D4:D5": 2000}.items():
            sheet.merge_range(cells, value)
    assert sv.read_table(tmp_path / "a.xlsx").rows() == [
        (2019, 7, 2000, 1),
        (2019, 7, None, 2),
        (2020, 7, None, 3),
        (2020, 7, None, 4),
        (None, 7, None, 5),
    ]


def test_blanks_under_a_year_name_merged_cells(index):
    with pytest.raises(sv.InputError, match="'year'.*merged cells"):
        index(with_column(HAULS, "year", 2019, "", "", ""), time="year")


@pytest.mark.parametrize("empty_stratum", ["error", "mean"])
def test_totals_among_strata(index, empty_stratum):
    frame = pl.DataFrame({"stratum": ["1010", "1020", "Total"], "area": [100, 20, 120]})
    for strata in (STRATA + "Total,120\n", frame):
        assert estimate(index(strata=strata, empty_stratum=empty_stratum)) == TOTAL
    for strata in (STRATA.replace("area\n", "area\nTotal,120\n"), STRATA + "All strata,120\n"):
        found = index(strata=strata, empty_stratum=empty_stratum)
        assert estimate(found) == TOTAL
        assert found.notes[0].startswith("A total, not a stratum")
    for strata in (STRATA + "Total,150\n", STRATA + "Total north,100\n"):
        with pytest.warns(sv.SurveyWarning, match="'Total.*left out as a total"):
            assert estimate(index(strata=strata, empty_stratum=empty_stratum)) == TOTAL


def test_the_word_total_may_be_data(index):
    hauls = HAULS.replace("1010", "A").replace("1020", "Total")
    assert estimate(index(hauls, "stratum,area\nA,100\nTotal,20\n")) == TOTAL
    assert estimate(index(with_column(HAULS, "sorted", "part", "total"))) == TOTAL
    strata = "stratum,area,cover\n1010,20,part\n1020,20,total\n"
    assert estimate(index(strata=strata)) == 20 * 20 + 20 * 60


def test_a_subtotal_among_hauls_warns(index):
    hauls = with_column(HAULS, "label", "a").replace("30,a\n", "30,a\n1010,40,Total\n")
    with pytest.warns(sv.SurveyWarning, match="'Total' in row 2"):
        index(hauls)


def test_a_total_under_a_grid():
    grid = pl.DataFrame({"cell": ["1", "2", "Total"], "x": [0, 10, 5], "area": [4, 6, 10]})
    assert Table.of(grid, "grid").frame.rows() == [(1, 0, 4), (2, 10, 6)]


def test_totals_among_catches():
    hauls = pl.DataFrame({"haul": [1, 2]})
    catches = pl.DataFrame({"haul": 1, "size": ["small", "large", "Total"], "catch": [1, 2, 3]})
    with pytest.warns(sv.SurveyWarning, match="total in row 2.*left out"):
        assert sv.prepare.add_zero_catches(hauls, catches)["catch"].to_list() == [3, 0]
    only = sv.prepare.add_zero_catches(hauls, catches, by="size", keep="Total")
    assert only["catch"].to_list() == [3, 0]


def test_an_ambiguous_date_matters_only_if_it_is_used(saved, index):
    path = saved(with_column(HAULS, "date", "03/03/2019", "03/06/2019"), "dated.csv")
    table = sv.read_table(path)
    assert table["date"].to_list() == ["03/03/2019", "03/06/2019"] * 2
    for hauls in (path, table, table.filter(pl.col("density") > 0)):
        assert estimate(index(hauls)) == TOTAL
        with pytest.raises(sv.InputError, match="'date'.*row 1.*day_first="):
            index(hauls, time="DATE")


def test_an_ambiguous_number_matters_only_if_it_is_used(saved, index):
    path = saved(with_column(HAULS, "swept", '"1,200"', 800), "swept.csv")
    assert estimate(index(path)) == TOTAL
    passed_on = sv.prepare.add_zero_catches(
        path, pl.DataFrame({"density": [10], "catch": 1}), on="density"
    )
    for hauls in (path, passed_on):
        with pytest.raises(sv.InputError, match="'swept'.*decimal="):
            index(hauls, response="swept")


def test_stratum_codes(saved, index):
    assert estimate(index(HAULS.replace("\n10", "\n010"))) == TOTAL
    assert estimate(index(strata=STRATA + "1020.5,5\n", empty_stratum="omit")) == TOTAL
    assert estimate(index(strata=STRATA.replace("1010", "1.010E+03"))) == TOTAL
    assert estimate(index(HAULS.upper(), STRATA.title())) == TOTAL
    hauls, strata = (t.replace("1010", "1.1").replace("1020", "1.10") for t in (HAULS, STRATA))
    assert estimate(index(hauls, strata)) == TOTAL
    assert estimate(index(sv.read_table(saved(hauls)), sv.read_table(saved(strata)))) == TOTAL
    assert estimate(index(hauls.replace("1.1,", "1.10,"), strata, empty_stratum="omit")) == 20 * 40
    for ours, theirs in (
        (hauls, "stratum,area\n1.1,100\n"),
        (pl.read_csv(io.StringIO(hauls)), strata),
        (HAULS.replace("1010,30", "01010,30"), STRATA),
    ):
        with pytest.raises(sv.InputError, match="not in strata.*differ only by zeros"):
            index(ours, theirs)


def test_digits_of_another_script_are_named(index):
    with pytest.raises(sv.InputError, match="'density'.*not a number in row 1"):
        index(HAULS.replace("30", "３０"))


def test_haul_codes(saved):
    hauls = saved("Year,Tow\n2019,1.1\n2019,1.10\n2019,7\n", "hauls.csv")
    catches = saved("year,tow,SPECIES,catch\n2019.0,1.10,021,5\n2019,07,021,3\n", "catches.csv")
    found = sv.prepare.add_zero_catches(hauls, catches, on=["YEAR", "tow"], by="species", keep=21)
    assert found["catch"].to_list() == [0, 5, 3]
