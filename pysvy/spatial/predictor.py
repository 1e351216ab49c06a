"""One part's formulas: their ordinary columns and random terms, of density and of catchability."""

from scipy import sparse

from pysvy._types import Flags, Sparse
from pysvy.model.fixed import FixedEffects, check_rank
from pysvy.model.formula import Formula
from pysvy.model.terms import Rows, Setting, Term, built
from pysvy.model.terms.catchability import Catchability


class Predictor:
    """Catchability terms count only for rows that were sampled.

    Attributes:
        key: The same for parts whose ordinary columns are the same.
    """

    def __init__(self, formula: Formula, catchability: Formula, setting: Setting) -> None:
        self.key = formula.text, catchability.text
        self.density, own = _expanded(formula, setting)
        self.gear, of_gear = _expanded(catchability.with_intercept(), setting)
        self.terms: list[Term] = [*own, *map(Catchability, of_gear)]
        self._own = [j for j, name in enumerate(self.gear.names) if name != "Intercept"]
        self.names = self.density.names + [self.gear.names[j] for j in self._own]
        self.matrix = sparse.hstack(
            [self.density.matrix, self.gear.matrix[:, self._own]], format="csr"
        )

    def build(self, rows: Rows) -> Sparse:
        if rows.sampled:
            gear = self.gear.build(rows.table)[:, self._own]
        else:
            gear = sparse.csr_array((len(rows), len(self._own)))
        return sparse.hstack([self.density.build(rows.table), gear], format="csr")

    def check_rank(self, rows: Flags | None = None, among: str = "") -> None:
        check_rank(self.matrix if rows is None else self.matrix[rows], self.names, among)


def _expanded(formula: Formula, setting: Setting) -> tuple[FixedEffects, list[Term]]:
    meanings = {special: built(special, setting) for special in formula.specials()}
    lines = {special: one.line for special, one in meanings.items() if one.line}
    fixed = FixedEffects(formula.with_lines(lines), setting.samples, beside_specials=True)
    return fixed, [term for one in meanings.values() for term in one.terms]
