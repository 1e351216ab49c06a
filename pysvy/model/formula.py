"""A formula, parsed once into expressions and the marks that join them.

formulaic expands marks such as `*` and `/` into terms, but sees only numbered placeholders.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import formulaic
from formulaic.errors import FormulaicError

from pysvy._errors import InputError, warn
from pysvy.model.expressions import FUNCTIONS, Expression, refuse
from pysvy.model.tokens import Token, split, tokenise, typed, unreadable

_POWERS = ("**", "^")
_MARKS = ("+", "-", "*", "/", ":", "%in%", *_POWERS)
_HIGHEST_POWER = 9


@dataclass(frozen=True, eq=False)
class Special:
    """A term that is more than columns, such as `s(depth, k=5)` or `(1 | vessel)`.

    Attributes:
        kind: The function's name, or else `"|"` or `"||"`.
        text: As it was typed.
    """

    kind: str
    text: str
    _arguments: tuple[tuple[Token, ...], ...]

    def arguments(
        self, count: int, options: Sequence[str], usage: str
    ) -> tuple[list["Formula"], dict[str, Any]]:
        """Its first `count` arguments as formulas, and the rest, which are named.

        A named one is a formula if it reads a column, and otherwise its value.
        """
        plain, named = self._arguments[:count], self._arguments[count:]
        keywords = [run[0].text if len(run) > 2 and run[1].text == "=" else None for run in named]
        unknown = set(keywords) - set(options)
        if len(plain) < count or not all(plain) or unknown or len(set(keywords)) < len(keywords):
            self.fail(usage)
        values: dict[str, Any] = {}
        for keyword, run in zip(keywords, named, strict=True):
            if any(token.kind in ("name", "quoted") and token.text != "np.pi" for token in run[2:]):
                values[str(keyword)] = Formula.of(run[2:])
                continue
            try:
                values[str(keyword)] = Expression.parse(run[2:]).evaluate({}, {})
            except (InputError, KeyError):
                self.fail(usage)
        return [Formula.of(run) for run in plain], values

    def fail(self, remedy: str) -> NoReturn:
        raise InputError(f"Cannot fit {self.text}. {remedy}")


# A mark or a number stands as its text.
Piece: TypeAlias = Expression | Special | str


@dataclass(frozen=True)
class Formula:
    """The right-hand side of a formula."""

    text: str
    pieces: tuple[Piece, ...]

    @classmethod
    def parse(cls, text: str) -> "Formula":
        return cls.of(tokenise(text))

    @classmethod
    def of(cls, tokens: Sequence[Token]) -> "Formula":
        return cls(typed(tokens), tuple(_pieces(tokens)))

    @classmethod
    def sum(cls, formulas: Sequence["Formula"]) -> "Formula":
        pieces = [piece for formula in formulas for piece in ("+", *formula.pieces)]
        return cls(" + ".join(formula.text for formula in formulas), tuple(pieces[1:]))

    def main_effects(self) -> list[Expression]:
        return [one for one, *others in self.terms() if isinstance(one, Expression) and not others]

    def terms(self, *, intercept: bool = True) -> list[tuple[Piece, ...]]:
        """Each term as the pieces that it multiplies, in order. `("1",)` is the intercept.

        Args:
            intercept: Whether it is there unless the formula removes it.
        """
        names: dict[Piece, str] = {}
        words = [
            piece if isinstance(piece, str) else names.setdefault(piece, f"x{len(names)}")
            for piece in self.pieces
        ]
        try:
            expanded: Any = formulaic.Formula(
                " ".join(words if intercept else ["0", "+", *words]), _ordering="none"
            )
        except (FormulaicError, ValueError, TypeError, StopIteration, RecursionError):
            remedy = "Join terms with +, and put arithmetic inside I(), as in I(depth / 100)."
            raise unreadable(self.text, "its terms are not joined rightly", remedy) from None
        named = {name: piece for piece, name in names.items()}
        return [tuple(named.get(f.expr, f.expr) for f in term.factors) for term in expanded]

    def specials(self) -> list[Special]:
        found = []
        for term in self.terms():
            for special in (piece for piece in term if isinstance(piece, Special)):
                if len(term) > 1:
                    special.fail(
                        "Smooths and random terms stand alone, with no interaction. For a smooth "
                        "in each level of a factor, write s(depth, by=region)."
                    )
                found.append(special)
        return found

    def with_lines(self, lines: Mapping[Special, "Formula"]) -> "Formula":
        """With ordinary terms added where some special ones stand, such as a smooth's line."""
        pieces: list[Piece] = []
        for piece in self.pieces:
            if isinstance(piece, Special) and piece in lines:
                pieces += ["(", piece, "+", *lines[piece].pieces, ")"]
            else:
                pieces.append(piece)
        return Formula(self.text, tuple(pieces))

    def with_intercept(self) -> "Formula":
        return Formula(self.text, (*self.pieces, "+", "1") if self.pieces else ())

    def times(self, other: "Formula") -> "Formula":
        """The interaction of two formulas."""
        pieces = ("(", *self.pieces, ")", ":", "(", *other.pieces, ")")
        return Formula(f"{self.text}:{other.text}", pieces)


