"""The Python that a formula may hold.

formulaic evaluates a formula's terms as Python. Only arithmetic and the functions listed here get
that far, so a formula from a file cannot run other code.
"""

import ast
import re

from pysvy._errors import InputError, listing

_MATHS = ["log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos", "tanh"]
_MATHS += ["minimum", "maximum", "floor", "where"]
_TERMS = ["C", "I", "center", "scale", "standardize", "poly", "bs", "cr", "cc"]
_CONTRASTS = ["treatment", "sum", "helmert", "diff", "poly"]
_NAMES = {*_MATHS, *_TERMS, "np.pi"}
_NAMES |= {f"np.{name}" for name in _MATHS} | {f"contr.{name}" for name in _CONTRASTS}
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.keyword)
_LEAVES = (ast.Constant, ast.operator, ast.unaryop, ast.cmpop, ast.expr_context)


def functions() -> dict[str, object]:
    """The functions that formulaic does not bring itself."""
    import numpy as np

    return {name: getattr(np, name) for name in _MATHS}


def columns_in(expression: str) -> list[str]:
    """The columns that an expression reads. Anything but plain arithmetic is an error."""
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        quoted[f"quoted_{len(quoted)}_"] = match[1]
        return f" quoted_{len(quoted) - 1}_ "

    def visit(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name):
            return [quoted.get(node.id, node.id)]
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _NAMES:
            return [name for part in (*node.args, *node.keywords) for name in visit(part)]
        if isinstance(node, _OPERATIONS):
            return [name for part in ast.iter_child_nodes(node) for name in visit(part)]
        if isinstance(node, _LEAVES) or ast.unparse(node) in _NAMES:
            return []
        raise InputError(
            f"The formula's term {expression!r} uses {ast.unparse(node)!r}, which formulas do not "
            f"allow. Use arithmetic and {listing([*_TERMS, *_MATHS], 30)}, or compute the term as "
            "a column. A factor is C(name), and a square is I(name**2)."
        )

    try:
        plain = re.sub(r"""'[^']*'|"[^"]*"|`([^`]*)`""", alias, expression).strip()
        tree = ast.parse(plain, mode="eval")
    except SyntaxError:
        raise InputError(f"Cannot read the formula's term {expression!r}. Correct it.") from None
    if any(isinstance(node, ast.BitXor) for node in ast.walk(tree)):
        raise InputError(f"The formula's term {expression!r} uses ^. Write a power as **.")
    return list(dict.fromkeys(visit(tree.body)))
