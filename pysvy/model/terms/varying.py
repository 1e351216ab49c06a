"""`svc(x)`, `rw(x)` and `ar1(x)`: a coefficient that varies in space or in time."""

from collections.abc import Callable

import numpy as np

from pysvy._types import Floats, Integers
from pysvy.model.fixed import FixedEffects
from pysvy.model.formula import Special
from pysvy.model.parameters import Parameter
from pysvy.model.terms.base import Rows, Term, Wrapper
from pysvy.model.terms.basis import Basis
from pysvy.model.terms.registry import Built, Setting, formula_term
from pysvy.model.terms.stepped import Autoregressive, Walk, gaps_between


class Multiplied(Wrapper):
    """A term times one column of some covariates."""

    def __init__(self, inner: Term, covariates: FixedEffects, column: int) -> None:
        super().__init__(inner)
        self.inputs, self._column = [*inner.inputs, covariates], column

    def weights(self, rows: Rows) -> Floats:
        return self._covariate(rows) * self.inner.weights(rows)

    def _covariate(self, rows: Rows) -> Floats:
        return self.inputs[-1].build(rows.table)[:, [self._column]].toarray()


class Varying(Multiplied):
    """The inner term is the covariate's coefficient, less any ordinary one that it also has."""

    @property
    def surface(self) -> tuple[Term, str | None]:
        return self.inner, self.inputs[-1].names[self._column]

    def columns(self, rows: Rows) -> Integers:
        return Term.columns(self, rows) if rows.averaged_over else super().columns(rows)

    def weights(self, rows: Rows) -> Floats:
        if (samples := rows.averaged_over) is None:
            return super().weights(rows)
        columns, weights = self.inner.columns(samples), self.inner.weights(samples)
        totals = np.bincount(columns.ravel(), weights.ravel(), self.size)
        return self._covariate(rows) * totals / len(samples)


@formula_term("svc")
def in_space(special: Special, setting: Setting) -> Built:
    """A Matérn field with a mean of zero and its own SD."""
    terms = _for_each_column(special, setting, setting.field)
    if any(term.surface[1] == "Intercept" for term in terms):
        special.fail("An intercept that varies in space is the spatial field. Use spatial=True.")
    return Built(terms)


@formula_term("rw", "ar1")
def in_time(special: Special, setting: Setting) -> Built:
    gaps = gaps_between(setting.times, special.text)
    if not gaps:
        special.fail("The samples have only one time. Remove it.")

    def series(name: str, sd: Parameter) -> Term:
        value = Basis(name, setting.part, sd)
        return (
            Walk(value, gaps)
            if special.kind == "rw"
            else Autoregressive(value, gaps, f"rho[{name}]")
        )

    return Built(_for_each_column(special, setting, series))


def _for_each_column(
    special: Special, setting: Setting, coefficient: Callable[[str, Parameter], Term]
) -> list[Varying]:
    """A factor has a column for each of its levels, and each column has its own SD."""
    usage = f"It takes one covariate or factor, as in {special.kind}(depth)."
    (inner,), _ = special.arguments(1, [], usage)
    covariates, terms = FixedEffects(inner, setting.samples, intercept=False), []
    sizes = np.sqrt(covariates.matrix.power(2).mean(axis=0))
    if not sizes.size or not sizes.all():
        special.fail(f"Its covariate is zero in every sample. {usage}")
    for column, (label, size) in enumerate(zip(covariates.names, sizes, strict=True)):
        name = f"{special.kind}({'1' if label == 'Intercept' else label})"
        terms.append(Varying(coefficient(name, setting.sd(name, size)), covariates, column))
    return terms
