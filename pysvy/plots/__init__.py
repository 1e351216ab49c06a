"""Charts that set several results side by side. Each result also has its own `.plot()`."""

from pysvy.plots.indices import compare
from pysvy.plots.maps import survey_map

__all__ = ["compare", "survey_map"]
