"""From hauls, layers and formulas to fits of equations 2-6."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import polars as pl

from pysvy import _core
from pysvy._errors import InputError, check_choice
from pysvy._types import Floats, Integers
from pysvy.dead_zone.echoes import match_layers
from pysvy.io.table import Table
from pysvy.model.fixed import FixedEffects
from pysvy.model.formula import split_formula
from pysvy.model.parameters import Parameter, Parameters

# A covariance needs this many hauls more than there are species.
_SPARE_HAULS = 3


@dataclass(frozen=True)
class Options:
    b: dict[str, str]
    c: dict[str, str]
    density_dependent: tuple[str, ...]
    covariance: str


@dataclass(frozen=True)
class Job:
    """One fit. Equal bounds hold a parameter, and `heights` are positions among the edges."""

    start: Floats
    bounds: Floats
    heights: tuple[int, ...]
    without: Sequence[int] = ()

    @property
    def count(self) -> int:
        return int((self.bounds[:, 0] < self.bounds[:, 1]).sum())

    def holding(self, positions: Any) -> "Job":
        """With these parameters at zero."""
        start, bounds = self.start.copy(), self.bounds.copy()
        start[positions], bounds[positions] = 0, 0
        return replace(self, start=start, bounds=bounds)


@dataclass(frozen=True)
class Found:
    """A finished job, whose `start` is now the optimum."""

    job: Job
    log_likelihood: float
    gradient: Floats = field(repr=False)
    hessian: Floats = field(repr=False)

    def aicc(self, hauls: int) -> float:
        count = self.job.count
        if hauls <= count + 1:
            return np.inf
        return 2 * count * hauls / (hauls - count - 1) - 2 * self.log_likelihood


@dataclass(frozen=True)
class _Species:
    hauls: list[int]
    log_catches: Floats
    lowest: Floats
    below: Floats
    b: Floats
    c: Floats


class Pairs:
    """Catches with their echoes. `numbers` gives each species' rows their haul's number."""

    def __init__(self, hauls: Table, layers: Table) -> None:
        catches = hauls.amounts("catch_nasc")
        remedy = (
            "The model is for log catches. Remove those rows, as sv.dead_zone.filter_low_nasc "
            "does; the haul's other species still count."
        )
        hauls.reject(catches == 0, "catch_nasc", "is zero", remedy)
        self.layers = layers
        # In order of haul, so that the order of the user's rows does not matter.
        ranks = hauls.labels("haul").rank("dense").to_numpy()
        names = hauls.labels("species").cast(pl.String).rank("dense").to_numpy()
        self.given, self.hauls = hauls, hauls.where(np.lexsort((ranks, names)))
        self.echoes, spare = match_layers(self.hauls, layers)
        self.species = [one.species for one in self.echoes]
        self.ids = hauls.labels("haul").unique().sort()
        self.numbers: list[Integers] = [
            self.ids.search_sorted(one.hauls.labels("haul")).to_numpy().astype(np.int64)
            for one in self.echoes
        ]
        self.log_catches = [np.log(one.hauls.numbers("catch_nasc")) for one in self.echoes]
        self.notes = [f"{spare:,} rows of layers belong to no row of hauls, and play no part."] * (
            spare > 0
        )

    @cached_property
    def years(self) -> pl.Series:
        """Each haul's year."""
        frame = pl.DataFrame([self.hauls.labels("haul"), self.hauls.labels("year")])
        mixed = frame.select(pl.col("year").n_unique().over("haul") > 1).to_series()
        self.hauls.reject(mixed, "haul", "has more than one year", "Give each haul its own id.")
        return frame.unique("haul").sort("haul")["year"]

    def by_species(self, argument: str, given: Any, default: Any) -> dict[str, Any]:
        """From one value for all species, or a dict that may leave some out."""
        if not isinstance(given, Mapping):
            return dict.fromkeys(self.species, default if given is None else given)
        named = {str(name): value for name, value in given.items()}
        for name in named:
            check_choice(argument, name, self.species)
        return {name: named.get(name, default) for name in self.species}


