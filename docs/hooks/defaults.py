"""Show a default's value in the API pages, where the source names a private constant."""

from importlib import import_module
from typing import Any

import griffe


class LiteralDefaults(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            name = str(parameter.default)
            if name.isidentifier() and name.isupper():
                value = getattr(import_module(func.module.path), name, None)
                if isinstance(value, str | int | float):
                    parameter.default = repr(value)
