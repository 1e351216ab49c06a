"""The random terms of a model. Each file here registers those that a formula can name."""

from importlib import import_module
from pkgutil import iter_modules

from pysvy.model.terms.base import Rows, Sites, Term
from pysvy.model.terms.registry import Setting, built

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["Rows", "Setting", "Sites", "Term", "built"]
