"""The search for the maximum, with fishing heights by profile likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import polars as pl

from pysvy import _core
from pysvy._runtime import running
from pysvy.dead_zone.model import Found, Job, Model, Pairs

# The paper's 95% limit: half the 95th percentile of χ² with one degree of freedom.
LIMIT = 1.92
# With more combinations than this, one species is searched at a time.
_WHOLE_GRID = 2000
# The likelihood can have more than one peak, so fits start from several sizes of dead zone.
_START_SHARES = (0.3, 0.03, 2.0)


def height_choices(pairs: Pairs, given: Any) -> list[Sequence[int]]:
    """For each species, the positions among its edges to choose from."""
    each = zip(pairs.echoes, pairs.by_species("fishing_height", given, None).values(), strict=True)
    return [range(len(one.edges)) if height is None else [one.edge(height)] for one, height in each]


def maximise(
    model: Model, choices: Sequence[Sequence[int]], threads: int | None, hint: Job | None = None
) -> tuple[Found, pl.DataFrame | None]:
    """The best fit, and the profile if there were heights to choose from."""
    model.check_estimable()
    with running(threads, "Fitting", "fits") as pool:

        def afresh(at: Sequence[int], *more: Job | None) -> Found:
            starts = [*filter(None, more), *(model.job(at, share) for share in _START_SHARES)]
            return model.best(pool, starts)

        found = afresh(hint.heights if hint else [own[len(own) // 2] for own in choices], hint)
        if all(len(own) == 1 for own in choices):
            return model.best(pool, [found.job], hessian=True), None
        job = highest(profile(model, pool, found.job, choices)).job
        tried = profile(model, pool, afresh(job.heights, job).job, choices, whole=True)
        found = widened(model.best(pool, [highest(tried).job], hessian=True), tried)
        return found, profile_table(model, tried)


def profile(
    model: Model,
    pool: _core.Runner,
    job: Job,
    choices: Sequence[Sequence[int]],
    whole: bool = False,
) -> dict[tuple[int, ...], Found]:
    """The fits at every combination of heights that was tried."""
    tried: dict[tuple[int, ...], Found] = {}

    def visit(job: Job, options: Sequence[Sequence[int]]) -> Job:
        new = [
            replace(job, heights=heights) for heights in product(*options) if heights not in tried
        ]
        tried.update({found.job.heights: found for found in model.fit(pool, new)})
        return highest(tried).job

    while True:
        before = job.heights
        for s, own in enumerate(choices):
            job = visit(job, [own if other == s else [h] for other, h in enumerate(job.heights)])
        if job.heights == before:
            break
    if whole and prod(map(len, choices)) <= _WHOLE_GRID:
        visit(job, choices)
    return tried


def highest(tried: dict[tuple[int, ...], Found]) -> Found:
    return max(tried.values(), key=lambda found: found.log_likelihood)


def widened(best: Found, tried: dict[tuple[int, ...], Found]) -> Found:
    """With a Hessian that allows for the heights being uncertain.

    The covariance gains the scatter of the estimates at other heights, weighted by likelihood.
    """
    free = np.flatnonzero(np.diag(best.hessian))
    weights = np.exp([found.log_likelihood - best.log_likelihood for found in tried.values()])
    moves = np.array([found.job.start - best.job.start for found in tried.values()])[:, free]
    scatter = moves.T * (weights / weights.sum()) @ moves
    inner, hessian = best.hessian[np.ix_(free, free)], best.hessian.copy()
    # (H⁻¹ + S)⁻¹, in a form that needs no inverse of H.
    inner = np.linalg.solve(np.eye(len(free)) + inner @ scatter, inner)
    hessian[np.ix_(free, free)] = (inner + inner.T) / 2
    return replace(best, hessian=hessian)


def profile_table(model: Model, tried: dict[tuple[int, ...], Found]) -> pl.DataFrame:
    echoes, value = model.pairs.echoes, pl.col("log_likelihood")
    columns = {one.species: one.edges[[key[s] for key in tried]] for s, one in enumerate(echoes)}
    table = pl.DataFrame({**columns, "log_likelihood": [f.log_likelihood for f in tried.values()]})
    return table.sort(list(columns)).with_columns(inside=value >= value.max() - LIMIT)
