"""Numbers such as -999 that stand for a missing value, and were not declared."""

import numpy as np

from pysvy._types import Flags, Floats

_NINES = [float(f"{'9' * digits}{end}") for digits in range(3, 10) for end in ("", ".9", ".99")]
# Codes that are also ordinary numbers, and so must lie further from the rest to count.
_SHORT = [-9, -9.9, -9.99, -99, -99.9, -99.99, 99, 99.9, 99.99]
_CODES = [*_NINES, *(-nines for nines in _NINES), *_SHORT, -888, -8888, 8888, -32767, -32768, 32767]
# Gridded products fill gaps with 1e20, 9.97e36 or the largest float.
_FILL = 1e20
# With fewer other values than this, their range says little.
_FEWEST = 8

CODE_REMEDY = (
    "That looks like a code for a missing value. Declare it with sv.read_table(path, missing=...), "
    "then fill in or remove those rows. If it is real, change it very slightly."
)


def is_code(values: Floats) -> Flags:
    # A code may have been stored in single precision.
    single = np.array([*_CODES, _FILL, -_FILL], dtype=np.float32)
    return np.isin(values.clip(-_FILL, _FILL).astype(np.float32), single)


def stray_codes(values: Floats, usual: Floats | None = None) -> Flags:
    """The values that are common codes, and lie far from the `usual` ones: by default, the rest.

    Far is further than the usual values' own range, or negative when none of them is.
    """
    coded = is_code(values)
    usual = values[~coded & ~np.isnan(values)] if usual is None else usual
    if not coded.any() or len(usual) < _FEWEST:
        return np.zeros(len(values), dtype=bool)
    low, high = usual.min(), usual.max()
    gap = np.maximum(low - values, values - high)
    reach = np.where(abs(values) < 100, 2, 1) * (high - low)
    return coded & ((gap > reach) | ((values < 0) & (low >= 0)))
