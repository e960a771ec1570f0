"""Loading a plugin from a Python file, with the modules beside it that it imports."""

import ast
import hashlib
import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from waterflow.files.data import read_bytes

# The source of each loaded plugin file and of its neighbours, by the plugin's module name.
loaded_sources: dict[str, dict[Path, bytes]] = {}


def load_plugin_file(path: Path) -> ModuleType:
    """Run the file as it is now. Bytecode caches are bypassed: they miss an edit within one second."""
    import cloudpickle

    sources = _with_neighbours(path, path.parent, {})
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}".replace(".", "_")
    neighbours = {_module_name(file, path.parent): file for file in sources if file != path}
    for neighbour, file in neighbours.items():
        if getattr(sys.modules.get(neighbour), "__file__", None) == str(file) or _is_ours(neighbour):
            del sys.modules[neighbour]
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    if neighbours:
        with suppress(ValueError):
            sys.path.remove(str(path.parent))
        sys.path.insert(0, str(path.parent))
        importlib.invalidate_caches()
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(sources[path], path, "exec", dont_inherit=True), vars(module))
    for member in (name, *neighbours):
        if member in sys.modules:
            loaded_sources[member] = sources
            cloudpickle.register_pickle_by_value(sys.modules[member])
    return module


def _is_ours(module: str) -> bool:
    return module in loaded_sources and module in sys.modules


def _module_name(file: Path, folder: Path) -> str:
    return ".".join(file.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")


def _with_neighbours(file: Path, folder: Path, sources: dict[Path, bytes]) -> dict[Path, bytes]:
    sources[file] = read_bytes(file)
    for node in ast.walk(ast.parse(sources[file], file)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for top in (folder / name.partition(".")[0] for name in names):
            files = sorted(top.rglob("*.py")) if (top / "__init__.py").is_file() else [top.with_suffix(".py")]
            for neighbour in files:
                if neighbour not in sources and neighbour.is_file():
                    _with_neighbours(neighbour, folder, sources)
    return sources
