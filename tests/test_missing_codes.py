import datetime
import subprocess

import polars as pl
import pytest
from test_file_formats import workbook

import pysvy as sv


@pytest.mark.parametrize("code", [-999, -999.0, "-999", [9999, -999], (-999,)])
@pytest.mark.parametrize("written", ["-999", "-999.0", "-999,0", " −999 ", "-9.99E+02", "-999,000"])
def test_a_number_matches_however_it_is_written(saved, code, written):
    path = saved(f"depth;t\n10,5;1\n{written};2\n999;3\n")
    assert sv.read_table(path, missing=code)["depth"].to_list() == [10.5, None, 999]


def test_codes_do_not_decide_the_type(saved):
    path = saved("n,day,ship\n1,2020-04-23,ND\nND,-999,Dana\n.,2020-04-24,-999\n")
    assert sv.read_table(path, missing=["ND", ".", -999]).to_dict(as_series=False) == {
        "n": [1, None, None],
        "day": [datetime.date(2020, 4, 23), None, datetime.date(2020, 4, 24)],
        "ship": [None, "Dana", None],
    }


def test_thousands_are_read_before_they_are_matched(saved):
    path = saved("a;b\n9.999;0,5\n9.000;1,5\n")
    assert sv.read_table(path, decimal=",", missing=[9999, 9])["a"].to_list() == [None, 9000]


def test_codes_by_column(saved):
    path = saved("Depth,catch,t\n0,0,-9\n50,-9,99\n")
    table = sv.read_table(path, missing={"depth": 0, "T": [-9, 99]})
    assert table.rows() == [(None, 0, None), (50, -9, None)]
    with pytest.raises(sv.InputError, match="'dept'.*Did you mean 'Depth'"):
        sv.read_table(path, missing={"dept": 0})
    with pytest.raises(sv.InputError, match="neither a number nor text"):
        sv.read_table(path, missing=True)


def test_every_format(tmp_path, rscript):
    rows = [[-99.9, 1, "ND"], [2.5, -999, "Dana"]]
    schema = {"t": pl.Float32, "n": pl.Int16, "ship": pl.Categorical}
    pl.DataFrame(rows, schema, orient="row").write_parquet(tmp_path / "a.parquet")
    workbook(tmp_path / "a.xlsx", one=[list(schema), *rows])
    script = """d <- data.frame(t = c(-99.9, 2.5), n = c(1L, -999L), ship = factor(c("ND", "Dana")))
    saveRDS(d, "a.rds")"""
    subprocess.run([rscript, "-e", script], cwd=tmp_path, check=True)
    for name in ("a.parquet", "a.xlsx", "a.rds"):
        table = sv.read_table(tmp_path / name, missing=[-99.9, -999, "ND"])
        assert table.rows() == [(None, 1, None), (2.5, None, "Dana")]
