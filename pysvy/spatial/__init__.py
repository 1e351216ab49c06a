"""Spatiotemporal models of density, and the indices that follow from them."""

from pysvy.spatial.comparison import compare_fits
from pysvy.spatial.fit import SpatialFit
from pysvy.spatial.fitting import fit_spatial

__all__ = ["SpatialFit", "compare_fits", "fit_spatial"]
