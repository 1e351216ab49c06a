"""Abundance at age, by age-length keys."""

from pysvy.ages.index import age_index
from pysvy.ages.plain import age_length_key
from pysvy.ages.thinning import otolith_study

__all__ = ["age_index", "age_length_key", "otolith_study"]
