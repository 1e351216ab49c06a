"""The outcome of one check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    check: str
    passed: bool
    finding: str
    remedy: str = ""
