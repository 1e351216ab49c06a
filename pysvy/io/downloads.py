"""Finding or downloading the files of `data/downloads.toml`, and the tables bundled beside it."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import polars as pl

from pysvy import _core
from pysvy._runtime import progress_bar


class DataUnavailable(OSError):
    """A real data set is not on this computer and could not be downloaded."""


@cache
def registry() -> dict[str, dict[str, str]]:
    return tomllib.loads(_core.bundled("downloads.toml"))


def bundled_table(name: str, text: tuple[str, ...] = ()) -> pl.DataFrame:
    """A table of `data/`. The columns named in `text` are not read as numbers."""
    overrides = dict.fromkeys(text, pl.String)
    return pl.read_csv(
        _core.bundled(name).encode(), schema_overrides=overrides, infer_schema_length=None
    )


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("PYSVY_CACHE") or pooch.os_cache("pysvy"))


def fetch(name: str) -> Path:
    """The path of a registered file."""
    url = registry()[name]["url"]
    if folder := os.environ.get("PYSVY_DATA"):
        path = Path(folder).expanduser() / name
        if not path.is_file():
            raise DataUnavailable(
                f"PYSVY_DATA is set, but there is no file {path}. Download {url} and save it "
                "there, or unset PYSVY_DATA to let pysvy download it."
            )
        return path
    return download(name, cache_folder())


def download(name: str, folder: Path) -> Path:
    """pooch moves a download into place only once its checksum matches."""
    import pooch

    url, digest, path = registry()[name]["url"], registry()[name]["sha256"], folder / name
    pooch.get_logger().setLevel("WARNING")
    try:
        # pooch sets the real total, but ignores a bar that starts without one.
        with progress_bar(f"Downloading {path.name}", "bytes", total=1) as bar:
            downloader = pooch.HTTPDownloader(progressbar=bar, timeout=30)
            pooch.retrieve(url, f"sha256:{digest}", path.name, path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        reason = "its checksum was wrong" if "hash" in str(error) else type(error).__name__
        raise DataUnavailable(
            f"Could not download {name} ({reason}). Try again, or fetch {url} some other way and "
            f"save it as {path}. PYSVY_DATA can also name a folder that holds {name}."
        ) from None
    return path


@contextmanager
def opened(name: str) -> Iterator[Path]:
    """A file to tidy. Those in `PYSVY_DATA` have no checksum to vouch for them, so may be wrong."""
    path = fetch(name)
    try:
        yield path
    except Exception as error:
        raise DataUnavailable(
            f"{path} is not the expected file ({type(error).__name__}). Replace it with "
            f"{registry()[name]['url']}."
        ) from error
