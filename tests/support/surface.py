"""The public surface of whichever jaxlc is installed, as plain values that JSON can hold."""

import argparse
import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module

import jaxlc


def public_objects():
    """Every public name, with the public members of every class, by dotted name."""
    found = {}
    for prefix in ("", "functional.", "plots.", "report."):
        module = getattr(jaxlc, prefix[:-1]) if prefix else jaxlc
        found |= {prefix + name: getattr(module, name) for name in module.__all__}
    for name, value in list(found.items()):
        if inspect.isclass(value):
            members = {k: getattr(value, k) for k in vars(value) if not k.startswith("_")}
            if is_dataclass(value):
                members = dict.fromkeys(field.name for field in fields(value)) | members
            found |= {f"{name}.{key}": member for key, member in members.items()}
    return found


def parameters(value):
    """[name, kind, default] for each parameter, or None for what is not called."""
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if not callable(value) or is_error:
        return None
    return [
        [name, each.kind.name, _default(each.default)]
        for name, each in inspect.signature(value).parameters.items()
    ]


def flags(command):
    """What each flag and positional argument of a command takes."""
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"jaxlc.cli.{command}").add_arguments(parser)
    return {
        name: {
            "action": type(action).__name__,
            "values": action.nargs,
            "default": _default(action.default),
            "choices": None if action.choices is None else list(action.choices),
            "required": action.required,
        }
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    if isinstance(value, tuple) and value and all(map(callable, value)):
        return repr([each.__name__ for each in value])
    return repr(value).replace("PosixPath", "Path").replace("WindowsPath", "Path")
