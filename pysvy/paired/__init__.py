"""One index from several gears: from their paired counts, or from their finished indices."""

from pysvy.paired.conn import CombinedFit, combine_indices
from pysvy.paired.fit import PairedFit, fit_paired_counts

__all__ = ["CombinedFit", "PairedFit", "combine_indices", "fit_paired_counts"]
