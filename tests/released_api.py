"""The names, arguments and flags of the public API.

`python tests/released_api.py NAME` records them in `tests/saved/api/NAME.json`, at a release.
"""

import argparse
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path
from types import FunctionType, MethodType

import pysvy as sv
from pysvy import cli
from pysvy.io.archive import _KINDS

FOLDER = Path(__file__).with_name("saved") / "api"


def arguments(function):
    """Each argument's name, whether it can be given by position, and its default."""
    return [
        [p.name, p.kind != p.KEYWORD_ONLY, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(name, thing):
    if inspect.ismodule(thing):
        members = {member: getattr(thing, member) for member in thing.__all__}
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        members = {m: getattr(thing, m) for m in dir(thing) if not m.startswith("_")}
    else:
        return {name: arguments(thing) if isinstance(thing, FunctionType | MethodType) else []}
    found = {name: arguments(thing) if thing in (sv.Index, sv.Mesh) else []}
    for member, value in members.items():
        found |= described(f"{name}.{member}", value)
    return found


def public_api():
    found = described("sv", sv)
    for kind, module in _KINDS.items():
        found |= described(kind, getattr(import_module(f"pysvy.{module}"), kind))
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            found |= {f"pysvy {command} {flag}": [] for flag in action.option_strings}
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in public_api().items())
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
