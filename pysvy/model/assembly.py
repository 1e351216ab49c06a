"""Terms laid side by side as the named blocks of one latent vector. All offsets are made here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pysvy._errors import InputError, listing
from pysvy._types import Floats, Integers, Sparse
from pysvy.model.parameters import Parameters
from pysvy.model.priors import Prior
from pysvy.model.terms import Rows, Term
from pysvy.model.verdict import Verdict, merged


@dataclass(frozen=True)
class Design:
    """η = offset + fixed β + latent x, with all rows of the first predictor, then the second."""

    offset: Floats
    fixed: Sparse
    latent: Sparse

    def predictors(self, values: Floats, latent: Floats) -> Floats:
        return self.offset + self.fixed @ values[: self.fixed.shape[1]] + self.latent @ latent

    def __getitem__(self, rows: Integers) -> "Design":
        return Design(self.offset[rows], self.fixed[rows], self.latent[rows])


@dataclass(frozen=True)
class Block:
    term: Term
    prior: Prior
    span: slice

    @property
    def name(self) -> str:
        return self.term.name if self.term.part is None else f"{self.term.name} ({self.term.part})"


class Assembly:
    """The terms add their parameters to the list as they are laid out."""

    def __init__(self, terms: Sequence[Term], parameters: Parameters) -> None:
        self.terms, self.parameters, self.size = list(terms), parameters, 0
        self.blocks: list[Block] = []
        for term in terms:
            span = slice(self.size, self.size + term.size)
            block = Block(term, term.prior(parameters), span)
            if block.name in [earlier.name for earlier in self.blocks]:
                raise InputError(f"The model has the random term {term.name} twice. Remove one.")
            self.blocks.append(block)
            self.size = span.stop
        self.means = np.concatenate([np.zeros(0), *(term.means for term in terms)])

    @property
    def priors(self) -> list[Prior]:
        return [block.prior for block in self.blocks]

    def design(self, predictors: Sequence[Rows], fixed: Sparse | None = None) -> Design:
        """The offset holds the terms' prior means."""
        latent = self.matrix(
            predictors, lambda term, rows: (term.columns(rows), term.weights(rows))
        )
        if fixed is None:
            fixed = sparse.csr_array((latent.shape[0], 0))
        return Design(latent @ self.means, fixed, latent)

    def pattern(self, predictors: Sequence[Rows]) -> Sparse:
        """The entries that such rows have, whatever their covariates."""

        def ones(term: Term, rows: Rows) -> tuple[Integers, Floats]:
            columns = term.columns(rows)
            return columns, np.ones(columns.shape)

        return self.matrix(predictors, ones)

    def matrix(
        self,
        predictors: Sequence[Rows],
        entries: Callable[[Term, Rows], tuple[Integers, Floats] | None],
    ) -> Sparse:
        """From each term's own columns and weights, or None to leave it out. Zeros stay stored."""
        matrices = []
        for rows in predictors:
            nothing = np.zeros((len(rows), 0), dtype=np.int64)
            pieces = [(nothing, nothing.astype(float), nothing.astype(bool))]
            for block in self.blocks:
                own = np.reshape(block.term.part is None or rows.part == block.term.part, (-1, 1))
                if own.any() and (found := entries(block.term, rows)):
                    at, weights = found
                    pieces.append((at + block.span.start, weights, np.broadcast_to(own, at.shape)))
            columns, weights, used = map(np.hstack, zip(*pieces, strict=True))
            starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
            shape = len(rows), self.size
            matrices.append(sparse.csr_array((weights[used], columns[used], starts), shape))
        return sparse.vstack(matrices, format="csr")

    def verdicts(self, values: Floats) -> dict[str, Verdict]:
        """The terms' own, by the name of the check."""
        return merged(v for term in self.terms for v in term.verdicts(self.parameters, values))

    def named(self, latent: Floats) -> dict[str, Floats]:
        return {block.name: latent[block.span] for block in self.blocks}

    def padded(self, named: Mapping[str, Floats]) -> Floats:
        """The latent vector from blocks whose terms have since gained values, which are zero."""
        latent = np.zeros(self.size)
        for block in self.blocks:
            latent[block.span][: len(named[block.name])] = named[block.name]
        return latent

    def joined(self, named: Mapping[str, Floats]) -> Floats:
        """The latent vector that was saved as these blocks."""
        sizes = {block.name: (block.term.size,) for block in self.blocks}
        saved = {name: np.shape(values) for name, values in named.items()}
        if wrong := [name for name in sizes | saved if sizes.get(name) != saved.get(name)]:
            raise InputError(
                f"its values of {listing(wrong)} do not match the model that it describes. "
                "Fit it again."
            )
        return np.concatenate([np.zeros(0), *(named[block.name] for block in self.blocks)])
