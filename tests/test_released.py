"""What was released keeps working: its calls, its saved files and its numbers."""

import json

import pytest
import released_api
from released_fits import FOLDER, NAMES, fitted, tables

import pysvy as sv

pytestmark = pytest.mark.filterwarnings("ignore::pysvy.SurveyWarning")


def assert_as_released(name, result, tolerance):
    found = tables(name, result)
    for key, table in json.loads((FOLDER / f"{name}.json").read_text()).items():
        for column, values in table.items():
            near = [pytest.approx(v, **tolerance) if isinstance(v, float) else v for v in values]
            assert found[key][column] == near, (key, column)


@pytest.mark.parametrize("name", NAMES)
def test_a_released_file_gives_its_numbers(name):
    assert_as_released(name, sv.load(FOLDER / f"{name}.pysvy"), {"rel": 1e-6, "abs": 1e-9})


@pytest.mark.parametrize("name", NAMES)
def test_a_new_fit_gives_the_released_numbers(name):
    # Standard errors come from a differenced Hessian, so they carry fewer digits.
    assert_as_released(name, fitted(name), {"rel": 1e-3, "abs": 1e-5})


@pytest.mark.parametrize("release", sorted({f.stem[:7] for f in released_api.FOLDER.iterdir()}))
def test_released_calls_are_still_accepted(release):
    today, record = released_api.public_api(), {}
    # A release's later files complete its first.
    for file in sorted(released_api.FOLDER.glob(f"{release}*")):
        record |= json.loads(file.read_text())
    for name, released in record.items():
        assert name in today
        now = {argument: (place, default) for argument, place, default in today[name]}
        for position, (argument, place, default) in enumerate(released):
            assert argument in now, name
            assert not place or today[name][position][:2] == [argument, True], name
            assert default is None or now[argument][1] is not None, name
        added = set(now) - {argument for argument, *_ in released}
        assert [argument for argument in added if now[argument][1] is None] == [], name
