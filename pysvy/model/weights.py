"""Weights on the samples' log-likelihoods."""

from pysvy._errors import InputError, warn
from pysvy._types import Floats
from pysvy.io.table import Table

# Whole weights up to this are taken to count repeats of a sample.
_MOST_REPEATS = 100


def likelihood_weights(samples: Table, column: object) -> Floats:
    """A weight of 2 counts a row twice, so their scale matters, as a design weight's does not."""
    if not isinstance(column, str):
        raise InputError("weights= must be the name of a column of the samples.")
    weights = samples.covariate(column)
    samples.reject(weights < 0, column, "is negative", "Give weights of zero or more.")
    if not weights.any():
        raise InputError(f"Column {column!r} of {samples.name} is zero in every row. Check it.")
    mean = weights[weights > 0].mean()
    repeats = not (weights % 1).any() and weights.max() <= _MOST_REPEATS
    if not (0.5 <= mean <= 2 or repeats):
        warn(
            f"The weights in {column!r} average {mean:.3g}, so each sample counts that many times, "
            f"and the standard errors are too {'small' if mean > 1 else 'large'}. Unless that is "
            "meant, divide them by their mean. For the area swept, use effort=."
        )
    return weights
