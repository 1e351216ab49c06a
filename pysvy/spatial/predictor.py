"""One part's terms: coefficients, smooths and random intercepts, of density or of catchability."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, check_whole
from pysvy._types import Flags, Floats, Integers, Sparse
from pysvy.io.table import Table
from pysvy.model.fixed import FixedEffects, check_rank
from pysvy.model.formula import Formula, Special, refuse_special, split_formula, without_response
from pysvy.model.splines import PSpline

# For each row, some of a random term's coefficients and their weights.
Entries = tuple[Integers, Floats]


def no_entries(rows: int) -> Entries:
    return np.zeros((rows, 0), dtype=np.int64), np.zeros((rows, 0))


@dataclass(frozen=True)
class Smooth:
    """The bends of `s(x)`. Its straight line is an ordinary term."""

    name: str
    of_gear: bool
    terms: FixedEffects
    spline: PSpline

    @classmethod
    def of(cls, special: Special, of_gear: bool, samples: Table) -> tuple["Smooth", Formula]:
        """The smooth, and its line."""
        usage = (
            "A smooth takes one number with four or more different values, as in s(depth) or "
            "s(log(depth), k=15)."
        )
        (inner,), options = special.arguments(1, ["k"], usage)
        terms = FixedEffects(inner, samples, intercept=False)
        values = terms.matrix.toarray()
        if values.shape[1] != 1 or len(np.unique(values)) < 4:
            special.fail(usage)
        size = check_whole(f"In {special.text}, k", options.get("k", 10), 4, 50)
        spline = PSpline(values.min(), values.max(), size)
        return cls(f"s({inner.text})", of_gear, terms, spline), inner

    @property
    def size(self) -> int:
        return self.spline.size

    def entries(self, table: Table) -> Entries:
        basis = self.spline.basis(self.terms.build(table).toarray()[:, 0])
        return np.broadcast_to(np.arange(self.size), basis.shape), basis


@dataclass(frozen=True)
class Intercepts:
    """`(1 | group)`: a normal effect for each level."""

    name: str
    of_gear: bool
    levels: pl.Series

    @property
    def size(self) -> int:
        return len(self.levels)

    def entries(self, table: Table) -> Entries:
        """A table without the column, or a level that the fit never saw, gets the mean of zero."""
        if not table.has(self.name):
            return no_entries(len(table))
        labels = table.labels(self.name).cast(pl.String)
        place = labels.replace_strict(
            self.levels.cast(pl.String), range(self.size), default=-1
        ).to_numpy()
        return place.clip(0).astype(np.int64)[:, None], (place >= 0).astype(float)[:, None]


class Predictor:
    """Catchability terms are used only when `gear` is asked for, and are otherwise zero."""

    def __init__(self, formula: str, catchability: str | None, samples: Table) -> None:
        self.random: list[Smooth | Intercepts] = []
        self.density = self._fixed(split_formula(formula)[1], False, samples)
        self.gear = self._fixed(
            without_response(catchability or "1").with_intercept(), True, samples
        )
        self._own = [j for j, name in enumerate(self.gear.names) if name != "Intercept"]
        self.names = self.density.names + [self.gear.names[j] for j in self._own]
        self.matrix = sparse.hstack(
            [self.density.matrix, self.gear.matrix[:, self._own]], format="csr"
        )
        names = [term.name for term in self.random]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"The model has the random term {repeated[0]} twice. Remove one.")

    def _fixed(self, formula: Formula, of_gear: bool, samples: Table) -> FixedEffects:
        """Notes the random terms, and returns the others."""
        lines = {}
        for special in formula.specials():
            if special.kind == "s":
                smooth, lines[special] = Smooth.of(special, of_gear, samples)
                self.random.append(smooth)
            elif special.kind == "|":
                usage = "Random intercepts stand alone, as in (1 | vessel)."
                (inner, group), _ = special.arguments(2, [], usage)
                if inner.pieces != ("1",) or len(group.pieces) != 1:
                    special.fail(usage)
                levels = samples.labels(name := group.text.strip("`")).unique().sort()
                if len(levels) < 2:
                    special.fail(f"Column {name!r} of {samples.name} has one value. Remove it.")
                self.random.append(Intercepts(name, of_gear, levels))
            else:
                refuse_special(special)
        return FixedEffects(formula.with_lines(lines), samples, beside_specials=True)

    def build(self, table: Table, gear: bool) -> Sparse:
        own = (
            self.gear.build(table)[:, self._own]
            if gear
            else sparse.csr_array((len(table), len(self._own)))
        )
        return sparse.hstack([self.density.build(table), own], format="csr")

    def entries(self, table: Table, gear: bool) -> list[Entries]:
        return [
            term.entries(table) if gear or not term.of_gear else no_entries(len(table))
            for term in self.random
        ]

    def check_rank(self, rows: Flags | None = None, among: str = "") -> None:
        check_rank(self.matrix if rows is None else self.matrix[rows], self.names, among)
