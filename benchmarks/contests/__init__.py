"""Pairs of programs that do the same work. `run.py` times them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pysvy as sv


@dataclass(frozen=True)
class Run:
    """`gb` is the peak memory of an outside program, where one did the work."""

    seconds: float
    answer: Any
    gb: float = 0.0
    note: str = ""


@dataclass(frozen=True)
class Contest:
    """Each side takes the threads and a folder, which lasts for the whole run.

    `check` raises unless the two answers agree. `missing` names whatever is needed and absent.
    """

    name: str
    peer: str
    target: float
    ours: Callable[[int, Path], Run]
    theirs: Callable[[int, Path], Run]
    check: Callable[[Any, Any], None]
    missing: Callable[[], str | None] = lambda: None
    rounds: int = 3


def missing_data(name: str) -> str | None:
    try:
        sv.datasets.require(name)
    except sv.datasets.DataUnavailable:
        return f"the data set {name}"
    return None
