"""Files that R itself writes."""

import contextlib
import datetime
import random
import subprocess

import polars as pl
import pytest
import rdata
from polars.testing import assert_frame_equal

import pysvy as sv
from pysvy.io.formats import from_pandas


@pytest.fixture
def run(rscript, tmp_path):
    def run(script):
        (tmp_path / "make.R").write_text(script)
        subprocess.run([rscript, "make.R"], cwd=tmp_path, check=True)
        return tmp_path

    return run


def test_text_in_every_encoding(run):
    folder = run(r"""
    marked <- "C\xf4te"; Encoding(marked) <- "latin1"
    text <- c("C\xf4te", marked, "C\u00f4te", "\x80 5", NA, "NA", "")
    level <- structure(1:7, levels = c("C\xf4te", 2:7), class = "factor")
    d <- data.frame(text, level)
    names(d)[1] <- "\xe5r"
    saveRDS(d, "a.rds"); saveRDS(data.frame(port = "\xcc\xf3\xf0\xec"), "b.rds")""")
    table = sv.read_table(folder / "a.rds")
    assert table["år"].to_list() == ["Côte", "Côte", "Côte", "€ 5", None, "NA", ""]
    assert table["level"][0] == "Côte"
    with pytest.raises(sv.InputError, match="encoding="):
        sv.read_table(folder / "b.rds")
    assert sv.read_table(folder / "b.rds", encoding="cp1251").item() == "Мурм"


def test_every_kind_of_column_in_every_form_of_file(run):
    folder = run(r"""
    d <- data.frame(n = 1:3, depth = c(50, 70, 90), ok = c(TRUE, NA, FALSE), gap = c(NA, 1.5, Inf))
    d$scaled <- scale(d$depth)
    d$both <- cbind(lo = 1:3, hi = c(4L, NA, 6L))
    d$inner <- data.frame(a = c("x y?", "\\?\"\n", ""))
    d$code <- as.character(c(10, 1.5, NA)); d$sorted <- sort(c(3, 1, 2))
    d$level <- factor(c("b", NA, "a"), ordered = TRUE)
    d$day <- as.Date(c("1969-12-31", NA, "2020-04-23"))
    d$when <- as.POSIXct("2020-01-02 03:04:05", "UTC") + c(0, 0.5, NA)
    d$local <- as.POSIXlt(d$when)
    d$point <- list(c(1, 2), c(3, 4), list(5, 6))
    rownames(d) <- c("p", "q", "r")
    fit <- glm(mpg ~ wt, data = mtcars)[c("family", "terms", "call")]
    other <- list(compiler::cmpfun(function(x) for (i in x) print(sum(i))), new.env())
    other <- c(other, list(1i, raw(2), sum))
    saveRDS(d, "a.rds"); saveRDS(d, "b.rds", version = 2); saveRDS(d, "c.rds", ascii = TRUE)
    save(fit, other, d, file = "d.rda"); save(fit, other, d, file = "e.rda", ascii = TRUE)""")
    when = datetime.datetime(2020, 1, 2, 3, 4, 5)
    moments = [when, when + datetime.timedelta(seconds=0.5), None]
    expected = {
        "n": [1, 2, 3],
        "depth": [50.0, 70, 90],
        "ok": [True, None, False],
        "gap": [None, 1.5, float("inf")],
        "scaled": [-1.0, 0, 1],
        "both.lo": [1, 2, 3],
        "both.hi": [4, None, 6],
        "inner.a": ["x y?", '\\?"\n', ""],
        "code": ["10", "1.5", None],
        "sorted": [1.0, 2, 3],
        "level": ["b", None, "a"],
        "day": [datetime.date(1969, 12, 31), None, datetime.date(2020, 4, 23)],
        "when": moments,
        "local": moments,
        "point": [[1.0, 2], [3.0, 4], [5.0, 6]],
    }
    for name in ("a.rds", "b.rds", "c.rds", "d.rda", "e.rda"):
        assert_frame_equal(sv.read_table(folder / name), pl.DataFrame(expected))


def test_a_damaged_file_is_read_or_refused(run, saved):
    script = 'saveRDS(head(iris, 3), "a.rds", compress = FALSE)'
    content, generator = (run(script) / "a.rds").read_bytes(), random.Random(1)
    for end in range(20, len(content), 7):
        with pytest.raises(sv.InputError, match="truncated"):
            sv.read_table(saved(content[:end]))
    for _ in range(300):
        damaged = bytearray(content)
        damaged[generator.randrange(20, len(content))] = generator.randrange(256)
        with contextlib.suppress(sv.InputError):
            sv.read_table(saved(bytes(damaged)))


@pytest.mark.filterwarnings("ignore:Missing constructor", "ignore:Unknown encoding")
def test_real_hauls_equal_those_of_the_rdata_library(real_data):
    path = real_data / "pollock" / "EBS_pollock_data.rda"
    theirs = rdata.read_rda(path)["EBS_pollock_data"]["sampling_data"]
    ours = sv.read_table(path, sheet="EBS_pollock_data$sampling_data")
    assert_frame_equal(ours, from_pandas(theirs, "hauls"), check_exact=True)
