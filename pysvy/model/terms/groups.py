"""`(1 | vessel)`: a normal effect for each level of a group."""

import numpy as np
import polars as pl

from pysvy._core import Structure
from pysvy._types import Floats, Integers
from pysvy.io.labels import positions_in
from pysvy.model.formula import Special
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.priors import Prior
from pysvy.model.terms.base import Rows, Term
from pysvy.model.terms.registry import Built, Setting, formula_term


class Groups(Term):
    """A table without the column, or a level that the fit never saw, gets the mean of zero."""

    def __init__(self, name: str, part: str, levels: pl.Series, sd: Parameter) -> None:
        self.name, self.part, self.size, self.groups = name, part, len(levels), [name]
        self.levels, self._sd = levels, sd

    def prior(self, parameters: Parameters) -> Prior:
        return Prior.scaled(Structure.identity(self.size), parameters.position(self._sd))

    def columns(self, rows: Rows) -> Integers:
        return self._places(rows).clip(0)

    def weights(self, rows: Rows) -> Floats:
        return (self._places(rows) >= 0).astype(float)

    def _places(self, rows: Rows) -> Integers:
        if not rows.table.has(self.name):
            return np.zeros((len(rows), 0), dtype=np.int64)
        return positions_in(rows.table.labels(self.name), self.levels)[:, None]


@formula_term("|")
def groups(special: Special, setting: Setting) -> Built:
    usage = "Random intercepts stand alone, as in (1 | vessel)."
    (inner, group), _ = special.arguments(2, [], usage)
    if inner.pieces != ("1",) or len(group.pieces) != 1:
        special.fail(usage)
    name = group.text.strip("`")
    levels = setting.samples.labels(name).unique().sort()
    if len(levels) < 2:
        special.fail(f"Column {name!r} of {setting.samples.name} has one value. Remove it.")
    return Built([Groups(name, setting.part, levels, setting.sd(name))])
