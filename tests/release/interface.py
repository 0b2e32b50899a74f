"""All that a program may rely on, as plain data, and the rule by which a later version keeps it."""

import argparse
import importlib
import inspect

import pysurrogate
from pysurrogate._cli import _parser
from pysurrogate.solvers._front_end.options import METHODS, OPTIONS
from tests.release import programs

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def interface():
    """Return each promised name with its parameters, its default as text, or `None`."""
    found = dict(_module(pysurrogate))
    objects = programs.returned_objects()
    found |= _class("unit", type(objects["unit"]))
    del found["unit.display"]  # Pyomo's own
    for name, value in objects.items():
        found |= {f"{name}.{key}": None for key in vars(value) if not key.startswith("_")}
    found |= {f"option {option.name}": repr(option.default) for option in OPTIONS}
    for name, method in METHODS.items():
        found[f"method {name}"] = None
        found |= {f"method {name} {option.name}": repr(option.default) for option in method.options}
    found |= {f"case {name}": None for name in pysurrogate.casestudies.CASES}
    return dict(sorted((found | dict(_flags("pysurrogate", _parser()))).items()))


def parameters(function):
    """Return the name, kind and default of each public parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls") and not p.name.startswith("_")
    ]


def keeps(released, today):
    """Return whether whatever worked with the released entry works with today's."""
    if not (isinstance(released, list) and isinstance(today, list)):
        return released == today
    new = {name: (kind, default) for name, kind, default in today}
    for place, (name, kind, default) in enumerate(released):
        kind_today, default_today = new.pop(name, (None, None))
        if kind_today not in (kind, "POSITIONAL_OR_KEYWORD") or default not in (
            None,
            default_today,
        ):
            return False
        if kind in POSITIONAL and today[place][0] != name:
            return False
    return all(default or kind.startswith("VAR_") for kind, default in new.values())


def _module(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from _module(importlib.import_module(path))
        elif inspect.isclass(value):
            yield from _class(path, value).items()
        else:
            yield path, parameters(value) if callable(value) else None


def _class(path, cls):
    found = {path: parameters(cls.__init__) if inspect.isfunction(cls.__init__) else None}
    for base in cls.__mro__[1:-2] if issubclass(cls, Exception) else ():
        found[f"{path} is a {base.__name__}"] = None
    for base in (base for base in cls.__mro__ if base.__module__.startswith("pysurrogate")):
        for name in vars(base):
            # scikit-learn generates the methods that end in "_request".
            if name in ("__call__", "__enter__") or not (name[0] == "_" or "_request" in name):
                member = getattr(cls, name)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{path}.{name}"] = parameters(member) if is_method else None
    return found


def _flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _flags(f"{command} {name}", subparser)
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}", repr((action.nargs, action.required, action.default))
