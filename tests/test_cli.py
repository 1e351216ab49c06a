import nbformat
import polars as pl
import pytest

import pysvy as sv
from pysvy import cli


@pytest.fixture
def files(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey.samples.rename(str.upper).write_csv("samples.csv", separator=";", decimal_comma=True)
    survey.grid.write_parquet("grid.parquet")
    return ["index", "samples.csv", "--grid", "grid.parquet", "--knots", "60"]


def test_index_equals_the_library(files, survey, fit, tmp_path):
    assert cli.main([*files, "--formula", "density ~ 0 + C(year) + log_depth"]) == 0
    expected = fit.index(survey.grid, area="area_km2").table["estimate"].to_list()
    assert pl.read_csv("pysvy-index/index.csv")["estimate"].to_list() == pytest.approx(expected)
    assert pl.read_csv("pysvy-index/checks.csv")["passed"].all()
    assert sv.load("pysvy-index/fit.pysvy").aic == pytest.approx(fit.aic)
    assert (tmp_path / "pysvy-index/index.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_check_exits_with_one(files, survey, capsys):
    survey.samples.with_columns(pl.col("density").shuffle(1)).write_csv("samples.csv")
    assert cli.main([*files, "--family", "tweedie", "--time", "none"]) == 1
    assert "Failed check" in capsys.readouterr().err
    assert not pl.read_csv("pysvy-index/checks.csv")["passed"].all()


def test_an_ambiguous_file_names_the_flag(files, saved, capsys):
    saved('x,y,density\n1,2,"1,234"\n', "samples.csv")
    assert cli.main(files) == 2
    assert "--decimal" in capsys.readouterr().err


def test_the_course_never_replaces_work(tmp_path):
    mine = tmp_path / "lessons" / "01_stratified_index.ipynb"
    mine.parent.mkdir()
    mine.write_text("my work")
    assert cli.main(["course", str(tmp_path)]) == 0
    assert mine.read_text() == "my work"
    assert len(list(tmp_path.rglob("*.ipynb"))) >= 15


def test_a_course_without_solutions(tmp_path):
    assert cli.main(["course", str(tmp_path), "--no-solutions"]) == 0
    for path in tmp_path.glob("lessons/*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        tags = {tag for cell in notebook.cells for tag in cell.metadata.get("tags", [])}
        assert {"exercise", "check"} <= tags
        assert "<summary>Solution" not in path.read_text("utf-8")
