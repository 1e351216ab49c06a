"""Design-based indices."""

from pysvy.design.stratified import stratified_index

__all__ = ["stratified_index"]
