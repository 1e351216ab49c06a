"""One part's formulas: their ordinary columns and random terms, of density and of catchability."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pysvy._types import Flags, Sparse
from pysvy.model.fixed import FixedEffects, check_rank
from pysvy.model.formula import Formula
from pysvy.model.terms import Rows, Setting, Term, built
from pysvy.model.terms.catchability import Catchability


class Predictor:
    """Rows that were not sampled all read catchability at one reference.

    Attributes:
        key: The same for parts whose ordinary columns are the same.
    """

    def __init__(self, formula: Formula, catchability: Formula, setting: Setting) -> None:
        self.key, self.samples = (formula.text, catchability.text), setting.samples
        main_effects = [*formula.main_effects(), *catchability.main_effects()]
        setting = replace(setting, main_effects=main_effects)
        self.density, own, _ = _expanded(formula, setting)
        self.gear, of_gear, read_at = _expanded(catchability.with_intercept(), setting)
        self.terms: list[Term] = [*own, *map(Catchability, of_gear)]
        self._own = [j for j, name in enumerate(self.gear.names) if name != "Intercept"]
        self.gear.warn_if_zero_is_far(setting.samples, "With this catchability, the index", read_at)
        self._reference = sparse.csr_array(
            self.gear.reference_row(setting.samples, read_at)[None, self._own]
        )
        self.names = self.density.names + [self.gear.names[j] for j in self._own]
        self.matrix = sparse.hstack(
            [self.density.matrix, self.gear.matrix[:, self._own]], format="csr"
        )

    def build(self, rows: Rows) -> Sparse:
        if rows.sampled:
            gear = self.gear.build(rows.table)[:, self._own]
        else:
            gear = self._reference[np.zeros(len(rows), dtype=int)]
        return sparse.hstack([self.density.build(rows.table), gear], format="csr")

    def check_rank(self, rows: Flags | None = None, among: str = "") -> None:
        check_rank(self.matrix if rows is None else self.matrix[rows], self.names, among)


def _expanded(
    formula: Formula, setting: Setting
) -> tuple[FixedEffects, list[Term], dict[str, float]]:
    """The ordinary terms, the random ones, and where the lines of smooths are read."""
    meanings = {special: built(special, setting) for special in formula.specials()}
    lines = {special: one.line for special, one in meanings.items() if one.line}
    fixed = FixedEffects(formula.with_lines(lines), setting.samples, beside_specials=True)
    terms = [term for one in meanings.values() for term in one.terms]
    return fixed, terms, {k: at for one in meanings.values() for k, at in one.read_at.items()}
