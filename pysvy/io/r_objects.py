"""R's serialization format, versions 2 and 3, in binary or as text.

Only vectors and lists are kept. Functions, environments and the like are passed over. The `rdata`
library builds several objects for each string, and importing it takes longer than this takes to
read 100,000 rows.
"""

import codecs
import re
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy._limits import check_size


class Kind(IntEnum):
    """The low byte of an object's flags."""

    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238
    CODE_PAIRS_WITH_ATTRIBUTES = 239
    CODE_CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    CODE_REFERENCE = 243
    CODE_DEFINITION = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1, _UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA = -(2**31)
_CHAINS = (Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS)
_CODE_WITH_ATTRIBUTES = (Kind.CODE_PAIRS_WITH_ATTRIBUTES, Kind.CODE_CALL_WITH_ATTRIBUTES)
_CODE = (Kind.PAIRS, Kind.CALL, Kind.CODE_REFERENCE, Kind.CODE_DEFINITION, *_CODE_WITH_ATTRIBUTES)
_CONSTANTS = (Kind.BASE_ENVIRONMENT, Kind.EMPTY_ENVIRONMENT, *range(250, 255))


@dataclass
class RObject:
    """`value` is a series for a vector, a list of objects for a list, and otherwise None."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return [] if found is None or found.value is None else list(found.value)

    def named(self) -> dict[str, "RObject"]:
        """The items of a list that has names."""
        items = self.value if isinstance(self.value, list) else []
        return dict(zip(self.attribute("names"), items, strict=False))


def parse(content: bytes, name: str, encoding: str | None) -> RObject:
    """The object of an .rds file, or the named list of an .RData file's objects."""
    content = content[5:] if content.startswith(b"RD") else content
    stream = _Binary(content) if content.startswith(b"X") else _Text(content)
    return _Parser(stream, name, encoding).item()


class _Binary:
    def __init__(self, content: bytes) -> None:
        self.content, self.at = content, 2

    def integer(self) -> int:
        return int.from_bytes(self.text(4), signed=True)

    def text(self, size: int) -> bytes:
        if not 0 <= size <= len(self.content) - self.at:
            raise EOFError
        self.at += size
        return self.content[self.at - size : self.at]

    def numbers(self, dtype: str, count: int) -> Any:
        stored = np.dtype(f">{dtype}")
        return np.frombuffer(self.text(count * stored.itemsize), stored).astype(dtype)

    def strings(self, count: int) -> list[bytes]:
        """Each string behind eight bytes, of its flags and its length, which is -1 for NA."""
        content, at, found = self.content, self.at, []
        length = struct.Struct(">4xi").unpack_from
        for _ in range(count):
            (size,) = length(content, at)
            end = at + 8 + size if size > 0 else at + 8
            found.append(content[at:end])
            at = end
        self.text(at - self.at)
        return found


class _Text:
    """What `ascii = TRUE` writes: one value on each line."""

    def __init__(self, content: bytes) -> None:
        self.lines = iter(content.split(b"\n")[1:-1])

    def integer(self) -> int:
        line = next(self.lines)
        return _NA if line == b"NA" else int(line)

    def text(self, size: int) -> bytes:
        line = re.sub(rb"\\(\\|\?)", lambda m: b"?" if m[1] == b"?" else m[0], next(self.lines))
        return line.decode("unicode_escape").encode("latin-1")

    def numbers(self, dtype: str, count: int) -> Any:
        if dtype == "i4":
            return np.array([self.integer() for _ in range(count)], dtype)
        lines = [next(self.lines).decode().replace("NA", "nan") for _ in range(count)]
        if dtype == "u1":
            return np.array([int(line, 16) for line in lines], dtype)
        return np.array([float.fromhex(n) if "x" in n else float(n) for n in lines], dtype)

    def strings(self, count: int) -> list[bytes]:
        found = []
        for _ in range(count):
            flags, size = self.integer(), self.integer()
            found.append(struct.pack(">ii", flags, size) + (self.text(size) if size >= 0 else b""))
        return found


