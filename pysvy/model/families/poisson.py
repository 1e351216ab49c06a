"""Counts whose variance is their mean."""

from scipy import stats

from pysvy.model.families.base import Family, no_parameters, register
from pysvy.model.families.links import LOG
from pysvy.model.families.responses import COUNTS

register("poisson", Family("poisson", LOG, COUNTS, no_parameters, stats.poisson))
