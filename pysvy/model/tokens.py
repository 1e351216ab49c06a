"""From a formula's text to its words and marks, nested by their brackets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pysvy._errors import InputError

_TOKEN = re.compile(
    r"""
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
    | (?P<name>[\w.]+)
    | (?P<quoted>`[^`]+`)
    | (?P<text>'(?:[^'\\]|\\['"\\])*'|"(?:[^"\\]|\\['"\\])*")
    | (?P<mark>\*\*|//|\|\||[<>=!]=|%in%|[-+*/%^:,=<>&|()\[\]{}])
    | (?P<other>\S)
    """,
    re.VERBOSE,
)
CLOSING = {"(": ")", "[": "]", "{": "}"}
_DEEPEST = 30


@dataclass(frozen=True)
class Token:
    """A `number`, a `name`, a `quoted` name, a `text` in quotes, a `mark`, or a pair of brackets.

    The kind of a pair of brackets is its opening bracket, and `inside` has what they hold.
    """

    kind: str
    source: str
    start: int
    end: int
    inside: tuple["Token", ...] = ()

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]


def tokenise(source: str) -> tuple[Token, ...]:
    levels: list[list[Token]] = [[]]
    opened: list[re.Match[str]] = []
    for match in _TOKEN.finditer(source):
        word = match[0]
        if match.lastgroup == "other":
            if word in "'\"`":
                raise unreadable(source, f"a {word} is not closed, or holds a stray backslash")
            raise unreadable(
                source,
                f"it has a {word!r}",
                "If that is part of a column's name, put the name in backticks.",
            )
        if word in CLOSING:
            opened.append(match)
            levels.append([])
            if len(opened) > _DEEPEST:
                raise unreadable(source, "its brackets go too deep")
        elif word in CLOSING.values():
            if not opened or CLOSING[opened[-1][0]] != word:
                raise unreadable(source, f"a {word} closes nothing")
            opening, inside = opened.pop(), tuple(levels.pop())
            levels[-1].append(Token(opening[0], source, opening.start(), match.end(), inside))
        else:
            levels[-1].append(Token(str(match.lastgroup), source, *match.span()))
    if opened:
        raise unreadable(source, f"a {opened[-1][0]} is not closed")
    return tuple(levels[0])


def split(tokens: Sequence[Token], *marks: str) -> list[tuple[Token, ...]]:
    """The runs of tokens between these marks."""
    runs: list[list[Token]] = [[]]
    for token in tokens:
        if token.text in marks:
            runs.append([])
        else:
            runs[-1].append(token)
    return [tuple(run) for run in runs]


def typed(tokens: Sequence[Token]) -> str:
    """A run of tokens as the user wrote it."""
    return tokens[0].source[tokens[0].start : tokens[-1].end] if tokens else ""


def quoted(column: str) -> str:
    """A column's name as a formula must spell it."""
    return column if column.isidentifier() else f"`{column}`"


def unreadable(source: str, reason: str, remedy: str = "Correct it.") -> InputError:
    return InputError(f"Cannot read the formula {source!r}: {reason}. {remedy}")
