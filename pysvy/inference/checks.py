"""Verdicts on a fit."""

from collections.abc import Iterable, Sequence

import polars as pl

from pysvy._display import Summarised
from pysvy._errors import warn
from pysvy.model.verdict import Verdict


class Checks(Summarised):
    """What `.check()` returns. It is true if every check passed.

    Attributes:
        table: Columns `check, passed, finding, remedy`. Only failed checks have a remedy.
    """

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        self.table = pl.DataFrame(
            [(v.check, bool(v.passed), v.finding, "" if v.passed else v.remedy) for v in verdicts],
            schema={"check": str, "passed": bool, "finding": str, "remedy": str},
            orient="row",
        )

    @property
    def passed(self) -> bool:
        return bool(self.table["passed"].all())

    def __bool__(self) -> bool:
        return self.passed

    def _failures(self) -> list[str]:
        failed = self.table.filter(~pl.col("passed")).rows()
        return [f"Failed check, {name}: {finding} {remedy}" for name, _, finding, remedy in failed]

    def _lines(self) -> list[str]:
        return self._failures() or ["All checks passed."]

    def _warn(self) -> None:
        if not self:
            warn("\n".join(self._failures()))

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        heading = f"{self.table['passed'].sum()} of {self.table.height} checks passed"
        verdict = pl.when("passed").then(pl.lit("ok")).otherwise(pl.lit("FAILED")).alias("verdict")
        return heading, self._failures(), self.table.select("check", verdict, "finding")
