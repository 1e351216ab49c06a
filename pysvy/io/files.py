"""Files to data frames."""

from pathlib import Path

import polars as pl

from pysvy._errors import InputError
from pysvy._types import PathName


def read_table(path: PathName) -> pl.DataFrame:
    """Read a CSV, TSV or Parquet file. Blanks and `NA` are missing values."""
    file = Path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path and the working folder.")
    try:
        if file.suffix.lower() == ".parquet":
            return pl.read_parquet(file.read_bytes())
        return pl.read_csv(
            file.read_bytes(),
            separator="\t" if file.suffix.lower() == ".tsv" else ",",
            null_values=["NA", ""],
            infer_schema_length=None,
        )
    except pl.exceptions.PolarsError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"Cannot read {file}: {reason}. Save it as UTF-8 CSV.") from None
