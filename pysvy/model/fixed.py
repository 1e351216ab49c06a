"""Formulas to design matrices, with no row dropped and no level guessed."""

import re
import warnings
from typing import Any

import formulaic
import numpy as np
import pandas as pd
import polars as pl
from formulaic.errors import DataMismatchWarning, FormulaicError
from scipy import linalg, sparse

from pysvy._errors import InputError, listing
from pysvy._types import Flags, Floats, Sparse
from pysvy.io.table import Table, rows_text
from pysvy.model.expressions import columns_in, functions


def split_formula(formula: object) -> tuple[str, str]:
    """The response's column, which may be empty, and the right-hand side."""
    if not isinstance(formula, str) or formula.count("~") > 1:
        raise InputError(f"{formula!r} is not a formula. Write one like 'density ~ 0 + C(year)'.")
    response, _, terms = formula.rpartition("~")
    return response.strip().strip("`"), terms.strip()


class FixedEffects:
    """The right-hand side of a formula, with the levels and scalings of the data it was made on.

    Attributes:
        columns: The table's columns that it reads.
        names: The name of each coefficient.
        matrix: The design matrix of that data.
    """

    def __init__(self, text: str, table: Table) -> None:
        self.text = text
        try:
            formula: Any = formulaic.Formula(text)
        except (FormulaicError, SyntaxError) as error:
            raise InputError(f"Cannot read the formula {text!r}: {_first_line(error)}") from None
        if not isinstance(formula, formulaic.SimpleFormula):
            raise InputError(f"The formula {text!r} has several parts. Join its terms with +.")
        reads: dict[str, list[str]] = {}
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "python":
                reads[factor.expr] = columns_in(factor.expr)
            elif factor.eval_method.value == "lookup":
                reads[factor.expr] = [factor.expr]
        self.columns = list(dict.fromkeys(name for names in reads.values() for name in names))
        declared = {
            m[1] for expr in reads if (m := re.fullmatch(r"C\(`?([^`,()]+)`?(,.*)?\)", expr))
        }
        self._factors = {
            name: table.labels(name).unique().sort()
            for name in self.columns
            if name in declared or _is_text(table, name)
        }
        self._spec = formula
        self.matrix: Sparse = self.build(table)

    def check(self, table: Table, skip: str | None = None) -> None:
        """Raise unless the table has usable values in every column but `skip`."""
        for name in self.columns:
            if name != skip:
                self._column(table, name)

    def is_factor(self, column: str) -> bool:
        return column in self._factors

    def covariates(self) -> tuple[list[str], Floats]:
        """The names and the dense matrix, without the intercept."""
        kept = [j for j, name in enumerate(self.names) if name != "Intercept"]
        return [self.names[j] for j in kept], self.matrix[:, kept].toarray()

    def typical(self, table: Table) -> pl.DataFrame:
        """One row: each number's mean, and the commonest value of each factor or 0-1 column."""
        row = {}
        for name in self.columns:
            discrete = self.levels(table, name) is not None
            row[name] = (
                table.labels(name).mode().sort()[:1] if discrete else [table.numbers(name).mean()]
            )
        return pl.DataFrame(row)

    def sweep(self, table: Table, column: str) -> tuple[pl.DataFrame, Sparse]:
        """The design across one column's range, less that of the typical row, with its labels."""
        typical = self.typical(table)
        labels, rows = swept(typical, column, self.levels(table, column), table)
        base = self.build(Table(typical, table.name))[[0] * len(rows)]
        return labels, self.build(Table(rows, table.name)) - base

    def levels(self, table: Table, column: str) -> pl.Series | None:
        """Those of a factor or a 0-1 column."""
        if column in self._factors:
            return self._factors[column]
        return pl.Series([0, 1]) if set(np.unique(table.numbers(column))) == {0, 1} else None

    def unseen(self, column: str, values: pl.Series) -> list[Any]:
        """The values of a factor that have no coefficient."""
        if column not in self._factors:
            return []
        return sorted(set(values.unique()) - set(self._factors[column]))

    def _column(self, table: Table, name: str) -> Any:
        if name not in self._factors:
            return table.numbers(name)
        values, levels = table.labels(name), self._factors[name]
        known = values.cast(pl.String).is_in(levels.cast(pl.String).implode())
        remedy = f"The fit knows {listing(levels, 20)}. Use one of those."
        table.reject(~known, name, "has a level that the fit never saw", remedy)
        return values.cast(levels.dtype).to_numpy()

    def build(self, table: Table) -> Sparse:
        """The design matrix of a table."""
        data = {name: self._column(table, name) for name in self.columns}
        frame = pd.DataFrame(data, index=range(len(table)))
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                built: Any = formulaic.model_matrix(
                    self._spec, frame, context=functions(), output="sparse", na_action="ignore"
                )
        except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot evaluate {self.text!r} on {table.name}: {_first_line(error)}"
            ) from None
        self._spec = built.model_spec
        self.names: list[str] = list(self._spec.column_names)
        matrix = sparse.csr_array(built.__wrapped__, dtype=float)
        matrix.sort_indices()
        broken = ~np.isfinite(matrix.data)
        if broken.any():
            rows, columns = (axis[broken] for axis in matrix.tocoo().coords)
            place = f" in {rows_text(table.original(np.unique(rows)))}"
            raise InputError(
                f"The term {self.names[columns[0]]} is missing or infinite for {table.name}"
                f"{place}. Look for the log of zero or of a negative value."
            )
        return matrix

    def check_rank(self, rows: Flags | None = None, among: str = "") -> None:
        check_rank(self.matrix if rows is None else self.matrix[rows], self.names, among)


