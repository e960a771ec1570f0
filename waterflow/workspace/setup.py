"""What another process does to stand where the caller stands."""

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass

from waterflow.workspace.importing import Importer
from waterflow.workspace.plugins import PluginFile, import_plugins


@dataclass(frozen=True)
class Setup:
    """The project's `folder`, the caller's `sys.path`, the modules to import, and some modules' files."""

    folder: str
    path: tuple[str, ...]
    plugins: tuple[PluginFile, ...]
    modules: tuple[str, ...]
    locations: tuple[tuple[str, str], ...]

    def carry_out(self, importer: Importer) -> None:
        sys.path[:] = dict.fromkeys([*self.path, *sys.path])
        importer.locations |= dict(self.locations)
        import_plugins(self.plugins, importer)
        for name in self.modules:
            importlib.import_module(name)

    def moved(self, move: Callable[[str], str]) -> "Setup":
        """Return the same for a copy of the files, where `move` gives each path's new place."""
        plugins = [PluginFile(move(p.path), p.module, tuple(map(move, p.folders))) for p in self.plugins]
        locations = [(name, move(file)) for name, file in self.locations]
        path = tuple(map(move, self.path))
        return Setup(move(self.folder), path, tuple(plugins), self.modules, tuple(locations))
