"""From a formula's special terms, such as `s(depth)`, to the terms of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from pysvy.io.table import Table
from pysvy.model.expressions import Expression
from pysvy.model.formula import Formula, Special, refuse_special
from pysvy.model.parameters import Parameter
from pysvy.model.priors import sd_parameter
from pysvy.model.terms.base import Term


@dataclass(frozen=True)
class Setting:
    """What a formula's term may need to know of its model.

    Attributes:
        times: All that the model covers, in order. A model without time has one null.
        unit: The size of a large change in the predictor.
        field: Makes a Matérn field like the part's spatial one, from its name and SD.
        main_effects: The ordinary terms of the part's formulas, apart from interactions.
    """

    samples: Table
    part: str
    times: pl.Series
    unit: float
    field: Callable[[str, Parameter], Term]
    main_effects: Sequence[Expression] = ()

    def sd(self, name: str, spread: float = 1.0) -> Parameter:
        """The SD of a term that multiplies a covariate of about this size."""
        return sd_parameter(self.part, f"sd[{name}]", self.unit / spread)


@dataclass(frozen=True)
class Built:
    """What a special term stands for.

    Attributes:
        line: Ordinary terms that go with it.
        read_at: The values of the line's expressions in a prediction, if it is of catchability.
    """

    terms: Sequence[Term]
    line: Formula | None = None
    read_at: Mapping[str, float] = field(default_factory=dict)


Builder = Callable[[Special, Setting], Built]
_BUILDERS: dict[str, Builder] = {}


def formula_term(*kinds: str) -> Callable[[Builder], Builder]:
    """Registers a function as the meaning of `kind(...)` in a formula."""

    def register(builder: Builder) -> Builder:
        _BUILDERS.update(dict.fromkeys(kinds, builder))
        return builder

    return register


def built(special: Special, setting: Setting) -> Built:
    if special.kind == "offset":
        special.fail(
            "Take it out of the formula. Give the column of effort as effort=, or the column of "
            "its log as offset=."
        )
    if special.kind not in _BUILDERS:
        refuse_special(special)
    return _BUILDERS[special.kind](special, setting)
