"""A digest of all that a function's results can depend on, which is the same from one process to the next.

It covers the function's code, defaults and closure, the globals it reads, and the user's own modules and
classes that it reaches. An installed library counts by its version, and maintkit by its source. Files that
the function opens are out of sight. A pickle would not do: it holds file names and line numbers, and names
an importable function without its code.
"""

import copyreg
import dis
import hashlib
import importlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for token in _tokens(value, {}):
        digest.update(len(token).to_bytes(8, "little") + token)
    return digest.hexdigest()


def folder_digest(folder: Path, pattern: str = "*") -> str:
    paths = [path.relative_to(folder) for path in folder.rglob(pattern) if path.is_file()]
    visible = sorted(path for path in paths if not any(part.startswith(".") for part in path.parts))
    return fingerprint([(path.as_posix(), (folder / path).read_bytes()) for path in visible])


@cache
def maintkit_digest() -> str:
    return folder_digest(Path(__file__).parents[1], "*.py")


def _tokens(value: Any, known: dict[int, tuple[int, Any]]) -> Iterator[bytes]:
    """`known` holds the objects being described further up, and each definition described so far."""
    yield type(value).__qualname__.encode()
    if type(value) is bytes:
        yield value
    elif type(value) in (type(None), type(...), bool, int, float, complex, str):
        yield repr(value).encode()
    elif id(value) in known:
        yield b"again %d" % known[id(value)][0]
    else:
        known[id(value)] = len(known), value  # holding it keeps its id from being reused
        for part in _parts(value):
            yield from _tokens(part, known)
        if not isinstance(value, type | types.FunctionType | types.ModuleType):
            del known[id(value)]  # whether equal data are one object or two must not count
        yield b"end"


def _parts(value: Any) -> list[Any]:
    if hasattr(type(value), "__fingerprint__"):  # the object says what of it counts
        return [value.__fingerprint__]
    if value is np.random.mtrand._rand:  # every SciPy distribution holds NumPy's unseeded global generator
        return []
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, types.MappingProxyType):
        return list(value.items())
    if type(value) in (set, frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, types.CodeType):
        signature = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
        return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, signature]
    if isinstance(value, types.ModuleType):
        public = {name: item for name, item in vars(value).items() if not name.startswith("__")}
        return [value.__name__, _library(value.__name__) or [_source(value.__name__), public]]
    if isinstance(value, type | types.FunctionType):
        return _definition(value)
    if isinstance(value, property):
        return [value.fget]
    if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):  # staticmethod, functools.cache
        return [value.__wrapped__]
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except TypeError:  # not picklable: a lock, a file, a descriptor
        return [type(value), getattr(value, "__dict__", None)]
    return (
        [recipe] if isinstance(recipe, str) else [list(p) if isinstance(p, Iterator) else p for p in recipe]
    )


def _definition(value: Any) -> list[Any]:
    """A class or a function."""
    library = _library(value.__module__)
    if isinstance(value, type):
        members = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
        return [value.__qualname__, library or [value.__bases__, members, _source(value.__module__)]]
    cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
    parts = [value.__qualname__, cells, value.__defaults__, value.__kwdefaults__]
    if library:
        return [library, *parts]
    steps = list(_instructions(value.__code__))
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imported = {step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval}
    return [
        *parts,
        value.__code__,
        _source(value.__module__),
        {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__},
        [_imported(name) for name in sorted(imported)],
    ]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imported(name: str) -> types.ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _library(module: str | None) -> str:
    """The name and version of the installed library that `module` belongs to; empty for the user's code."""
    name = (module or "__main__").partition(".")[0]
    if name == "maintkit":
        return maintkit_digest()
    top = sys.modules.get(name)
    file = getattr(top, "__file__", None)
    if name in sys.stdlib_module_names or (name != "__main__" and file and file.startswith(_INSTALLED)):
        return f"{name} {getattr(top, '__version__', '')}"
    return ""


def _source(module: str | None) -> bytes:
    """A user's module as it is on disk, which is what a worker imports. A script is sent from memory."""
    file = None if module in (None, "__main__") else getattr(sys.modules.get(module or ""), "__file__", None)
    return Path(file).read_bytes() if file and Path(file).is_file() else b""
