"""What variable sampling efficiency does to an index (Kotwicki and Ono 2019)."""

from pysvy.efficiency.pollock import pollock_maps
from pysvy.efficiency.study import SurveyStudy, simulate_surveys

__all__ = ["SurveyStudy", "pollock_maps", "simulate_surveys"]