def check_rank(matrix: Sparse, names: list[str], among: str) -> None:
    """Raise if some terms are collinear."""
    tied = collinear(matrix.toarray())
    if len(tied) == 1:
        raise InputError(
            f"The term {names[tied[0]]} is zero in every row{among}, so it cannot be "
            "estimated. Remove it, or merge that level with another."
        )
    if tied:
        raise InputError(
            f"The terms {listing((names[j] for j in tied), 40)} are collinear{among}: "
            "each is a combination of the others. Remove one from the formula."
        )


def top_level(text: str, marks: str) -> list[str]:
    """The pieces between these marks, except where a mark is in brackets or quotes."""
    pieces, depth = [""], 0
    for token in re.findall(r"""`[^`]*`|'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth == 0 and len(token) == 1 and token in marks:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def covariate_terms(formula: object, table: Table) -> FixedEffects:
    """Terms for a model that has its own intercept, so that factors are coded as differences."""
    response, text = split_formula(formula)
    if response:
        raise InputError(f"The formula {formula!r} needs no response. Write {text!r}.")
    return FixedEffects(f"{text} + 1" if text else "1", table)


def swept(
    row: pl.DataFrame, column: str, levels: pl.Series | None, table: Table
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Copies of a row in which one column runs through its levels, or else its range in the table.

    The labels have `covariate`, and a numeric `value` or a text `level`.
    """
    if levels is None:
        numbers = table.numbers(column)
        values = pl.Series(np.linspace(numbers.min(), numbers.max(), 50))
        labels = {"value": values, "level": pl.Series([None] * len(values), dtype=pl.String)}
    else:
        values = levels
        labels = {
            "value": pl.Series([None] * len(values), dtype=pl.Float64),
            "level": values.cast(pl.String),
        }
    rows = row[[0] * len(values)].with_columns(values.alias(column))
    return pl.DataFrame({"covariate": column, **labels}), rows


def collinear(matrix: Floats) -> list[int]:
    """The first set of columns that are linearly dependent, or none."""
    norms = np.linalg.norm(matrix, axis=0)
    if not norms.all():
        return [int(np.argmin(norms))]
    triangle: Any = np.linalg.qr(matrix / norms, mode="r")
    for j in range(matrix.shape[1]):
        if j >= len(triangle) or abs(triangle[j, j]) < 1e-7:
            weights = linalg.solve_triangular(triangle[:j, :j], triangle[:j, j])
            return [*np.flatnonzero(abs(weights) > 1e-5).tolist(), j]
    return []


def _is_text(table: Table, name: str) -> bool:
    """Whether a column is a factor. Text that is mostly numbers is numbers with typing errors."""
    series = table.raw(name)
    if series.dtype != pl.String:
        return series.dtype == pl.Boolean
    return 2 * series.cast(pl.Float64, strict=False).count() <= series.count()


def _first_line(error: Exception) -> str:
    return (str(error).splitlines() or [type(error).__name__])[0]
