"""Starting values for the coefficients, and years in which they have no finite estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pysvy._errors import InputError, listing
from pysvy._types import Flags, Floats
from pysvy.model.families.links import Link, TwoParts, least_squares
from pysvy.model.families.responses import Observed
from pysvy.model.fixed import dependent
from pysvy.model.parameters import Parameter
from pysvy.spatial.predictor import Predictor


@dataclass(frozen=True)
class Coefficients:
    """`certain` lists the times whose chance of a catch is held at 1. `always` means all rows."""

    parameters: list[Parameter]
    certain: list[Any]
    always: bool


def coefficients(
    link: Link,
    predictors: list[Predictor],
    observed: Observed,
    offset: Floats,
    surveys: dict[Any, Flags],
    used: Flags,
) -> Coefficients:
    """`surveys` has the rows of each time, and `used` those that have any weight."""
    has_catch = observed.values > 0 if link.positive else np.ones(len(used), dtype=bool)
    caught, matrices = has_catch[used], [part.matrix[used].toarray() for part in predictors]
    if not caught.any():
        raise InputError("Every sample with a weight above zero has no catch. Check weights=.")
    surveys = {time: rows[used] for time, rows in surveys.items() if rows[used].any()}
    _refuse_empty(matrices, {t: rows for t, rows in surveys.items() if not caught[rows].any()})
    for part in predictors:
        part.check_rank(used, "" if used.all() else " among the rows with a weight above zero")
    full = {}
    if isinstance(link, TwoParts):
        predictors[1].check_rank(has_catch & used, " among the hauls with a catch")
        # Where every haul caught fish, the likelihood rises for ever with that year's chance of a
        # catch. In a Poisson-link model it does so only if the weight can fall to match.
        needed = matrices if link.carried else matrices[:1]
        groups = {None: caught} if caught.all() and _spans(needed, caught) else surveys
        full = {
            t: rows for t, rows in groups.items() if caught[rows].all() and _spans(needed, rows)
        }
    certain = np.any([np.zeros_like(caught), *full.values()], axis=0)

    starts = link.start(matrices, observed[used], offset[used], certain)
    parameters = [
        Parameter(part, *pair)
        for part, predictor, start in zip(link.parts, predictors, starts, strict=True)
        for pair in zip(predictor.names, start, strict=True)
    ]
    first = len(starts[0])
    if certain.all():
        held = list(range(first))
    else:
        # With the first part's last, they are the ones to be found redundant.
        order = np.roll(np.arange(len(parameters)), -first)
        held = order[dependent(link.determined(matrices, caught, certain)[:, order])].tolist()
    for j in held:
        parameters[j] = replace(parameters[j], lower=parameters[j].start, upper=parameters[j].start)
    return Coefficients(parameters, list(full), bool(certain.all()))


def _spans(matrices: list[Floats], rows: Flags) -> bool:
    """Whether each part can move these rows together and no others."""
    return all(abs(m @ least_squares(m, rows.astype(float)) - rows).max() < 1e-6 for m in matrices)


def _refuse_empty(matrices: list[Floats], empty: dict[Any, Flags]) -> None:
    lost = [time for time, rows in empty.items() if any(_spans([m], rows) for m in matrices)]
    if lost:
        raise InputError(
            f"Every catch is zero in {listing(lost)}, so that year's effect has no finite "
            "estimate. Leave the year out and report it as none caught."
        )
