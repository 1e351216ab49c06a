"""The paper's five steps of model selection."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import polars as pl

from pysvy import _core
from pysvy._display import Summarised, titled
from pysvy._errors import InputError, warn
from pysvy._runtime import running
from pysvy._types import Chart, TableLike
from pysvy.dead_zone import heights
from pysvy.dead_zone.fit import DeadZoneFit
from pysvy.dead_zone.model import Found, Job, Model, Options, Pairs
from pysvy.io.archive import Saveable
from pysvy.io.table import Table
from pysvy.model.tokens import quoted


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Saveable, Summarised):
    """What `select_model` returns.

    Attributes:
        table: One row for each configuration, like the paper's Table 2. `independent` is the ΔAICc
            of the same model without correlations.
        best: The fit with the lowest AICc. Its intervals do not allow for the selection.
        model: Its arguments for `fit_dead_zone`.
    """

    table: pl.DataFrame
    best: DeadZoneFit
    model: dict[str, object]

    def plot(self) -> Chart:
        from pysvy.plots.dead_zone import configurations

        return configurations(self.table, self.best._model.pairs.hauls.simulated)

    def _summary(self) -> tuple[str, Sequence[str], pl.DataFrame]:
        options = self.best._model.options
        lines = [f"{name}: b = {options.b[name]}; c = {options.c[name]}" for name in options.b]
        return titled("Model selection", self.best._model.pairs.hauls.simulated), lines, self.table


def select_model(
    hauls: TableLike,
    layers: TableLike,
    *,
    covariates: Iterable[str],
    fishing_height: Mapping[str, float] | float | None = None,
    covariances: Iterable[str] = ("shared", "by_year"),
    threads: int | None = None,
) -> Selection:
    """Choose the density dependence, covariance, fishing heights and terms by AICc.

    For each configuration, the heights are profiled in a model with no covariates. Terms are then
    added to b and c one at a time, a square only after its covariate. Unlike the paper, the first
    model has an intercept in c, and the heights are profiled again once no term helps.

    Args:
        covariates: Numeric columns of `hauls`, best scaled by `scale_by_two_sds`.
    """
    pairs = Pairs(Table.of(hauls, "hauls"), Table.of(layers, "layers"))
    if isinstance(covariates, str) or isinstance(covariances, str):
        raise InputError("covariates and covariances must be lists, such as ['depth'].")
    names, choices = list(dict.fromkeys(covariates)), heights.height_choices(pairs, fishing_height)
    terms = ["1"]
    for name in names:
        pairs.hauls.numbers(name)
        terms.append(quoted(name))
    terms += [f"I({term}**2)" for term in terms[1:]]
    everything = dict.fromkeys(pairs.species, " + ".join(terms))
    subsets = [
        c for size in range(len(pairs.species) + 1) for c in combinations(pairs.species, size)
    ]
    models = [
        Model(pairs, Options(everything, everything, subset, covariance))
        for subset in subsets
        for covariance in covariances
    ]
    if not models:
        raise InputError("covariances is empty. Give 'shared', 'by_year' or both.")
    with running(threads, "Selecting", "fits") as pool:
        found = [_forward(model, pool, choices, len(names)) for model in models]
        apart = [
            m.best(pool, [f.job.holding(_correlations(m))])
            for m, f in zip(models, found, strict=True)
        ]
    scores = np.array([[one.aicc(len(pairs.ids)) for one in both] for both in (found, apart)])
    winner = int(scores[0].argmin())
    table = pl.DataFrame(
        {
            "density_dependent": [", ".join(m.options.density_dependent) or "none" for m in models],
            "covariance": [model.options.covariance for model in models],
            "parameters": [one.job.count for one in found],
            "delta_aicc": scores[0] - scores[0, winner],
            "independent": scores[1] - scores[0, winner],
            **{
                f"{one.species}_m": [one.edges[f.job.heights[s]] for f in found]
                for s, one in enumerate(pairs.echoes)
            },
        }
    )
    model, job = _chosen(models[winner], found[winner].job, terms)
    best = DeadZoneFit(model, *heights.maximise(model, choices, threads, job), threads)
    for note in best._short_hauls():
        warn(note)
    best.check()._warn()
    return Selection(table, best, {**vars(model.options), "fishing_height": best.fishing_height})


def _correlations(model: Model) -> list[int]:
    return [j for j, parameter in enumerate(model.parameters) if parameter.scale == "atanh"]


def _parts(model: Model) -> list[np.ndarray]:
    """The positions of each species' b and then its c: the intercept, covariates and squares."""
    positions = np.arange(len(model.parameters))
    return [part for s in range(len(model.firsts)) for part in model.split(s, positions)[2:]]


def _forward(
    model: Model, pool: _core.Runner, choices: Sequence[Sequence[int]], count: int
) -> Found:
    parts, hauls = _parts(model), len(model.groups)
    left = [j for number, part in enumerate(parts) for j in part[number % 2 :]]
    needs = {part[1 + count + k]: part[1 + k] for part in parts for k in range(count)}
    job = model.job([own[len(own) // 2] for own in choices]).holding(left)
    first = heights.highest(
        heights.profile(model, pool, job.holding(_correlations(model)), choices)
    )
    found = model.best(pool, [replace(first.job, bounds=job.bounds)])
    while True:
        ready, jobs = [j for j in left if needs.get(j) not in left], []
        for j in ready:
            jobs.append(replace(found.job, bounds=found.job.bounds.copy()))
            jobs[-1].bounds[j] = -np.inf, np.inf
        trials = model.fit(pool, jobs)
        scores = [trial.aicc(hauls) for trial in trials]
        if scores and min(scores) < found.aicc(hauls):
            found = trials[int(np.argmin(scores))]
            left.remove(ready[int(np.argmin(scores))])
            continue
        moved = heights.highest(heights.profile(model, pool, found.job, choices))
        if moved.job.heights == found.job.heights:
            return found
        found = moved


def _chosen(model: Model, job: Job, terms: list[str]) -> tuple[Model, Job]:
    """The model with only the terms that the job uses, and the job in that model."""
    used, parts = job.bounds[:, 0] < job.bounds[:, 1], _parts(model)
    formulas = [
        " + ".join(
            ["0"] * (not used[part[0]])
            + [term for term, j in zip(terms, part, strict=True) if used[j]]
        )
        for part in parts
    ]
    b, c = (dict(zip(model.pairs.species, formulas[k::2], strict=True)) for k in (0, 1))
    kept = used | ~np.isin(np.arange(len(used)), np.concatenate(parts))
    return Model(model.pairs, replace(model.options, b=b, c=c)), Job(
        job.start[kept], job.bounds[kept], job.heights
    )
