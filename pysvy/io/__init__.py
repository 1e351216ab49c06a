"""Reading users' tables."""

from pysvy.io.files import read_table

__all__ = ["read_table"]
