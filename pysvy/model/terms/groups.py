"""`(1 | vessel)`: a normal effect for each level of a group."""

import numpy as np
import polars as pl

from pysvy._core import Structure
from pysvy._types import Floats, Integers
from pysvy.io.labels import positions_in
from pysvy.io.table import Table
from pysvy.model.formula import Special
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.priors import Prior
from pysvy.model.terms.base import Rows, Term
from pysvy.model.terms.registry import Built, Setting, formula_term


class Groups(Term):
    """A table without the group's column gets the mean of zero.

    A level that was never sampled has an effect too, of which only the prior is known.
    """

    def __init__(self, name: str, part: str, levels: pl.Series, sd: Parameter) -> None:
        self.name, self.part, self.size, self.groups = name, part, len(levels), [name]
        self.levels, self._sd = levels, sd

    def covering(self, table: Table) -> Term:
        if not table.has(self.name):
            return self
        labels = table.labels(self.name).unique().sort()
        unseen = labels.filter(positions_in(labels, self.levels) < 0)
        if unseen.is_empty():
            return self
        levels = pl.concat([self.levels.cast(pl.String), unseen.cast(pl.String)])
        return Groups(self.name, str(self.part), levels, self._sd)

    def prior(self, parameters: Parameters) -> Prior:
        return Prior.scaled(Structure.identity(self.size), parameters.position(self._sd))

    def columns(self, rows: Rows) -> Integers:
        if not rows.table.has(self.name):
            return np.zeros((len(rows), 0), dtype=np.int64)
        return positions_in(rows.table.labels(self.name), self.levels)[:, None]

    def weights(self, rows: Rows) -> Floats:
        return np.ones((len(rows), int(rows.table.has(self.name))))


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
