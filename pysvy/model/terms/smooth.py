"""`s(x)`: a penalised spline."""

import numpy as np

from pysvy._errors import check_whole
from pysvy._types import Floats
from pysvy.model.fixed import FixedEffects
from pysvy.model.formula import Special
from pysvy.model.parameters import Parameter
from pysvy.model.splines import PSpline
from pysvy.model.terms.base import Rows
from pysvy.model.terms.basis import Basis
from pysvy.model.terms.registry import Built, Setting, formula_term

_USAGE = (
    "A smooth takes one number with four or more different values, as in s(depth) or "
    "s(log(depth), k=15)."
)


class Smooth(Basis):
    """The bends of a spline. Its straight line is an ordinary term."""

    fixed_curve = True

    def __init__(
        self, name: str, part: str, sd: Parameter, covariate: FixedEffects, spline: PSpline
    ) -> None:
        super().__init__(name, part, sd, spline.size, self._bends)
        self.inputs, self._spline = [covariate], spline
        self.median = float(np.median(covariate.matrix.toarray()))

    @property
    def reference(self) -> Floats:
        return self._spline.basis(np.array([self.median]))[0]

    def _bends(self, rows: Rows) -> Floats:
        return self._spline.basis(self.inputs[0].build(rows.table).toarray()[:, 0])


@formula_term("s")
def smooth(special: Special, setting: Setting) -> Built:
    (inner,), options = special.arguments(1, ["k"], _USAGE)
    covariate = FixedEffects(inner, setting.samples, intercept=False)
    values = covariate.matrix.toarray()
    if values.shape[1] != 1 or len(np.unique(values)) < 4:
        special.fail(_USAGE)
    size = check_whole(f"In {special.text}, k", options.get("k", 10), 4, 50)
    name, spline = f"s({inner.text})", PSpline(values.min(), values.max(), size)
    bends = Smooth(name, setting.part, setting.sd(name), covariate, spline)
    # If the covariate is a product, such as a:b, one of its factors stands for it.
    first, *others = covariate.values(setting.samples)
    return Built([bends], inner, {first: bends.median} | dict.fromkeys(others, 1.0))
