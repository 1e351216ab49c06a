"""The arithmetic in a formula: its syntax tree, and the value of that tree.

Nothing here runs text. Python's parser sees only numbers, marks and numbered placeholders, and the
tree that it returns is checked and then evaluated node by node, with the functions listed below.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from pysvy._errors import InputError, listing
from pysvy.model.tokens import CLOSING, Token, typed

_OF_ONE = ["log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos", "tanh", "floor"]
# NumPy's functions, and how many arguments each takes.
_MATHS = dict.fromkeys(_OF_ONE, 1) | {"minimum": 2, "maximum": 2, "where": 3}
# formulaic's functions of a column. The stateful ones keep the samples' scaling for other tables.
_PLAIN = ["C", "I"]
_STATEFUL = ["center", "scale", "standardize", "poly", "bs", "cr", "cc"]
_CONTRASTS = {
    f"contr.{name}": getattr(TRANSFORMS["contr"], name)
    for name in ("treatment", "sum", "helmert", "diff", "poly")
}
_FROM_R = {"factor": "C", "as.factor": "C", "ifelse": "where", "pmin": "minimum", "pmax": "maximum"}
FUNCTIONS = {*_MATHS, *(f"np.{name}" for name in _MATHS), *_PLAIN, *_STATEFUL, *_FROM_R}

_WORDS = {"True": True, "False": False, "None": None, "TRUE": True, "FALSE": False}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# The most columns that one polynomial or spline may make.
_WIDEST = 1000


@dataclass(frozen=True)
class Expression:
    """A checked syntax tree.

    Attributes:
        label: Its name among the coefficients.
        columns: The columns that it reads.
    """

    label: str
    columns: tuple[str, ...]
    tree: ast.expr = field(compare=False)

    @classmethod
    def column(cls, name: str) -> "Expression":
        label = f"`{name}`" if name in ("1", "Intercept") else name
        return cls(label, (name,), ast.Name(f"`{name}`"))

    @classmethod
    def parse(cls, tokens: Sequence[Token]) -> "Expression":
        try:
            tree = _tree(tokens)
            columns = dict.fromkeys(_checked(tree, typed(tokens)))
            return cls(ast.unparse(tree), tuple(columns), tree)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(
                f"Cannot read the formula's term {typed(tokens)!r}. Correct it."
            ) from None

    @property
    def declared(self) -> str | None:
        """The column that it makes a factor, as `C(year)` does."""
        match self.tree:
            case ast.Call(ast.Name("C"), [ast.Name(name), *_]):
                return name.strip("`")
        return None

    @property
    def factor_column(self) -> str | None:
        """The column that it is, as it stands or made a factor."""
        return (
            self.columns[0] if isinstance(self.tree, ast.Name) and self.columns else self.declared
        )

    def evaluate(self, columns: Mapping[str, pd.Series], state: dict[str, Any]) -> Any:
        """`state` gains the centres, scales and knots of the first table, and then reuses them."""
        try:
            with np.errstate(all="ignore"):
                return _Evaluation(columns, state).of(self.tree)
        except Exception as error:
            reason = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
            raise InputError(f"{reason}.") from None


def _tree(tokens: Sequence[Token]) -> ast.expr:
    words: dict[str, Token] = {}

    def spelled(token: Token) -> str:
        if token.kind in CLOSING:
            return " ".join([token.kind, *map(spelled, token.inside), CLOSING[token.kind]])
        if token.kind in ("number", "mark"):
            return "**" if token.text == "^" else token.text
        words[placeholder := f"word{len(words)}"] = token
        return placeholder

    class Restore(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            word = words[node.id]
            if word.kind == "text":
                return ast.Constant(re.sub(r"\\(.)", r"\1", word.text[1:-1]))
            return ast.Constant(_WORDS[word.text]) if word.text in _WORDS else ast.Name(word.text)

        def visit_Call(self, node: ast.Call) -> ast.expr:
            self.generic_visit(node)
            for keyword in node.keywords:
                keyword.arg = keyword.arg and words[keyword.arg].text
            if isinstance(node.func, ast.Name):
                node.func.id = _FROM_R.get(node.func.id, node.func.id)
            return node

    return Restore().visit(ast.parse(" ".join(map(spelled, tokens)), mode="eval").body)


def _checked(node: ast.AST, term: str) -> list[str]:
    """The columns that a tree reads. Anything that `_Evaluation` lacks is an error."""
    match node:
        case ast.Constant():
            return []
        case ast.Name(name) if name == "np.pi" or name in _CONTRASTS:
            return []
        case ast.Name(name) if "." in name and not name.startswith("`"):
            mended = re.sub(rf"(?<![\w.`]){re.escape(name)}(?![\w.])", f"`{name}`", term)
            refuse(term, name, f"If that is a column, put it in backticks: {mended}.")
        case ast.Name(name):
            return [name.strip("`")]
        case ast.List(parts) | ast.Tuple(parts):
            children = parts
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            children = [operand]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            children = [left, right]
        case ast.Compare(left, signs, others) if all(type(sign) in _OPERATORS for sign in signs):
            children = [left, *others]
        case ast.Call(ast.Name(name), arguments, keywords) if name in FUNCTIONS | set(_CONTRASTS):
            count = _MATHS.get(name.removeprefix("np."))
            if count is not None and (len(arguments) != count or keywords):
                remedy = f"{name} takes {count} unnamed argument{'s' if count > 1 else ''}."
                refuse(term, ast.unparse(node), remedy)
            if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in keywords):
                refuse(term, ast.unparse(node))
            children = [*arguments, *(keyword.value for keyword in keywords)]
        case _:
            refuse(term, ast.unparse(node))
    return [column for child in children for column in _checked(child, term)]


def refuse(term: str, part: str, remedy: str = "") -> NoReturn:
    remedy = remedy or (
        f"Use arithmetic and {listing([*_PLAIN, *_STATEFUL, *_MATHS], 30)}, or compute the term as "
        "a column."
    )
    uses = "" if part == term else f" uses {part!r}, which"
    raise InputError(
        f"The formula's term {term!r}{uses or ' is one that'} formulas do not allow. {remedy}"
    )


@dataclass(frozen=True)
class _Evaluation:
    columns: Mapping[str, pd.Series]
    state: dict[str, Any]

    def of(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name("np.pi"):
                return np.pi
            case ast.Name(name):
                return _CONTRASTS[name] if name in _CONTRASTS else self.columns[name.strip("`")]
            case ast.List(parts) | ast.Tuple(parts):
                return [self.of(part) for part in parts]
            case ast.UnaryOp(sign, operand):
                return _arithmetic(sign, self.of(operand))
            case ast.BinOp(left, sign, right):
                return _arithmetic(sign, self.of(left), self.of(right))
            case ast.Compare(left, signs, others):
                values = [self.of(part) for part in (left, *others)]
                return reduce(operator.and_, map(_compared, signs, values, values[1:]))
            case ast.Call(ast.Name(name)):
                return self._call(name, node)
        raise TypeError(f"{ast.unparse(node)} is not allowed")

    def _call(self, name: str, node: ast.Call) -> Any:
        arguments = [self.of(part) for part in node.args]
        options = {str(keyword.arg): self.of(keyword.value) for keyword in node.keywords}
        if name in _CONTRASTS:
            return _CONTRASTS[name](*arguments, **options)
        if name in _PLAIN:
            return TRANSFORMS[name](*arguments, **options)
        if name in _STATEFUL:
            sizes = [*arguments[1:2], options.get("df"), options.get("degree")]
            if name in ("poly", "bs", "cr", "cc") and any(n > _WIDEST for n in sizes if n):
                raise ValueError(f"{name} can make at most {_WIDEST} columns")
            state = self.state.setdefault(ast.unparse(node), {})
            return TRANSFORMS[name](*arguments, **options, _state=state)
        name = name.removeprefix("np.")
        if name == "where":
            chosen = np.where(*arguments)
            return pd.Series(chosen) if chosen.ndim == 1 else chosen[()]
        return getattr(np, name)(*(_number(value) * 1.0 for value in arguments))


def is_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, pd.Series) and value.dtype.kind == "O")


def _number(value: Any) -> Any:
    if is_text(value) or isinstance(value, list):
        raise TypeError("it does arithmetic on text or on a list")
    return value


def _arithmetic(sign: ast.AST, *values: Any) -> Any:
    apply = _OPERATORS[type(sign)]
    if isinstance(sign, ast.Add) and all(map(is_text, values)):
        return apply(*values)
    numbers = [_number(value) for value in values]
    if isinstance(sign, ast.Pow):
        return np.float_power(*numbers)
    if not isinstance(sign, ast.Mult | ast.BitAnd | ast.BitOr):
        # Comparisons count as 0 and 1. NumPy would add two of them as "or".
        numbers = [number * 1 for number in numbers]
    return apply(*numbers)


def _compared(sign: ast.AST, left: Any, right: Any) -> Any:
    if is_text(left) != is_text(right):
        raise TypeError("it compares text with a number, which would never be equal")
    return _OPERATORS[type(sign)](left, right)