class _Parser:
    def __init__(self, stream: _Binary | _Text, name: str, encoding: str | None) -> None:
        self.stream, self.name, self.encoding = stream, name, encoding
        self.references: list[RObject] = []
        version = stream.numbers("i4", 3)[0]
        native = stream.text(stream.integer()).decode() if version == 3 else ""
        if encoding is None and re.fullmatch(r"CP(125\d|9[345]\d)", native):
            self.encoding = native
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8'.") from None

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        kind = Kind(flags & 255)
        if kind in _CONSTANTS:
            return RObject()
        if kind in _CHAINS:
            return self._chain(flags)
        if kind == Kind.REFERENCE:
            return self.references[(flags >> 8 or self.stream.integer()) - 1]
        if kind == Kind.COMPACT:
            return self._compact()
        found = RObject()
        if kind in (Kind.SYMBOL, Kind.ENVIRONMENT, Kind.POINTER, Kind.WEAK_REFERENCE):
            self.references.append(found)
        found.value = self._value(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.item().named()
        return found

    def _value(self, kind: Kind) -> Any:
        stream = self.stream
        match kind:
            case Kind.SYMBOL:
                return self._strings(1)
            case Kind.TEXT:
                return self._strings(stream.integer())
            case Kind.LOGICAL | Kind.INTEGER:
                whole = pl.Series(stream.numbers("i4", stream.integer())).replace(_NA, None)
                return whole.cast(pl.Int64 if kind == Kind.INTEGER else pl.Boolean)
            case Kind.DOUBLE:
                return pl.Series(stream.numbers("f8", stream.integer()))
            case Kind.RAW:
                return pl.Series(stream.numbers("u1", stream.integer()))
            case Kind.COMPLEX:
                pairs = stream.numbers("f8", 2 * stream.integer()).view(complex)
                return pl.Series([str(number) for number in pairs], dtype=pl.String)
            case Kind.LIST | Kind.EXPRESSION:
                return [self.item() for _ in range(stream.integer())]
            case Kind.ENVIRONMENT:
                stream.integer()
                self._skip(4)
            case Kind.POINTER:
                self._skip(2)
            case Kind.PERSISTENT | Kind.PACKAGE | Kind.NAMESPACE:
                stream.integer()
                stream.strings(stream.integer())
                self.references.append(RObject())
            case Kind.SPECIAL | Kind.BUILTIN:
                stream.text(stream.integer())
            case Kind.BYTECODE:
                stream.integer()
                self._skip_bytecode()
        return None

    def _chain(self, flags: int) -> RObject:
        """A linked list, which holds attributes, an .RData file's objects, and code."""
        data, names, items = flags & 255 == Kind.PAIRS, [], []
        while flags & 255 in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item().value if flags & _HAS_TAG else None
            names.append(tag[0] if isinstance(tag, pl.Series) else "")
            items.append(self.item())
            flags = self.stream.integer()
        self.item(flags)
        return RObject(items, {"names": RObject(names)}) if data else RObject()

    def _compact(self) -> RObject:
        """ALTREP: a sequence such as 1:10, numbers to be written as text, or a wrapped vector."""
        form, state, attributes = self.item().value[0].value[0], self.item(), self.item().named()
        if form in ("compact_intseq", "compact_realseq"):
            count, first, step = state.value
            check_size(8 * int(count), f"{self.name}, unpacked,")
            values = pl.Series(first + step * np.arange(count))
            return RObject(values.cast(pl.Int64 if "int" in form else pl.Float64), attributes)
        if form == "deferred_string":
            return RObject(_as_character(state.value[0].value), attributes)
        if form.startswith("wrap_"):
            return RObject(state.value[0].value, attributes)
        raise ValueError(form)

    def _strings(self, count: int) -> pl.Series:
        stored = self.stream.strings(count)
        decoded = {each: self._decoded(each) for each in set(stored)}
        return pl.Series([decoded[each] for each in stored], dtype=pl.String)

    def _decoded(self, stored: bytes) -> str | None:
        """Unmarked text is UTF-8 if that is valid, and otherwise Windows-1252."""
        if stored.isascii():
            return stored[8:].decode()
        (flags, size), text = struct.unpack_from(">ii", stored), stored[8:]
        if size < 0:
            return None
        if flags & _LATIN_1:
            tried = ["cp1252", "latin-1"]
        elif self.encoding:
            tried = ["utf-8", self.encoding] if flags & _UTF_8 else [self.encoding, "utf-8"]
        else:
            # Western text has no long runs of accents.
            tried = ["utf-8"] if re.search(rb"[\x80-\xff]{4}", text) else ["utf-8", "cp1252"]
        for codec in tried:
            try:
                return text.decode(codec)
            except UnicodeDecodeError:
                continue
        raise InputError(
            f"{self.name} has the text {text[:40]!r}, which is not "
            f"{self.encoding or 'UTF-8 or Windows-1252'}. Convert it in R with iconv(), or read "
            "it with sv.read_table(path, encoding=...)."
        )

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self.item()

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.stream.integer()):
            kind = self.stream.integer()
            if kind == Kind.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_code(kind)

    def _skip_code(self, kind: int) -> None:
        while kind in _CODE:
            if kind == Kind.CODE_REFERENCE:
                self.stream.integer()
                return
            if kind == Kind.CODE_DEFINITION:
                _, kind = self.stream.numbers("i4", 2)
            self._skip(2 if kind in _CODE_WITH_ATTRIBUTES else 1)
            self._skip_code(self.stream.integer())
            kind = self.stream.integer()
        self.item()


def _as_character(numbers: pl.Series) -> pl.Series:
    """To R's 15 significant digits."""
    if numbers.dtype.is_integer():
        return numbers.cast(pl.String)
    texts = [None if n is None else f"{n:.15g}" for n in numbers.fill_nan(None)]
    return pl.Series(texts, dtype=pl.String)
