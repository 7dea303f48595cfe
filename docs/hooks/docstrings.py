"""Two adjustments to how mkdocstrings reads the source."""

import re
from importlib import import_module
from typing import Any

import griffe


class LiteralDefaults(griffe.Extension):
    """Show a default's value, where the source names a private constant."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            name = str(parameter.default)
            if name.isidentifier() and name.isupper():
                value = getattr(import_module(func.module.path), name, None)
                if isinstance(value, str | int | float):
                    parameter.default = repr(value)


class SharedLines(griffe.Extension):
    """Keep the attributes "ages, years" together. After a plain space, the second is a type."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring is not None:
            cls.docstring.value = re.sub(
                r"(?m)(?<=^    )\w+(, \w+)+:",
                lambda names: names[0].replace(" ", "\N{NO-BREAK SPACE}"),
                cls.docstring.value,
            )
