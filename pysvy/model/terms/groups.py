"""`(1 + speed | vessel)`: normal intercepts and slopes for each level of a group."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
import polars as pl

from pysvy._core import Structure
from pysvy._types import Floats, Integers
from pysvy.io.labels import positions_in
from pysvy.io.table import Table
from pysvy.model.expressions import Expression
from pysvy.model.fixed import FixedEffects
from pysvy.model.formula import Special
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.priors import Prior
from pysvy.model.terms.base import Rows, Term
from pysvy.model.terms.registry import Built, Setting, formula_term

_USAGE = (
    "Random effects stand alone, with a column of groups after the bar, as in (1 | vessel), "
    "(1 + speed | vessel) or (1 | year:vessel)."
)
_TIED = "The groups cannot show that correlation. Centre the covariate, or write || in place of |."


@dataclass(frozen=True)
class Levels:
    """Combinations of the labels of some columns.

    Attributes:
        labels: Each column's.
        combinations: For each level, the positions of its labels among those.
    """

    labels: Sequence[pl.Series]
    combinations: pl.DataFrame

    @classmethod
    def of(cls, table: Table, columns: Sequence[str]) -> "Levels":
        labels = [table.labels(name).unique().sort() for name in columns]
        return cls(labels, _positions(table, labels).unique().sort(columns))

    def covering(self, table: Table) -> "Levels":
        """With the table's other levels at the end."""
        labels = []
        for known in self.labels:
            own = table.codes(known.name).unique().sort()
            unseen = own.filter(positions_in(own, known) < 0).cast(pl.String)
            labels.append(pl.concat([known.cast(pl.String), unseen]) if len(unseen) else known)
        both = pl.concat([self.combinations, _positions(table, labels)])
        return Levels(labels, both.unique(maintain_order=True))

    def places(self, table: Table) -> Integers:
        numbered, names = self.combinations.with_row_index("_level"), self.combinations.columns
        found = _positions(table, self.labels).join(numbered, names, "left", maintain_order="left")
        return found["_level"].to_numpy().astype(np.int64)


def _positions(table: Table, labels: Sequence[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame({own.name: positions_in(table.codes(own.name), own) for own in labels})


class Groups(Term):
    """Each level has a value for each of the chosen columns of the covariates, and they correlate.

    A table without the group's columns gets the mean of zero. A level that was never sampled has
    effects too, of which only the prior is known.
    """

    def __init__(
        self, levels: Levels, covariates: FixedEffects, chosen: Sequence[int], setting: Setting
    ) -> None:
        self.groups, self.inputs, self.part = (
            levels.combinations.columns,
            [covariates],
            setting.part,
        )
        self._levels, self._chosen = levels, list(chosen)
        self.size = levels.combinations.height * len(chosen)
        group, labels = ":".join(self.groups), [covariates.names[j] for j in chosen]

        def named(*slopes: str) -> str:
            return group if slopes == ("Intercept",) else f"{', '.join(slopes)} | {group}"

        self.name = named(*labels)
        sizes = np.sqrt(covariates.matrix.power(2).mean(axis=0))[self._chosen]
        self._sds = [
            setting.sd(named(label), size) for label, size in zip(labels, sizes, strict=True)
        ]
        # Beyond the first column, each correlation is given the columns before its two.
        self._correlations = {
            (j, i): Parameter(
                setting.part,
                f"{'partial_' if j else ''}correlation[{named(labels[j], labels[i])}]",
                *(0.0, -3.8, 3.8, "atanh"),
                if_low=_TIED,
                if_high=_TIED,
            )
            for i in range(len(labels))
            for j in range(i)
        }

    def prior(self, parameters: Parameters) -> Prior:
        sds = [parameters.position(sd) for sd in self._sds]
        pairs = {
            parameters.position(p): (sds[j], sds[i]) for (j, i), p in self._correlations.items()
        }
        each = Structure.identity(self._levels.combinations.height)
        return Prior(each.kron(Structure.correlated(sds, list(pairs))), sds, correlations=pairs)

    def columns(self, rows: Rows) -> Integers:
        if not rows.table.has(*self.groups):
            return np.zeros((len(rows), 0), dtype=np.int64)
        width = len(self._chosen)
        return width * self._levels.places(rows.table)[:, None] + np.arange(width)

    def weights(self, rows: Rows) -> Floats:
        if not rows.table.has(*self.groups):
            return np.zeros((len(rows), 0))
        return self.inputs[0].build(rows.table)[:, self._chosen].toarray()

    def covering(self, table: Table) -> Term:
        levels = self._levels.covering(table) if table.has(*self.groups) else self._levels
        if levels.combinations.height == self._levels.combinations.height:
            return self
        wider = copy(self)
        wider._levels, wider.size = levels, levels.combinations.height * len(self._chosen)
        return wider


@formula_term("|", "||")
def groups(special: Special, setting: Setting) -> Built:
    """With two bars, the intercepts and slopes are independent."""
    (inner, grouping), _ = special.arguments(2, [], _USAGE)
    covariates, terms = FixedEffects(inner, setting.samples), []
    columns = range(len(covariates.names))
    if not columns:
        special.fail(_USAGE)
    covariates.check_rank(among=f" in {special.text}")
    for pieces in grouping.terms(intercept=False) or special.fail(_USAGE):
        names = [p.factor_column if isinstance(p, Expression) else None for p in pieces]
        if None in names:
            special.fail(_USAGE)
        levels = Levels.of(setting.samples, list(map(str, names)))
        if levels.combinations.height < 2:
            special.fail(f"Column {names[0]!r} of {setting.samples.name} has one value. Remove it.")
        sets = [list(columns)] if special.kind == "|" else [[column] for column in columns]
        terms += [Groups(levels, covariates, chosen, setting) for chosen in sets]
    return Built(terms)
