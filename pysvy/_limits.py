"""Sizes past which pysvy refuses at once. Each is far above real use."""

from pysvy._errors import InputError

# For a file, and for all that it unpacks to. A year of the North Sea survey is 20 MB.
FILE_BYTES = 2**30
MESH_KNOTS = 100_000
# The rows of a prediction grid, and the rows that a prediction may return.
GRID_CELLS = 50_000_000
# What one request may hold in memory.
MEMORY_BYTES = 4 * 2**30


def check_size(size: int, name: str) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {FILE_BYTES / 2**30:g} GB. Split it by year, "
            "or pass a data frame."
        )


def check_cells(count: float, name: str) -> None:
    if count > GRID_CELLS:
        raise InputError(
            f"{name} has {count:,.0f} cells, and the limit is {GRID_CELLS:,}. Use larger cells, or "
            "work on one region or time at once."
        )


def check_memory(size: float, request: str, remedy: str) -> None:
    if size > MEMORY_BYTES:
        raise InputError(
            f"{request} would need {size / 2**30:,.1f} GB, and the limit is "
            f"{MEMORY_BYTES / 2**30:g} GB. {remedy}"
        )
