import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysvy.io.labels import positions_in

DAY = datetime.date(2020, 4, 23)


@pytest.mark.parametrize(
    ("values", "known", "expected"),
    [
        (["01010", "1020", "7"], [1020, 1010], [1, 0, -1]),
        ([1010, 1010], [1020.5, 1010.0], [1, 1]),
        (["1010.0", "00"], ["0", "01010"], [1, 0]),
        (["1.10", "1.1"], ["1.1", "1.10"], [1, 0]),
        (["1.10"], ["1.1"], [-1]),
        ([1.1], ["1.10"], [0]),
        ([1.1, 1.2], ["1.1", "1.10", "1.2"], [-1, 2]),
        (["1.1", "1.10"], [1.1], [0, -1]),
        (["01", "1", "001"], ["1", "01"], [1, 0, -1]),
        (["01", "1"], [1], [-1, 0]),
        (["10", "100", "44E8", "a", None], ["1", "4400000000", "A", None], [-1] * 5),
        ([DAY], ["2020-04-22", "2020-04-23"], [1]),
        (["b"], ["a", "b", "b"], [1]),
        ([], ["a"], []),
        ([2**60 + 1], [str(2**60), str(2**60 + 1)], [1]),
    ],
)
def test_matching(values, known, expected):
    assert positions_in(values, known).tolist() == expected


@given(st.lists(st.integers(0, 10**9), unique=True, min_size=1), st.randoms(), st.data())
def test_padding_never_changes_a_match(codes, random, data):
    forms = st.sampled_from([int, float, str, "{:012}".format, "{:.2f}".format])
    ours, theirs = data.draw(forms), data.draw(forms)
    places = random.choices(range(len(codes)), k=20)
    values = pl.Series([ours(codes[place]) for place in places])
    assert positions_in(values, pl.Series(map(theirs, codes))).tolist() == places
