"""Formulas are evaluated rightly or refused, and never run as code."""

import builtins
import zipfile

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from saved_results import FOLDER

import pysvy as sv
from pysvy.io.table import Table
from pysvy.model.fixed import FixedEffects

ATTACK = r"""I(log_depth * (['"\'`', open('marker','w'), '`'] != 0))"""
GENERATOR = np.random.default_rng(1)
NUMBERS = ["a", "bot.temp", "it's", 'say "x"', "back\\slash", "open('marker','w')", "log", "2x"]
LABELS = ["`", "'", '"', "\\", "a`b'c", "') or open('marker','w') or ('", "#", "(", "}"]
FRAME = pl.DataFrame({name: GENERATOR.uniform(1, 2, 18) for name in NUMBERS}).with_columns(
    label=pl.Series(LABELS * 2), year=pl.Series([2020, 2021, 2022] * 6)
)
TABLE = Table(FRAME, "samples")


def design(formula):
    return FixedEffects(formula, TABLE, intercept=False).matrix.toarray()


def column(name):
    return FRAME[name].to_numpy()


def in_quotes(label, quote):
    return quote + label.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def joined(pair):
    (sign, apply), (left, x), (right, y) = pair
    return f"({left}{sign}{right})", apply(x, y)


# Pairs of an expression's text and its value, worked out side by side.
LEAVES = st.one_of(
    st.sampled_from(NUMBERS).map(lambda name: (f"`{name}`", column(name))),
    st.sampled_from([("a", column("a")), ("2", 2.0), ("1e-1", 0.1), (".5", 0.5), ("np.pi", np.pi)]),
    st.tuples(st.sampled_from(LABELS), st.sampled_from("'\"")).map(
        lambda pair: (f"(label == {in_quotes(*pair)})", 1.0 * (column("label") == pair[0]))
    ),
)
SIGNS = st.sampled_from([("+", np.add), (" - ", np.subtract), ("*", np.multiply)])
SOUND = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.tuples(SIGNS, inner, inner).map(joined),
        inner.map(lambda pair: (f"(-({pair[0]})^2)", -(pair[1] ** 2))),
        inner.map(lambda pair: (f"tanh({pair[0]})", np.tanh(pair[1]))),
        inner.map(lambda pair: (f"np.abs( {pair[0]}\n)", abs(pair[1]))),
    ),
    max_leaves=8,
)
AWKWARD = st.sampled_from(
    [
        *"'\"`\\#;@!$,=:()[]{}|\n\0",
        *["'''", "\\'", "\\`", " f'{a}'", ".real", ".__class__", "[0]", " if a else ", "lambda: "],
        *["open('marker','w')", "__import__('os')", "np.load('a')", "(a := 1)", " for a in a"],
        *["**{'a': 1}", "*[a]", "_state=", "exec", "9**9**9", "'a'*10**12", "[1]*10**12", ATTACK],
    ]
)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """An empty folder, in which nothing may call eval or exec."""

    def refuse(*_):
        pytest.fail("text was run")

    # The libraries' lazy imports use exec, so let those happen first.
    design("C(year, contr.sum) + bs(a, df=4) + label + I(label == '#') + where(a > 1, a, 2)")
    folder = tmp_path_factory.mktemp("guarded")

    def run(formula):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            patch.setattr(builtins, "eval", refuse)
            patch.setattr(builtins, "exec", refuse)
            try:
                return design(formula)
            finally:
                assert not list(folder.iterdir())

    return run


@settings(max_examples=150)
@given(SOUND, st.sampled_from(["I({})", "{{{}}}"]))
def test_sound_expressions_have_their_value(guarded, pair, wrapper):
    text, value = pair
    assert_allclose(guarded(wrapper.format(text))[:, 0], np.broadcast_to(value, 18), atol=1e-12)


