"""The distributions that a sample may follow. Each file here registers its own."""

from importlib import import_module
from pkgutil import iter_modules

from pysvy.model.families.base import FAMILIES, Family

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["FAMILIES", "Family"]
