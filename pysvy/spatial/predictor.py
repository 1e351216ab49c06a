"""One part's terms: coefficients, smooths and random intercepts, of density or of catchability."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, check_whole
from pysvy._types import Flags, Floats, Integers, Sparse
from pysvy.io.table import Table
from pysvy.model.fixed import FixedEffects, check_rank, covariate_terms, split_formula, top_level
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
    def of(cls, text: str, of_gear: bool, samples: Table) -> "Smooth":
        inner, *options = top_level(text[2:-1], ",")
        size = re.fullmatch(r"k\s*=\s*(\d+)", ",".join(options or ["k=10"]))
        terms = FixedEffects(f"0 + {inner}", samples)
        values = terms.matrix.toarray()
        if size is None or values.shape[1] != 1 or len(np.unique(values)) < 4:
            raise InputError(
                f"Cannot fit {text}. A smooth takes one number with four or more different values, "
                "as in s(depth) or s(log(depth), k=15)."
            )
        spline = PSpline(
            values.min(), values.max(), check_whole(f"In {text}, k", int(size[1]), 4, 50)
        )
        return cls(f"s({inner})", of_gear, terms, spline)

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
        self.density = FixedEffects(
            self._take_random(split_formula(formula)[1], False, samples), samples
        )
        self.gear = covariate_terms(self._take_random(catchability or "1", True, samples), samples)
        self._own = [j for j, name in enumerate(self.gear.names) if name != "Intercept"]
        self.names = self.density.names + [self.gear.names[j] for j in self._own]
        self.matrix = sparse.hstack(
            [self.density.matrix, self.gear.matrix[:, self._own]], format="csr"
        )
        names = [term.name for term in self.random]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"The model has the random term {repeated[0]} twice. Remove one.")

    def _take_random(self, text: Any, of_gear: bool, samples: Table) -> str:
        """Notes the random terms, and returns the formula of the others."""
        if not isinstance(text, str):
            raise InputError(f"{text!r} is not a formula. Write one like 'C(vessel)'.")
        kept = []
        for term in top_level(text, "+"):
            # A trailing "- 1" belongs to the formula, not to the term before it.
            head, *removed = top_level(term, "-")
            if re.fullmatch(r"s\(.*\)", head) and len(top_level(head, ":*/")) == 1:
                self.random.append(smooth := Smooth.of(head, of_gear, samples))
                head = smooth.name[2:-1]
            elif group := re.fullmatch(r"\(\s*1\s*\|\s*(`[^`]+`|[\w.]+)\s*\)", head):
                levels = samples.labels(name := group[1].strip("`")).unique().sort()
                if len(levels) < 2:
                    raise InputError(
                        f"Column {name!r} of {samples.name} has one value. Remove {head}."
                    )
                self.random.append(Intercepts(name, of_gear, levels))
                head = ""
            elif re.search(r"\bs\(|^\(.*\|", head):
                raise InputError(
                    f"Cannot fit {head}. Smooths and random intercepts stand alone, as in "
                    "s(depth) + (1 | vessel), with no interactions, slopes or nesting."
                )
            if head or removed:
                kept.append(" - ".join([head or "1", *removed]))
        return " + ".join(kept) or "1"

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
