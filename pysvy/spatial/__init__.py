"""Spatiotemporal models of survey density, and their indices."""

from pysvy.spatial.fit import SpatialFit, fit_spatial

__all__ = ["SpatialFit", "fit_spatial"]