def split_formula(formula: object) -> tuple[str, Formula]:
    """The response's column, which may be empty, and the right-hand side."""
    if not isinstance(formula, str) or formula.count("~") > 1:
        raise InputError(f"{formula!r} is not a formula. Write one like 'density ~ 0 + C(year)'.")
    response, _, terms = formula.rpartition("~")
    return response.strip().strip("`"), Formula.parse(terms.strip())


def without_response(formula: object) -> Formula:
    response, terms = split_formula(formula)
    if response:
        raise InputError(f"The formula {formula!r} needs no response. Write {terms.text!r}.")
    return terms


def refuse_special(special: Special) -> NoReturn:
    """For a model that has no such term."""
    if special.kind == "offset":
        special.fail("A formula holds no offset. fit_paired_counts takes them as offsets=.")
    refuse(special.text, special.text)


def _pieces(tokens: Sequence[Token]) -> list[Piece]:
    pieces: list[Piece] = []
    rest = list(tokens)
    while rest:
        token = rest.pop(0)
        if token.kind == "name" and rest and rest[0].kind == "(":
            call = (token, rest.pop(0))
            if token.text in FUNCTIONS:
                pieces.append(Expression.parse(call))
            else:
                pieces.append(Special(token.text, typed(call), tuple(split(call[1].inside, ","))))
        elif token.kind in ("name", "quoted"):
            pieces.append(Expression.column(token.text.strip("`")))
        elif token.kind == "{":
            pieces.append(Expression.parse(token.inside))
        elif bars := [inner.text for inner in token.inside if inner.text in ("|", "||")]:
            pieces.append(Special(bars[0], token.text, tuple(split(token.inside, "|", "||"))))
        elif token.kind in ("(", "["):
            pieces += ["(", *_pieces(token.inside), ")"]
        elif token.kind == "number" or token.text in _MARKS:
            if token.text in _POWERS and pieces and rest:
                _check_power(pieces[-1], rest[0])
            pieces.append(token.text)
        else:
            remedy = "Join terms with +, and put arithmetic and comparisons inside I()."
            raise unreadable(token.source, f"{token.text} stands between its terms", remedy)
    return pieces


def _check_power(base: Piece, power: Token) -> None:
    if not power.text.isdecimal() or int(power.text) > _HIGHEST_POWER:
        remedy = "For a power of a covariate, write I(depth^1.5)."
        reason = f"interactions go to whole powers of up to {_HIGHEST_POWER}"
        raise unreadable(power.source, reason, remedy)
    if isinstance(base, Expression):
        warn(
            f"In the formula {power.source!r}, a power of {base.label} only crosses it with "
            f"itself, and adds nothing. For the power, write I({base.label}^{power.text})."
        )