class Model:
    """Each species has log r, 1 / a, b and c. Then each group has log SDs and correlations."""

    def __init__(self, pairs: Pairs, options: Options) -> None:
        check_choice("covariance", options.covariance, ("shared", "by_year", "independent"))
        self.pairs, self.options, self.parameters = pairs, options, Parameters()
        self.terms: list[tuple[FixedEffects, FixedEffects]] = []
        # Where each species' parameters start.
        self.firsts: list[int] = []
        for one in pairs.echoes:
            name, add = one.species, self.parameters.add
            b, c = (
                FixedEffects(split_formula(part[name])[1], one.hauls)
                for part in (options.b, options.c)
            )
            self.terms.append((b, c))
            self.firsts.append(add(Parameter(name, "bias_ratio", 0.0, scale="log")))
            top = np.inf if name in options.density_dependent else 0.0
            add(Parameter(name, "saturation", 0.0, 0.0, top, "reciprocal"))
            for letter, terms in (("b", b), ("c", c)):
                self.parameters.extend(
                    Parameter(name, f"{letter}[{term}]", 0.0) for term in terms.names
                )
        self.first_covariance = len(self.parameters)
        by_year = options.covariance == "by_year"
        self.group_names = pairs.years.unique().sort().to_list() if by_year else [None]
        self.groups = (
            pairs.years.rank("dense").to_numpy().astype(int) - 1
            if by_year
            else np.zeros(len(pairs.ids), int)
        )
        for group, year in enumerate(self.group_names):
            self._check_group(group, year)
            self._add_covariance([] if year is None else [str(year)])

    def _add_covariance(self, year: list[str]) -> None:
        names, limit = self.pairs.species, 0.0 if self.options.covariance == "independent" else 3.8
        term = f"sd[{year[0]}]" if year else "sd"
        self.parameters.extend(
            Parameter(name, term, 0.0, np.log(1e-3), np.log(1e2), "log") for name in names
        )
        for i, name in enumerate(names):
            terms = [f"correlation[{', '.join([other, *year])}]" for other in names[:i]]
            self.parameters.extend(
                Parameter(name, term, 0.0, -limit, limit, "atanh") for term in terms
            )

    def _check_group(self, group: int, year: Any) -> None:
        pairs, least = self.pairs, len(self.pairs.species) + _SPARE_HAULS
        own = [set(numbers[self.groups[numbers] == group]) for numbers in pairs.numbers]
        for i, j in combinations_with_replacement(range(len(own)), 2):
            if (count := len(own[i] & own[j])) < least and (
                i == j or self.options.covariance != "independent"
            ):
                what = (
                    pairs.species[i]
                    if i == j
                    else f"both {pairs.species[i]} and {pairs.species[j]}"
                )
                place, remedy = (
                    (f" in {year}", "Use covariance='shared', or merge that year with another.")
                    if year is not None
                    else (
                        "",
                        "Leave that species out." if i == j else "Use covariance='independent'.",
                    )
                )
                raise InputError(
                    f"Only {count} hauls have {what}{place}, too few to estimate their covariance, "
                    f"which needs {least}. {remedy}"
                )

    def check_estimable(self) -> None:
        for one, (b, c) in zip(self.pairs.echoes, self.terms, strict=True):
            if len(one.hauls) < len(b.names) + len(c.names) + 2 + _SPARE_HAULS:
                raise InputError(
                    f"{one.species} has only {len(one.hauls)} hauls, too few for its terms. "
                    "Shorten b and c."
                )
            b.check_rank(one.lowest > 0, f" for {one.species}, where the lowest layer has echoes")
            c.check_rank(among=f" for {one.species}")

    @cached_property
    def data(self) -> list[_Species]:
        each = zip(
            self.pairs.echoes, self.pairs.numbers, self.pairs.log_catches, self.terms, strict=True
        )
        return [
            _Species(
                numbers.tolist(),
                logs,
                one.lowest,
                np.column_stack([one.below(edge) for edge in one.edges]),
                *(terms.matrix.toarray() for terms in both),
            )
            for one, numbers, logs, both in each
        ]

    def job(self, heights: Sequence[int], share: float = 0.3) -> Job:
        """A start in which the dead zone is about this share of what is heard."""
        start, count = self.parameters.start, len(self.data)
        for s, (one, first, height) in enumerate(zip(self.data, self.firsts, heights, strict=True)):
            heard = one.below[:, height] + one.lowest
            level = np.log(share * (np.median(heard) or np.exp(one.log_catches.mean())))
            c = np.linalg.lstsq(one.c, np.full(len(heard), level))[0]
            if one.c.size and (constant := np.flatnonzero(np.ptp(one.c, axis=0) == 0)).size:
                c = np.where(np.arange(len(c)) == constant[0], level / one.c[0, constant[0]], 0)
            start[first + 2 + one.b.shape[1] :][: len(c)] = c
            errors = one.log_catches - np.log(heard + np.exp(one.c @ c))
            start[first] = errors.mean()
            start[self.first_covariance + s :: count * (count + 1) // 2] = np.log(
                errors.std().clip(0.1, 10)
            )
        return Job(start, self.parameters.bounds, tuple(heights))

    def fit(self, pool: _core.Runner, jobs: Sequence[Job], *, hessian: bool = False) -> list[Found]:
        fits = _core.DeadZone(self.data, self.groups.tolist()).fit(pool, jobs, hessian)
        return [
            Found(replace(job, start=values), -loss, gradient, curvature)
            for job, (values, loss, gradient, curvature) in zip(jobs, fits, strict=True)
        ]

    def best(self, pool: _core.Runner, jobs: Sequence[Job], *, hessian: bool = False) -> Found:
        found = max(self.fit(pool, jobs, hessian=hessian), key=lambda one: one.log_likelihood)
        if not np.isfinite(found.log_likelihood):
            raise InputError(
                "The model could not be fitted. Look for extreme catches, NASC or covariates."
            )
        return found

    def split(self, species: int, values: Any) -> list[Any]:
        """One species' log r, 1 / a, b and c, from parameters along the first axis."""
        sizes = np.cumsum([1, 1, *(len(terms.names) for terms in self.terms[species])])
        return np.split(values[self.firsts[species] :], sizes)[:4]

    def correlations(self, values: Floats) -> Floats:
        """A matrix for each group."""
        count = len(self.data)
        partial = np.zeros((len(self.group_names), count, count))
        own = values[self.first_covariance :].reshape(len(partial), -1)
        partial[:, *np.tril_indices(count, -1)] = np.tanh(own[:, count:])
        left = np.cumprod(np.sqrt(1 - partial**2), axis=2) / np.sqrt(1 - partial**2)
        root = (partial + np.eye(count)) * left
        return root @ root.transpose(0, 2, 1)

    def sds(self, values: Floats) -> Floats:
        """By group and species."""
        own = values[self.first_covariance :].reshape(len(self.group_names), -1)
        return np.exp(own[:, : len(self.data)])
