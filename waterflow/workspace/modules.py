"""Which modules are a user's, and which can be imported by another process."""

import os
import sys
import zipimport
from collections.abc import Iterable
from importlib import machinery
from types import FunctionType, ModuleType
from typing import Any

from waterflow.files.libraries import is_library

_FILE_LOADERS = (
    machinery.SourceFileLoader,
    machinery.SourcelessFileLoader,
    machinery.ExtensionFileLoader,
    zipimport.zipimporter,
)


def file_of(module: object) -> str | None:
    """Reading a lazy module's attributes would load it, so this goes to its dict."""
    file = namespace(module).get("__file__")
    return os.path.abspath(file) if isinstance(file, str) else None


def namespace(module: object) -> dict[str, Any]:
    found: dict[str, Any] = object.__getattribute__(module, "__dict__") if is_module(module) else {}
    return found


def is_module(value: object) -> bool:
    return issubclass(type(value), ModuleType)


def is_importable(module: object) -> bool:
    """A notebook and a script are not, nor is a module that is still running or that a test tool rewrote."""
    name, spec = namespace(module).get("__name__"), namespace(module).get("__spec__")
    if not isinstance(name, str) or name == "__main__" or sys.modules.get(name) is not module:
        return False
    if (file := file_of(module)) is None:
        return spec is not None or "." in name or name.startswith("_")
    if is_library(file):
        return True
    parent = name.rpartition(".")[0]
    is_plain = isinstance(getattr(spec, "loader", None), _FILE_LOADERS)
    return is_plain and not getattr(spec, "_initializing", False) and (not parent or parent in sys.modules)


def is_users(module: object) -> bool:
    """Return whether this is a user's module that a worker can import."""
    file = file_of(module)
    return file is not None and not is_library(file) and is_importable(module)


def users_modules() -> dict[str, ModuleType]:
    return {name: module for name, module in list(sys.modules.items()) if is_users(module)}


def modules_named(names: Iterable[str]) -> dict[str, ModuleType]:
    """Return those of these modules, and of the packages above them, that come from a user's files."""
    wanted = {name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1)}
    files = {name: file_of(sys.modules.get(name)) for name in sorted(wanted - {"__main__"})}
    return {name: sys.modules[name] for name, file in files.items() if file and not is_library(file)}


def home_of(definition: Any) -> ModuleType | None:
    """Return the importable module that a class belongs to, or whose globals a function has."""
    if isinstance(definition, FunctionType):
        module = sys.modules.get(definition.__globals__.get("__name__", ""))
        module = module if namespace(module) is definition.__globals__ else None
    else:
        module = sys.modules.get(getattr(definition, "__module__", ""))
    return module if is_importable(module) else None


def is_named(definition: Any) -> bool:
    """Return whether another process finds this function or class by its module and name."""
    found: Any = sys.modules.get(getattr(definition, "__module__", None) or "")
    if not is_importable(found):
        return False
    for part in getattr(definition, "__qualname__", "<unnamed>").split("."):
        found = getattr(found, part, None)
    return found is definition


_singletons: dict[str, dict[int, str]] = {}


def library_name_of(value: object) -> tuple[str, str] | None:
    """Return where a library keeps this very object, such as the generator behind `random.random`."""
    home = type(value).__module__
    if home not in _singletons:
        module = sys.modules.get(home) if isinstance(home, str) else None
        file = file_of(module)
        members = dict(namespace(module)) if file and is_library(file) else {}
        _singletons[home] = {id(member): name for name, member in members.items()}
    name = _singletons[home].get(id(value))
    return (home, name) if name and namespace(sys.modules.get(home)).get(name) is value else None
