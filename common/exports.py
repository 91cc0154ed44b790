"""Public names that load on first use, so that importing one module of a folder does not import them all."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(package: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`. Each home is a relative module: the name itself, or where it is."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = import_module(homes[name], package)
        return home if homes[name].endswith(f".{name}") else getattr(home, name)

    return find
