"""Calls a user's function as a `command` simulator: python python_runner.py MODULE FUNCTION.

It runs in the user's own Python, so it needs the standard library alone.
"""

from __future__ import annotations

import functools
import importlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any


def _function(module: str, name: str) -> Callable[..., Any]:
    sys.path[0] = os.getcwd()
    if module.endswith(".py"):
        folder, module = os.path.split(os.path.abspath(module[:-3]))
        sys.path.insert(0, folder)
    found: Any = importlib.import_module(module)
    return functools.reduce(getattr, name.split("."), found)


def _call(function: Callable[..., Any], request: dict[str, Any]) -> Any:
    """By keyword where the arguments have known names, and otherwise with the whole request."""
    values = {**request["parameters"], **request["variables"]}
    known = {**values, **request}
    arguments = inspect.signature(function).parameters
    named = [name for name, each in arguments.items() if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    unknown = [name for name in named if name not in known and arguments[name].default is inspect.Parameter.empty]
    if unknown and unknown == named[:1] and not any(name in known for name in named):
        return function(request)
    if unknown:
        sys.exit(f"the function's argument '{unknown[0]}' is none of: {', '.join(known)}")
    chosen = {name: known[name] for name in named if name in known}
    if any(each.kind == each.VAR_KEYWORD for each in arguments.values()):
        chosen |= request if chosen.keys() & {"variables", "parameters"} else values | {"frequency": known["frequency"]}
    return function(**chosen)


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _text(result: Any) -> str:
    if isinstance(result, Mapping):
        return json.dumps(dict(result), default=_plain)
    if hasattr(result, "write_touchstone"):  # a scikit-rf Network, whose references may be complex
        network = result.copy()
        network.renormalize(50)
        return str(network.write_touchstone("reply", return_string=True, form="ri"))
    if not isinstance(result, str):
        sys.exit(f"the function returned {type(result).__name__}, not a dict, Touchstone text or a Network")
    return result


def _account_of(error: Exception) -> str:
    """The exception and the last lines of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if each.filename != __file__ and "importlib" not in each.filename]
    places = [f"{os.path.basename(each.filename)}:{each.lineno}: {each.line}\n" for each in own[-3:]]
    return "".join(places + traceback.format_exception_only(type(error), error)).rstrip()


def _main(module: str, name: str) -> None:
    request = json.load(sys.stdin)
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as reply:
        os.dup2(2, 1)  # what the function prints is no part of the reply
        try:
            reply.write(_text(_call(_function(module, name), request)))
        except Exception as error:
            sys.exit(_account_of(error))


if __name__ == "__main__":
    _main(*sys.argv[1:])
