"""The acoustic dead zone (Ono et al. 2018): preparing the data, and choosing a model."""

from pysvy.dead_zone.fit import DeadZoneFit, fit_dead_zone
from pysvy.dead_zone.preparation import (
    catch_to_nasc,
    filter_low_nasc,
    scale_by_two_sds,
    sun_altitude,
    variance_inflation,
)
from pysvy.dead_zone.selection import select_model

__all__ = [
    "DeadZoneFit",
    "catch_to_nasc",
    "filter_low_nasc",
    "fit_dead_zone",
    "scale_by_two_sds",
    "select_model",
    "sun_altitude",
    "variance_inflation",
]
