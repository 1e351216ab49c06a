"""Starting values for the coefficients, and years in which they have no finite estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from pysvy._errors import InputError, listing
from pysvy._types import Flags, Floats, Integers
from pysvy.model.parameters import Parameter
from pysvy.spatial.families import Family
from pysvy.spatial.predictor import Predictor

# A first predictor this high makes a catch certain, to eight digits or more.
_CERTAIN = 20.0


@dataclass(frozen=True)
class Coefficients:
    """`certain` lists the times whose chance of a catch is held at 1. `always` means all rows."""

    parameters: list[Parameter]
    certain: list[Any]
    always: bool


def coefficients(
    family: Family,
    terms: list[Predictor],
    response: Floats,
    offset: Floats,
    times: pl.Series,
    steps: Integers,
) -> Coefficients:
    caught = response > 0
    matrices = [part.matrix.toarray() for part in terms]
    surveys = {times[int(step)]: steps == step for step in np.unique(steps)}
    _refuse_empty(
        matrices, {time: rows for time, rows in surveys.items() if not caught[rows].any()}
    )
    for part in terms:
        part.check_rank()
    if family.link == "log":
        level = np.log(response + 0.1 * response.mean()) - offset
        level += np.log(response.sum() / np.exp(level + offset).sum())
        start = _solve(matrices[0], level)
        return Coefficients(_named(family.parts[0], terms[0], start), [], False)
    terms[1].check_rank(caught, " among the hauls with a catch")

    # Where every haul caught fish, the likelihood rises for ever with that year's chance of a
    # catch. In a Poisson-link model it does so only if the weight can fall to match.
    first, second = matrices
    needed = matrices if family.link == "poisson_link" else [first]
    groups = {None: caught} if caught.all() and _spans(needed, caught) else surveys
    full = {
        time: rows for time, rows in groups.items() if caught[rows].all() and _spans(needed, rows)
    }
    certain = np.any([np.zeros_like(caught), *full.values()], axis=0)

    chance = np.clip(caught[~certain].mean(), 0.02, 0.98) if not certain.all() else 0.5
    if family.link == "delta":
        start = _solve(first, logit(chance) + _CERTAIN * certain)
        base = offset
    else:
        start = _solve(first, np.log(-np.log1p(-chance)) - offset.mean() + _CERTAIN * certain)
        log_n = first @ start + offset
        base = log_n - np.log(-np.expm1(-np.exp(log_n.clip(-300, 300))))
    weights = _solve(second[caught], np.log(response[caught]) - base[caught])

    held = set(range(first.shape[1])) if certain.all() else _pivots(first, list(full.values()))
    parameters = _named(family.parts[0], terms[0], start)
    for j in held:
        parameters[j] = replace(parameters[j], lower=start[j], upper=start[j])
    parameters += _named(family.parts[1], terms[1], weights)
    return Coefficients(parameters, list(full), bool(certain.all()))


def _named(component: str, terms: Predictor, start: Floats) -> list[Parameter]:
    return [Parameter(component, *pair) for pair in zip(terms.names, start, strict=True)]


def _solve(matrix: Floats, target: Floats) -> Floats:
    scale = np.linalg.norm(matrix, axis=0).clip(1e-300)
    return np.linalg.lstsq(matrix / scale, target)[0] / scale


def _spans(matrices: list[Floats], rows: Flags) -> bool:
    """Whether each part can move these rows together and no others."""
    return all(abs(m @ _solve(m, rows.astype(float)) - rows).max() < 1e-6 for m in matrices)


def _pivots(matrix: Floats, groups: list[Flags]) -> set[int]:
    """Coefficients that, when held, stop each group of rows from moving on its own."""
    directions = [_solve(matrix, rows.astype(float)) for rows in groups]
    held = set()
    while directions:
        direction = directions.pop()
        # The last is a year's own coefficient, where the first may be the intercept.
        j = int(np.flatnonzero(abs(direction) > 0.5 * abs(direction).max())[-1])
        held.add(j)
        directions = [other - other[j] / direction[j] * direction for other in directions]
    return held


def _refuse_empty(matrices: list[Floats], empty: dict[Any, Flags]) -> None:
    lost = [time for time, rows in empty.items() if any(_spans([m], rows) for m in matrices)]
    if lost:
        raise InputError(
            f"Every catch is zero in {listing(lost)}, so that year's effect has no finite "
            "estimate. Leave the year out and report it as none caught."
        )
