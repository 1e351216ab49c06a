"""The distributions that a sample may follow. Each file here registers its own."""

from pysvy.model.discovery import import_all
from pysvy.model.families.base import FAMILIES, Family

import_all(__name__)

__all__ = ["FAMILIES", "Family"]
