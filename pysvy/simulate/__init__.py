"""Seeded simulated surveys with known truth. They need no network.

Their tables carry a column `simulated`, so that every summary and chart made from them says so.
"""

from pysvy.simulate.ages import age_survey
from pysvy.simulate.layers import layered_survey
from pysvy.simulate.trawl import trawl_survey

__all__ = ["age_survey", "layered_survey", "trawl_survey"]
