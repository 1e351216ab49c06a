"""Whether series can be put on one scale."""

from collections.abc import Mapping
from typing import Any


def unlinked(years: Mapping[str, set[Any]]) -> list[str]:
    """The series that share no year with the first, either directly or through others."""
    linked = next(iter(years.values()))
    for _ in years:
        linked = linked.union(*(own for own in years.values() if own & linked))
    return [name for name, own in years.items() if not own & linked]
