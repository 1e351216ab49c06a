"""Abundance indices from fisheries surveys, with honest uncertainty.

The public API is the names in `__all__`. Each is imported on first use, so that importing pysvy
does not wait for SciPy, pandas or Altair.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pysvy import datasets, dead_zone, efficiency, plots, prepare, simulate, teaching
    from pysvy._errors import InputError, SurveyWarning
    from pysvy.ages import age_index, age_length_key, otolith_study
    from pysvy.dead_zone import fit_dead_zone
    from pysvy.design import stratified_index
    from pysvy.efficiency import simulate_surveys
    from pysvy.geometry.mesh import Mesh
    from pysvy.io import read_datras, read_table
    from pysvy.io.archive import load
    from pysvy.paired import combine_indices, fit_paired_counts
    from pysvy.results.index import Index
    from pysvy.spatial import compare_fits, fit_spatial
    from pysvy.vertical import fit_vertical

_HOMES = {
    "Index": "results.index",
    "InputError": "_errors",
    "Mesh": "geometry.mesh",
    "SurveyWarning": "_errors",
    "age_index": "ages",
    "age_length_key": "ages",
    "combine_indices": "paired",
    "fit_dead_zone": "dead_zone",
    "fit_paired_counts": "paired",
    "compare_fits": "spatial",
    "load": "io.archive",
    "fit_spatial": "spatial",
    "fit_vertical": "vertical",
    "otolith_study": "ages",
    "read_datras": "io",
    "read_table": "io",
    "simulate_surveys": "efficiency",
    "stratified_index": "design",
}

__all__ = [
    "Index",
    "InputError",
    "Mesh",
    "SurveyWarning",
    "age_index",
    "age_length_key",
    "combine_indices",
    "compare_fits",
    "datasets",
    "dead_zone",
    "efficiency",
    "fit_dead_zone",
    "fit_paired_counts",
    "fit_spatial",
    "fit_vertical",
    "load",
    "otolith_study",
    "plots",
    "prepare",
    "read_datras",
    "read_table",
    "simulate",
    "simulate_surveys",
    "stratified_index",
    "teaching",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pysvy")
    if name in _HOMES:
        return getattr(import_module(f"pysvy.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"pysvy.{name}")
    raise AttributeError(f"module 'pysvy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
