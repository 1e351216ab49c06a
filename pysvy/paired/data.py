"""From a table of sites to the design of equations 2-7."""

from copy import copy
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, listing, warn
from pysvy._types import Floats, Integers, Sparse
from pysvy.io.table import Table, rows_text
from pysvy.model import effort
from pysvy.model.fixed import FixedEffects, collinear, covariate_terms
from pysvy.paired.options import Options
from pysvy.paired.overlap import unlinked


@dataclass(frozen=True)
class Observations:
    """One row for each count, site by site. `presence` has one for each site."""

    design: Sparse
    offsets: Floats
    counts: Floats
    gears: Integers
    starts: Integers
    presence: Sparse | None


@dataclass(frozen=True)
class Part:
    """A formula, the rows that it applies to, and where its covariates' coefficients lie."""

    terms: FixedEffects
    table: Table
    columns: Integers


class Layout:
    """The coefficients are the years', then each part's, then the mean of pooled years."""

    def __init__(self, sites: Table, options: Options) -> None:
        self.given, self.options, self.notes = sites, options, list[str]()
        counts = np.column_stack(
            [sites.amounts(gear, counts=True, missing=True) for gear in options.gears]
        )
        sampled = np.isfinite(counts).sum(axis=1) > 0
        for gear, column in zip(options.gears, counts.T, strict=True):
            if not np.nansum(column):
                raise InputError(
                    f"Column {gear!r} of {sites.name} has no count above zero, so that gear's "
                    "catchability has no estimate. Check the column, or leave it out of gears."
                )
        if not sampled.all():
            self._note(
                f"No gear has a count in {rows_text(np.flatnonzero(~sampled))} of {sites.name}, "
                "so those sites play no part."
            )
        self.sites, self.counts = sites.where(sampled), counts[sampled]
        labels = self.sites.labels(options.time)
        self.times = labels.unique().sort().alias("time")
        self.steps = labels.rank("dense").to_numpy().astype(np.int64) - 1
        self._check_years()

        self.names = [("years", f"log_index[{time}]") for time in self.times]
        self.parts: dict[str, Part] = {}
        shared = [np.eye(len(self.times))[self.steps], self._add("abundance", options.abundance)]
        used = ~np.isnan(self.counts)
        site, gear_of = np.nonzero(used)
        blocks = [sparse.csr_array(np.hstack(shared))[site]]
        offsets = np.zeros(len(site))
        for g, (gear, formula) in enumerate(options.gears.items()):
            own = self._add(gear, formula, self.sites.where(used[:, g]), intercept=g > 0)
            spread = sparse.eye_array(len(site), format="csc")[:, gear_of == g]
            blocks.append(spread @ sparse.csr_array(own))
            if gear in options.offsets:
                offsets[gear_of == g] = effort.offsets(
                    self.parts[gear].table, options.offsets[gear], "If it is effort, take the log."
                )
        design = sparse.hstack(blocks, format="csr")
        self._check_confounding(design)
        for part in (self.parts["abundance"], self.parts[next(iter(options.gears))]):
            part.terms.warn_if_zero_is_far(part.table, "The index")
        presence = None if options.presence is None else self._presence(options.presence)
        self.names += {
            "exchangeable": [("years", "mean")],
            "random_walk": [("years", "drift")],
        }.get(options.years, [])
        for matrix in (design, presence):
            if matrix is not None:
                matrix.resize(matrix.shape[0], len(self.names))
                matrix.sort_indices()
        starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        self.observations = Observations(
            design, offsets, self.counts[used], gear_of, starts, presence
        )

    def with_options(self, options: Options) -> "Layout":
        """The same design, for options that change only the random effects or the priors."""
        changed = copy(self)
        changed.options = options
        return changed

    @property
    def covariates(self) -> Integers:
        """The coefficients that selection may leave out."""
        kept = [part.columns for name, part in self.parts.items() if name != "presence"]
        return np.concatenate(kept)

    def yearly_presence(self) -> Floats:
        """The presence design of each year, with covariates that vary within a year at zero."""
        part = self.parts["presence"]
        matrix = part.terms.covariates()[1]
        firsts = matrix[np.unique(self.steps, return_index=True)[1]]
        constant = np.isclose(matrix, firsts[self.steps]).all(axis=0)
        design = np.zeros((len(self.times), len(self.names)))
        design[:, self.names.index(("presence", "Intercept"))] = 1
        design[:, part.columns] = firsts * constant
        return design

    def _add(
        self, name: str, formula: str, table: Table | None = None, *, intercept: bool = False
    ) -> Floats:
        table = table or self.sites
        terms = covariate_terms(formula, table)
        names, matrix = terms.covariates()
        self.names += [(name, "Intercept")] * intercept
        self.parts[name] = Part(terms, table, len(self.names) + np.arange(len(names)))
        self.names += [(name, term) for term in names]
        return np.hstack([np.ones((len(table), int(intercept))), matrix])

    def _presence(self, formula: str) -> Sparse:
        before = np.zeros((len(self.sites), len(self.names)))
        own = self._add("presence", formula, intercept=True)
        self.parts["presence"].terms.check_rank()
        return sparse.csr_array(np.hstack([before, own]))

    def _note(self, text: str) -> None:
        self.notes.append(text)
        warn(text)

    def _check_years(self) -> None:
        options, column = self.options, f"Column {self.options.time!r} of {self.sites.name}"
        if options.years != "free" and len(self.times) < 3:
            raise InputError(f"{column} has too few years to pool. Use years='free'.")
        if options.years == "random_walk" and not self.times.dtype.is_numeric():
            raise InputError(f"{column} must hold numbers for a random walk. Number the surveys.")
        fish = np.bincount(self.steps, np.nansum(self.counts, axis=1))
        empty = f"No gear counted any fish in {listing(self.times.filter(fish == 0))}."
        if options.years == "free" and not fish.all():
            raise InputError(
                f"{empty} The data then give that year's index only an upper limit, and its "
                "estimate would be set by the prior. Use years='random_walk' or 'exchangeable' "
                "to borrow from other years, or leave the year out and report it as none seen."
            )
        if not fish.all():
            self._note(f"{empty} That year's index rests on the other years.")

        gears = list(options.gears)
        years = [set(self.steps[~np.isnan(counts)]) for counts in self.counts.T]
        if apart := unlinked(dict(zip(gears, years, strict=True))):
            raise InputError(
                f"The gear {apart[0]!r} never shares a year with {gears[0]!r}, so a difference in "
                "their catchability cannot be told from a change in the stock. Add a year with "
                "both, or fit each gear alone."
            )

    def _check_confounding(self, design: Sparse) -> None:
        tied = [self.names[j] for j in collinear(design.toarray())]
        terms = listing(f"{term} ({part})" for part, term in tied if part != "years")
        if any(part == "years" for part, _ in tied):
            raise InputError(
                f"The covariate {terms} is confounded with {self.options.time!r}: it does not vary "
                "within a year, so its effect cannot be told from the index. Remove it, or if its "
                "effect is known, give it in offsets=."
            )
        if tied:
            raise InputError(
                f"The effect of {terms} cannot be estimated: among the sites with counts it is "
                "constant, or a combination of other terms. Remove it from a formula. A covariate "
                "cannot act on abundance and on every gear."
            )

    def summary(self) -> str:
        used = (~np.isnan(self.counts)).sum(axis=0)
        gears = ", ".join(
            f"{n:,} with {gear}" for n, gear in zip(used, self.options.gears, strict=True)
        )
        return f"{len(self.sites):,} sites in {len(self.times)} years: {gears}"

    def labels(self) -> pl.DataFrame:
        return pl.DataFrame(self.names, schema=["component", "term"], orient="row")
