"""A few columns whose coefficients are independent and normal."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pysvy._core import Structure
from pysvy._types import Floats
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.priors import Prior
from pysvy.model.terms.base import Rows, Term


class Basis(Term):
    """The coefficients share one estimated SD. By default there is one column, of ones."""

    def __init__(
        self,
        name: str,
        part: str,
        sd: Parameter,
        size: int = 1,
        build: Callable[[Rows], Floats] = lambda rows: np.ones((len(rows), 1)),
    ) -> None:
        self.name, self.part, self.size, self._sd, self._build = name, part, size, sd, build

    def prior(self, parameters: Parameters) -> Prior:
        return Prior.scaled(Structure.identity(self.size), parameters.position(self._sd))

    def weights(self, rows: Rows) -> Floats:
        return self._build(rows)


class KnownPriors(Term):
    """Each coefficient's prior is given, as a mean and an SD."""

    def __init__(
        self,
        name: str,
        part: str | None,
        priors: Sequence[tuple[float, float]],
        build: Callable[[Rows], Floats],
    ) -> None:
        self.name, self.part, self.size, self._build = name, part, len(priors), build
        self._means, self._sds = np.array(priors, dtype=float).T

    def prior(self, parameters: Parameters) -> Prior:
        return Prior(Structure.fixed(sparse.diags_array(self._sds**-2, format="csr")))

    def weights(self, rows: Rows) -> Floats:
        return self._build(rows)

    @property
    def means(self) -> Floats:
        return self._means
