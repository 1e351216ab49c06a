"""Type aliases."""

from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import polars as pl
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
PathName: TypeAlias = str | PathLike[str]
TableLike: TypeAlias = Union[pl.DataFrame, "pd.DataFrame", PathName]
# A scipy.sparse.csr_array, and any Altair chart.
Sparse: TypeAlias = Any
Chart: TypeAlias = Any
