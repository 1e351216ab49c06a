"""What a term is: a block of latent values with a normal prior, and how rows read it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pysvy._types import Floats, Integers
from pysvy.io.table import Table
from pysvy.model.fixed import FixedEffects
from pysvy.model.parameters import Parameters
from pysvy.model.priors import Prior
from pysvy.model.verdict import Verdict


@dataclass(frozen=True)
class Sites:
    """The knots around each row, and each one's share of the row's value."""

    corners: Integers
    shares: Floats

    @classmethod
    def nowhere(cls, rows: int) -> "Sites":
        """Fields add nothing to such rows."""
        return cls(np.zeros((rows, 0), dtype=np.int64), np.zeros((rows, 0)))

    def __getitem__(self, rows: Any) -> "Sites":
        return Sites(self.corners[rows], self.shares[rows])


@dataclass(frozen=True)
class Rows:
    """Where a predictor is wanted.

    Attributes:
        table: The covariates.
        steps: The position of each row's time among the model's.
        part: The part whose terms apply, for all the rows or for each.
        sampled: Whether catchability counts, as it does for samples and not for a stock.
        averaged_over: Rows over whose places and times a varying coefficient is to be averaged.
    """

    table: Table
    steps: Integers
    sites: Sites
    part: Any = ""
    sampled: bool = False
    averaged_over: "Rows | None" = None

    def __len__(self) -> int:
        return len(self.steps)

    def for_each(self, parts: Sequence[str]) -> list["Rows"]:
        return [replace(self, part=part) for part in parts]


class Term(ABC):
    """It adds Σ `weights` × (its values at `columns`) to each row of its part.

    Attributes:
        name: Its own within its part.
        part: The predictor that it belongs to, or None for all.
        size: How many latent values it has.
        inputs: The covariates that `weights` reads.
        groups: The columns that `columns` reads, if a table has them.
        in_space, in_time: Whether it varies with `sites`, and with `steps`.
        of_stock: Whether predictions follow those columns. They do not for catchability.
        fixed_curve: Whether it stays as estimated when another stock is simulated.
    """

    name: str
    part: str | None
    size: int
    inputs: Sequence[FixedEffects] = ()
    groups: Sequence[str] = ()
    in_space: bool = False
    in_time: bool = False
    of_stock: bool = True
    fixed_curve: bool = False

    @abstractmethod
    def prior(self, parameters: Parameters) -> Prior:
        """It finds its parameters in the list, which gains any that it lacks."""

    @abstractmethod
    def weights(self, rows: Rows) -> Floats:
        """In the shape of `columns`."""

    def columns(self, rows: Rows) -> Integers:
        """Which of its values each row uses, in rising order. By default, all."""
        return np.broadcast_to(np.arange(self.size), (len(rows), self.size))

    @property
    def means(self) -> Floats:
        """Of the prior. The latent vector holds the departures from them."""
        return np.zeros(self.size)

    @property
    def reference(self) -> Floats:
        """The weights of all its values in a prediction, if it is a term of catchability."""
        return np.zeros(0)

    @property
    def surface(self) -> tuple["Term", str | None]:
        """What a map of it shows: a term, and any ordinary coefficient to add to that."""
        return self, None

    def covering(self, table: Table) -> "Term":
        """With more values at its end, if the table needs some that the samples did not."""
        return self

    def verdicts(self, parameters: Parameters, values: Floats) -> list[Verdict]:
        return []


class Wrapper(Term):
    """A term made from another, which changes only what differs."""

    def __init__(self, inner: Term) -> None:
        self.inner, self.name, self.part, self.size = inner, inner.name, inner.part, inner.size
        self.inputs, self.groups, self.fixed_curve = inner.inputs, inner.groups, inner.fixed_curve
        self.in_space, self.in_time = inner.in_space, inner.in_time

    def prior(self, parameters: Parameters) -> Prior:
        return self.inner.prior(parameters)

    def columns(self, rows: Rows) -> Integers:
        return self.inner.columns(rows)

    def weights(self, rows: Rows) -> Floats:
        return self.inner.weights(rows)

    @property
    def means(self) -> Floats:
        return self.inner.means

    def verdicts(self, parameters: Parameters, values: Floats) -> list[Verdict]:
        return self.inner.verdicts(parameters, values)
