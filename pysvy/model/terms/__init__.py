"""The random terms of a model. Each file here registers those that a formula can name."""

from pysvy.model.discovery import import_all
from pysvy.model.terms.base import Rows, Sites, Term
from pysvy.model.terms.registry import Setting, built

import_all(__name__)

__all__ = ["Rows", "Setting", "Sites", "Term", "built"]
