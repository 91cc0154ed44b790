"""What tells one Python object from another, in a form that is the same in every process."""

import dis
import functools
import hashlib
import logging
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# A text, or for an object with named parts, the fingerprint of each.
Fingerprint = str | dict[str, "Fingerprint"]

_LIBRARIES = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})
# Their state differs from run to run, and says nothing of the object that holds them.
_VOLATILE = (np.random.Generator, np.random.RandomState, random.Random, logging.Logger)
_MAX_DEPTH = 40


def take_fingerprint(thing: object) -> Fingerprint:
    """Record the data that an object holds, and the code and globals that it uses outside libraries."""
    return _Inspector(type(thing).__module__.partition(".")[0]).read(thing)


def keep_constant_parts(before: Fingerprint, after: Fingerprint) -> Fingerprint:
    """Keep what two fingerprints of an object share. The rest changes with use, as a counter does."""
    if isinstance(before, dict) and isinstance(after, dict) and before.keys() == after.keys():
        return {key: keep_constant_parts(before[key], after[key]) for key in before}
    return before if before == after else "changing"


def _digest(content: object) -> str:
    return hashlib.sha256(content if isinstance(content, bytes) else ascii(content).encode()).hexdigest()


class _Inspector:
    def __init__(self, package: str) -> None:
        self._package = package
        self._open: set[int] = set()
        self._read: dict[int, tuple[object, Fingerprint]] = {}

    def read(self, thing: Any) -> Fingerprint:
        if thing is None or isinstance(thing, int | float | complex | str | bytes | np.generic):
            return ascii(thing.item() if isinstance(thing, np.generic) else thing)
        if id(thing) in self._read:
            return self._read[id(thing)][1]
        if id(thing) in self._open or len(self._open) > _MAX_DEPTH or isinstance(thing, _VOLATILE):
            return type(thing).__qualname__
        self._open.add(id(thing))
        found = self._parts(thing)
        self._open.remove(id(thing))
        self._read[id(thing)] = thing, found  # the object must live as long as its id is a key
        return found

    def _parts(self, thing: Any) -> Fingerprint:
        if isinstance(thing, ModuleType):
            return thing.__name__
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, CodeType):
            return _digest([thing.co_code, thing.co_names, self.read(thing.co_consts)])
        if isinstance(thing, MethodType):
            return self.read({"of": thing.__self__, "function": thing.__func__})
        if isinstance(thing, property | functools.cached_property):
            return self.read(thing.fget if isinstance(thing, property) else thing.func)
        if isinstance(thing, Mapping):
            named = [(str(self.read(key)), value) for key, value in thing.items()]
            return {name: self.read(value) for name, value in sorted(named, key=lambda item: item[0])}
        if type(thing) in (list, tuple, set, frozenset):
            items = [str(self.read(item)) for item in thing]
            return _digest(items if isinstance(thing, list | tuple) else sorted(items))
        if hasattr(type(thing), "__array__"):
            return self._array(thing)
        return self._object(thing)

    def _array(self, thing: Any) -> Fingerprint:
        """An array of NumPy, pandas or torch, with its labels."""
        values = np.asarray(thing.detach().cpu() if hasattr(type(thing), "detach") else thing)
        content = self.read(values.tolist()) if values.dtype.hasobject else _digest(values.tobytes())
        labels = [self.read(axis) for axis in getattr(thing, "axes", ())]
        return _digest([values.shape, values.dtype.str, content, labels])

    def _object(self, thing: Any) -> Fingerprint:
        if wrapped := getattr(
            thing, "__wrapped__", None
        ):  # a static method, or a cached or compiled function
            return self.read(wrapped)
        try:
            # How to make the object again: from what, with what state, and with what items.
            parts = thing.__reduce_ex__(2)
        except Exception:  # a file or a lock, whose class is all that can be told
            parts = (None, getattr(thing, "__dict__", None))
        if isinstance(parts, str):
            return parts
        listed = [list(part) if isinstance(part, Iterator) else part for part in parts]
        if len(listed) > 2 and isinstance(state := listed[2], dict):
            caches = {
                name
                for name in state
                if isinstance(getattr(type(thing), str(name), None), functools.cached_property)
            }
            listed[2] = {name: value for name, value in state.items() if name not in caches}
        return self.read({"class": type(thing)} | dict(enumerate(listed)))

    def _class(self, kind: type) -> Fingerprint:
        members = {
            f"{base.__name__}.{name}": member
            for base in kind.__mro__
            if self._is_user_code(base.__module__)
            for name, member in vars(base).items()
            if name == "__call__" or not name.startswith(("__", "_abc_"))
        }
        return self.read({"name": kind.__qualname__} | members)

    def _function(self, function: FunctionType) -> Fingerprint:
        cells = function.__closure__ or ()
        parts = {"name": function.__qualname__} | {
            name: _content(cell) for name, cell in zip(function.__code__.co_freevars, cells, strict=True)
        }
        if self._is_user_code(function.__module__):
            used = self._globals(function)
            defaults = {"of places": function.__defaults__, "of keywords": function.__kwdefaults__}
            parts |= {"its code": function.__code__, "its defaults": defaults, "its globals": used}
        return self.read(parts)

    def _globals(self, function: FunctionType) -> dict[str, object]:
        uses = list(_uses(function.__code__))
        names = {use.argval for use in uses if use.opname == "LOAD_GLOBAL"}
        used = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        for module in [value for value in used.values() if isinstance(value, ModuleType)]:
            if self._is_user_code(module.__name__):
                attributes = {use.argval for use in uses} & vars(module).keys()
                used |= {f"{module.__name__}.{name}": vars(module)[name] for name in attributes}
        return used

    def _is_user_code(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if package in (self._package, "__main__"):
            return True
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package not in {*sys.stdlib_module_names, "storegym"} and not file.startswith(_LIBRARIES)


def _content(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not yet bound
        return None


def _uses(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions that read a name, in some code and in the functions within it."""
    yield from (step for step in dis.get_instructions(code) if step.opcode in dis.hasname)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _uses(constant)
