"""`s(x)`: a penalised spline, perhaps cyclic, or one for each level of a factor."""

from typing import Any

import numpy as np

from pysvy._errors import check_positive, check_whole, warn
from pysvy._types import Floats
from pysvy.model.expressions import Expression
from pysvy.model.fixed import FixedEffects
from pysvy.model.formula import Formula, Special
from pysvy.model.splines import CyclicSpline, PSpline
from pysvy.model.terms.base import Rows, Term
from pysvy.model.terms.basis import Basis
from pysvy.model.terms.registry import Built, Setting, formula_term
from pysvy.model.terms.varying import Multiplied

_USAGE = (
    "A smooth takes one number with three or more different values, as in s(depth), "
    "s(log(depth), k=15), s(depth, by=region) or s(hour, period=24)."
)
# A by= of whole numbers with no more values than this may have been meant as a factor.
_MOST_LEVELS = 60


class Smooth(Basis):
    """The bends of a spline. Its straight line, if it has one, is an ordinary term."""

    fixed_curve = True

    def __init__(
        self, name: str, setting: Setting, covariate: FixedEffects, spline: Any, size: float = 1.0
    ) -> None:
        super().__init__(name, setting.part, setting.sd(name, size), spline.size, self._bends)
        self.inputs, self._spline = [covariate], spline

    @property
    def reference(self) -> Floats:
        return self._spline.basis(np.median(self.inputs[0].matrix.toarray(), axis=0))[0]

    def _bends(self, rows: Rows) -> Floats:
        return self._spline.basis(self.inputs[0].build(rows.table).toarray()[:, 0])


class OfFirstLevel(Multiplied):
    """As catchability, a factor is read at its first level."""

    @property
    def reference(self) -> Floats:
        return self.inner.reference


@formula_term("s")
def smooth(special: Special, setting: Setting) -> Built:
    (inner,), options = special.arguments(1, ["k", "by", "period", "bs"], _USAGE)
    covariate = FixedEffects(inner, setting.samples, intercept=False)
    values = covariate.matrix.toarray()
    if values.shape[1] != 1 or len(np.unique(values)) < 3:
        special.fail(_USAGE)
    name, spline = f"s({inner.text})", _spline(special, values, options)
    line = inner if isinstance(spline, PSpline) else None
    # If the covariate is a product, such as a:b, one of its factors stands for it.
    first, *others = covariate.values(setting.samples)
    read_at = {first: float(np.median(values))} | dict.fromkeys(others, 1.0) if line else {}
    if "by" not in options:
        return Built([Smooth(name, setting, covariate, spline)], line, read_at)

    by, in_model = _by(special, options["by"], setting)
    levels = FixedEffects(by, setting.samples, intercept=False)
    numbers = levels.numbers(setting.samples)
    for label, column in numbers.items():
        if 2 < len(np.unique(column)) <= _MOST_LEVELS and not (column % 1).any():
            warn(
                f"In {special.text}, {label} is a number that multiplies one curve. For a curve at "
                f"each of its values, write by=C({label})."
            )
    terms: list[Term] = []
    for j, size in enumerate(np.sqrt(levels.matrix.power(2).mean(axis=0))):
        if not size:
            special.fail(f"{levels.names[j]} is zero in every sample. Leave by= out.")
        bends = Smooth(f"{name}:{levels.names[j]}", setting, covariate, spline, size)
        terms.append((Multiplied if j or numbers else OfFirstLevel)(bends, levels, j))
    # Each curve needs its own level, as well as its own line.
    lines = [] if in_model else [by]
    if line:
        lines.append(line.times(by))
    return Built(terms, Formula.sum(lines) if lines else None, read_at)


def _spline(special: Special, values: Floats, options: dict[str, Any]) -> PSpline | CyclicSpline:
    size = check_whole(f"In {special.text}, k", options.get("k", 10), 3, 50)
    cyclic = options.get("bs") in ("cc", "cp")
    if "bs" in options and not cyclic and options["bs"] != "ps":
        special.fail("Every smooth is a P-spline. Leave bs= out.")
    if "period" not in options:
        if cyclic:
            special.fail("A cyclic smooth needs its period, as in s(hour, period=24).")
        return PSpline(values.min(), values.max(), size)
    period = check_positive(f"In {special.text}, period", options["period"])
    if not 0.05 * period <= np.ptp(values) <= 1.01 * period:
        special.fail(
            f"Its covariate runs from {values.min():.4g} to {values.max():.4g}, which does not "
            f"suit a period of {period:g}. Give both in the same unit, and within one cycle."
        )
    return CyclicSpline(period, size)


def _by(special: Special, by: Any, setting: Setting) -> tuple[Formula, bool]:
    """As the model's formulas spell it, if they have it as a term; and whether they do."""
    if (
        not isinstance(by, Formula)
        or len(by.pieces) != 1
        or not isinstance(by.pieces[0], Expression)
    ):
        special.fail(_USAGE)
    column = by.pieces[0].factor_column
    for known in setting.main_effects:
        same = column and setting.samples.find(column) == setting.samples.find(
            known.factor_column or ""
        )
        if known == by.pieces[0] or (same and not by.pieces[0].declared):
            return Formula(known.label, (known,)), True
    return by, False
