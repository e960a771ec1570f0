"""Importing the plugin files that a config names."""

import dis
import importlib
import importlib.util
import itertools
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import BuiltinImporter, FrozenImporter, NamespaceLoader, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from waterflow.files.data import read_bytes
from waterflow.files.errors import InputError
from waterflow.files.libraries import is_library
from waterflow.plugin.registry import loading
from waterflow.workspace.importing import Importer, forget
from waterflow.workspace.modules import file_of, modules_named, namespace

_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from[ \t]+(\.+)", re.MULTILINE)


class PluginFile(NamedTuple):
    """A file, the name of its module, and the folders from which it imports."""

    path: str
    module: str
    folders: tuple[str, ...]


def plugin_files(paths: Iterable[Path], config_folder: Path | None) -> list[PluginFile]:
    """Name each module as Python would, unless a library or an earlier file has that name."""
    files: list[PluginFile] = []
    for path in dict.fromkeys(paths):
        root = _root_of(path, config_folder)
        parts = path.relative_to(root).with_suffix("").parts
        natural = ".".join(part.replace(".", "_") for part in parts).removesuffix(".__init__")
        names = itertools.chain([natural], (f"{natural}_{number}" for number in itertools.count(2)))
        name = next(n for n in names if not _is_librarys(n) and all(n != file.module for file in files))
        folders = dict.fromkeys(str(folder) for folder in (path.parent, root, config_folder) if folder)
        files.append(PluginFile(str(path), name, tuple(folders)))
    return files


def import_plugins(files: Sequence[PluginFile], importer: Importer) -> dict[Path, ModuleType]:
    modules = {}
    for file in files:
        with loading(Path(file.path)):
            read_bytes(Path(file.path))
            for folder in reversed(file.folders):
                _put_on_path(folder, last=_hides_a_library(folder, files))
            forget(_namesakes(file))
            importer.locations = {n: f for n, f in importer.locations.items() if not _own_file(n, file)}
            importer.locations[file.module] = file.path
            if "." not in file.module:
                importer.set_apart(_standard_namesakes(file, files))
            modules[Path(file.path)] = importlib.import_module(file.module)
    return modules


def refuse_ambiguous_imports(files: Sequence[PluginFile], functions: Iterable[CodeType]) -> None:
    """Plugin files in two folders may each import a desk.py of their own, but only while they load."""
    for code in functions if len({file.folders[0] for file in files}) > 1 else ():
        for name in (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"):
            if len(found := {_own_file(name, file) for file in files} - {None}) > 1:
                raise InputError(
                    f"{code.co_filename} imports {name} inside {code.co_name}, where it could be either of "
                    f"{' and '.join(sorted(map(str, found)))}. Import it at the top, or rename one."
                )


@contextmanager
def leaving_no_trace(importer: Importer) -> Iterator[None]:
    """Undo this block's imports of a user's modules, so that the next meets the files as they are then."""
    path, before, folder = list(sys.path), modules_named(sys.modules), os.getcwd()
    imported = set(sys.modules)
    try:
        yield
    finally:
        forget(importer.modules())
        forget(_empty_folders(sys.modules.keys() - imported))
        sys.path[:] = path
        with suppress(OSError):
            os.chdir(folder)
        for name, module in before.items():
            sys.modules.setdefault(name, module)


def _empty_folders(names: set[str]) -> list[str]:
    """Return those of these modules that are folders with no __init__.py, and have no module imported."""
    folders = {n for n in names if isinstance(namespace(sys.modules[n]).get("__loader__"), NamespaceLoader)}
    return [name for name in folders if not any(other.startswith(f"{name}.") for other in names - folders)]


def _root_of(path: Path, config_folder: Path | None) -> Path:
    """Return the folder from which a file's dotted name counts.

    Under a second name its package would be imported twice, and a value set in one would miss the other.
    """
    climb = max(map(len, _RELATIVE_IMPORT.findall(path.read_bytes())), default=0) if path.is_file() else 0
    packages = list(itertools.takewhile(lambda folder: (folder / "__init__.py").is_file(), path.parents))
    if not (depth := min(max(climb, len(packages)), len(path.parents) - 1)):
        return path.parent
    top = path.parents[depth - 1]
    roots = [config_folder] if config_folder and config_folder in path.parents[max(climb, 1) :] else []
    # A package that holds the config may be the project's folder, whose name should not matter.
    if climb or not (config_folder or Path.cwd()).is_relative_to(top):
        roots.insert(0 if _is_found(top) else len(roots), top.parent)
    for root in roots:
        parts = path.relative_to(root).with_suffix("").parts
        if all(map(str.isidentifier, parts)) and not _is_librarys(parts[0]):
            return root
    return path.parent


def _is_found(package: Path) -> bool:
    """Return whether Python imports this folder by its name, as it does after an editable install."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(package.name) if package.name.isidentifier() else None
        places = (spec and spec.submodule_search_locations) or ()
        return os.path.realpath(package) in map(os.path.realpath, places)
    return False


def _standard_namesakes(file: PluginFile, files: Sequence[PluginFile]) -> dict[str, str]:
    """Return the files beside a plugin that would hide a module of the standard library from a script."""
    plugins = {each.path for each in files}
    return {
        path.stem: str(path)
        for path in Path(file.folders[0]).glob("*.py")
        if path.stem in sys.stdlib_module_names
        and str(path) not in (*plugins, file_of(sys.modules.get(path.stem)))
        and not (BuiltinImporter.find_spec(path.stem) or FrozenImporter.find_spec(path.stem))
    }


def _is_librarys(module: str) -> bool:
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top == "__main__":
        return True
    spec = PathFinder.find_spec(top, [each for each in sys.path if is_library(os.path.join(each, ""))])
    file = file_of(sys.modules.get(top))
    return bool(spec and spec.origin) or bool(file and is_library(file))


def _hides_a_library(folder: str, files: Sequence[PluginFile]) -> bool:
    """A plugin file may be called mesa.py, or lie beside a statistics.py, and Waterflow must still work."""
    plugins = [Path(file.path).stem for file in files if os.path.dirname(file.path) == folder]
    beside = {path.stem for path in Path(folder).glob("*.py")}
    return any(map(_is_librarys, plugins)) or not beside.isdisjoint(sys.stdlib_module_names)


def _put_on_path(folder: str, last: bool) -> None:
    sys.path[:] = [each for each in sys.path if each != folder]
    sys.path.insert(len(sys.path) if last else 0, folder)


def _own_file(module: str, file: PluginFile) -> str | None:
    """Return the file that a plugin has for this module, or for the package that it is in."""
    if module == file.module:
        return file.path
    spec = PathFinder.find_spec(module.partition(".")[0], file.folders)
    return spec.origin if spec else None


def _namesakes(file: PluginFile) -> list[str]:
    """Return the modules from elsewhere that bear the name of this file, or of one beside it."""
    hidden = set()
    for name, module in modules_named(sys.modules).items():
        own = _own_file(name, file) if "." not in name or name == file.module else None
        if own and os.path.realpath(own) != os.path.realpath(file_of(module) or ""):
            hidden.add(name)
    return [name for name in sys.modules if name in hidden or name.partition(".")[0] in hidden]
