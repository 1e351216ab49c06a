"""Case studies run only where the real data are at hand: tests never download."""

import os

import pytest


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    if os.environ.get("PYSVY_DATA") or os.environ.get("PYSVY_STRICT"):
        return
    for item in items:
        if item.path.parent.name == "case_studies":
            item.add_marker(pytest.mark.skip(reason="needs real data: set PYSVY_DATA"))
