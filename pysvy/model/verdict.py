"""The outcome of one check."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    check: str
    passed: bool
    finding: str
    remedy: str = ""


def merged(verdicts: Iterable[Verdict]) -> dict[str, Verdict]:
    """One for each check, with the findings of those that failed, or else of all."""
    groups: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        groups.setdefault(verdict.check, []).append(verdict)
    found = {}
    for check, group in groups.items():
        shown = [verdict for verdict in group if not verdict.passed] or group
        finding = " ".join(dict.fromkeys(v.finding for v in shown if v.finding))
        remedy = " ".join(dict.fromkeys(v.remedy for v in shown if v.remedy))
        found[check] = Verdict(check, shown[0].passed, finding or "Nothing to judge.", remedy)
    return found