@settings(max_examples=400)
@given(SOUND, st.lists(AWKWARD, min_size=1, max_size=4).map("".join), st.integers(0, 3))
def test_awkward_pieces_are_harmless_or_refused(guarded, pair, awkward, place):
    """Where they can only be a text, which no label equals, the value stands."""
    text, value = pair
    formula = [
        f"I({text} + (label == 'no{awkward}'))",
        f"I({text} + 0 * ({awkward}))",
        f"I({text}{awkward} + open('marker','w'))",
        f"I({text}) + I(0 * `{awkward}`)",
    ][place]
    try:
        found = guarded(formula)
    except sv.InputError:
        return
    assert_allclose(found.sum(axis=1), np.broadcast_to(value, 18), atol=1e-12)


@pytest.fixture
def takers(survey):
    """A call for every argument that takes a formula."""
    counts, echoes = sv.simulate.paired_survey(seed=1, years=3), sv.simulate.echo_survey(seed=1)
    layered = sv.simulate.layered_survey(seed=1, years=2, samples=30)

    def spatial(formula="density ~ 1", **options):
        return sv.fit_spatial(formula, survey.samples, spatial=False, **options)

    def paired(**options):
        return sv.fit_paired_counts(counts.sites, **{"gears": {"trap": "1"}, **options})

    return [
        lambda term: spatial(f"density ~ {term}"),
        lambda term: spatial(["density ~ 1", f"density ~ s({term})"]),
        lambda term: spatial(catchability=term),
        lambda term: paired(abundance=term),
        lambda term: paired(presence=term),
        lambda term: paired(gears={"trap": term}),
        lambda term: sv.fit_dead_zone(echoes.hauls, echoes.layers, b=term),
        lambda term: sv.fit_dead_zone(echoes.hauls, echoes.layers, c=term),
        lambda term: sv.fit_vertical(layered.trawl, None, grid=layered.grid, covariates=term),
    ]


def test_no_argument_runs_code(takers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for take in takers:
        with pytest.raises(sv.InputError, match="formulas do not allow"):
            take(ATTACK)
    assert not list(tmp_path.iterdir())


def test_a_saved_fit_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    escaped = ATTACK.replace("\\", "\\\\").replace('"', '\\"').encode()
    with zipfile.ZipFile(FOLDER / "format_1" / "spatial.pysvy") as source:
        members = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile("fit.pysvy", "w") as target:
        for name, content in members.items():
            target.writestr(name, content.replace(b"~ 0 +", b"~ 0 + " + escaped + b" +"))
    with pytest.raises(sv.InputError, match="formulas do not allow"):
        sv.load("fit.pysvy")
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize(
    ("from_r", "ours"),
    [
        ("as.factor(year)", "C(year)"),
        ("factor(year)", "C(year)"),
        ("I(a^2)", "I(a**2)"),
        ("I(-a^2 * 3)", "I(-3 * a * a)"),
        ("poly(a, 2, raw=TRUE)", "a + I(a**2)"),
        ("ifelse(a > 1.5, pmin(a, 1.8), pmax(a, 1.2))", "minimum(maximum(a, 1.2), 1.8)"),
        ("I((a > 1.2) + (a > 1.6))", "where(a > 1.6, 2, where(a > 1.2, 1, 0))"),
        ("I(1.2 < a < 1.6)", "I((a > 1.2) & (a < 1.6))"),
    ],
)
def test_habits_from_r(from_r, ours):
    assert_allclose(design(from_r), design(ours))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(bot.temp)", r"put it in backticks: log\(`bot.temp`\)"),
        ("log(a, 10)", "log takes 1 unnamed argument"),
        ("I(year == '2020')", "compares text with a number"),
        ("I(label * 2)", "arithmetic on text"),
        ("poly(a, 5000)", "at most 1000"),
        ("a > 2", r"inside I\(\)"),
        ("a / 100", r"inside I\(\)"),
        ("a +", "Cannot read the formula"),
        ("a°", "backticks"),
        ("s(a)", "do not allow"),
        ("`log(a)` + log(a)", "both a column and a term"),
    ],
)
def test_what_is_refused_says_what_to_write(formula, message):
    with pytest.raises(sv.InputError, match=message):
        design(formula)


def test_a_power_outside_arithmetic_warns():
    with pytest.warns(sv.SurveyWarning, match=r"write I\(a\^2\)"):
        design("a + a^2")
