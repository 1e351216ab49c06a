"""One index from trawl and acoustics, by depth layer (Monnahan et al. 2021)."""

from pysvy.vertical.fit import VerticalFit, fit_vertical

__all__ = ["VerticalFit", "fit_vertical"]
