"""Writing files whole or not at all, and CSV that a spreadsheet cannot mistake for formulas."""

import os
import secrets
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl

from pysvy._errors import InputError
from pysvy._types import PathName


def checked_path(path: object) -> PathName:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    return path


def write_files(contents: Mapping[PathName, bytes | Callable[[BinaryIO], object]]) -> None:
    """Replace all of these paths or none. A file that is replaced keeps its permissions.

    Each is given its bytes, or a function that writes them to a stream.
    """
    targets = {path: Path(path).expanduser().resolve() for path in contents}
    drafts = {path: _beside(target) for path, target in targets.items()}
    # The earlier files wait under other names until every new one is in place.
    earlier = {path: _beside(target) for path, target in targets.items()}
    placed = []
    try:
        for path, content in contents.items():
            _draft(drafts[path], targets[path], content)
        for path, target in targets.items():
            if len(targets) > 1 and target.exists():
                target.replace(earlier[path])
            drafts[path].replace(target)
            placed.append(path)
    except BaseException as error:
        for each, target in targets.items():
            if earlier[each].exists():
                earlier[each].replace(target)
            elif each in placed:
                target.unlink()
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists and has room, "
            "and that the file is not open elsewhere."
        ) from None
    else:
        for file in earlier.values():
            file.unlink(missing_ok=True)
    finally:
        for file in drafts.values():
            with suppress(OSError):
                file.unlink()


def _beside(target: Path) -> Path:
    return target.parent / f".pysvy-{secrets.token_hex(6)}.part"


def _draft(draft: Path, target: Path, content: bytes | Callable[[BinaryIO], object]) -> None:
    old = target.stat() if target.exists() else None
    if old and not stat.S_ISREG(old.st_mode):
        raise InputError(f"Cannot write {target}, as it is a folder or a device. Name a file.")
    # What replaces a private file must not be readable even while it is being written.
    mode = 0o600 if old else 0o666
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
        if isinstance(content, bytes):
            stream.write(content)
        else:
            content(stream)
        stream.flush()
        os.fsync(stream.fileno())
    if old:
        # Only root may give a file away, and Windows has no owners of this kind.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError, AttributeError):
                os.chown(draft, owner, group)
        draft.chmod(stat.S_IMODE(old.st_mode))


def written(text: str, path: PathName | None) -> str:
    if path is not None:
        write_files({checked_path(path): text.encode()})
    return text


def csv_text(table: pl.DataFrame, missing: str = "") -> str:
    """Text is quoted. A label that a spreadsheet would run as a formula gets a leading '."""
    text = pl.col(pl.String)
    risky = text.str.contains(r"^(\s*[=+@-]|[\t\r])") & ~text.str.contains(r"^-\d+(\.\d+)?$")
    guarded = pl.when(risky).then(text.str.replace("^", "'")).otherwise(text)
    return table.with_columns(guarded).write_csv(quote_style="non_numeric", null_value=missing)
