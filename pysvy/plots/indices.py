"""Indices with their intervals."""

from collections.abc import Mapping

from pysvy._errors import InputError
from pysvy._types import Chart, TableLike
from pysvy.results.charts import index_chart
from pysvy.results.index import Index


def compare(
    indices: Mapping[str, Index],
    *,
    truth: TableLike | None = None,
    truth_label: str = "Truth",
    units: str | None = None,
    title: str | None = None,
) -> Chart:
    """Several named indices on the same axes, with a panel for each category.

    Indices of a single time have their categories along the axis instead.

    Args:
        truth: Values to mark, in the column `truth`. It needs `time` and `category` wherever the
            indices have more than one.
    """
    if not isinstance(indices, Mapping) or {isinstance(i, Index) for i in indices.values()} != {
        True
    }:
        raise InputError("compare takes named indices, such as {'Stratified': index}.")
    first = next(iter(indices.values()))
    return index_chart(
        {str(name): index.table for name, index in indices.items()},
        truth=truth,
        truth_label=truth_label,
        units=units or first._units,
        title=title,
        category_title=first._category_title,
        simulated=any(index.simulated for index in indices.values()),
    )
