"""What another process does to stand where the caller stands."""

import importlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass

from waterflow.workspace.importing import Importer
from waterflow.workspace.plugins import PluginFile, import_plugins


@dataclass(frozen=True)
class Setup:
    """The project's `folder`, the caller's `sys.path`, the modules to import, and some modules' files.

    `arguments` are the caller's `sys.argv`. `start` is where it stood, if a plugin file has left that folder.
    """

    folder: str
    path: tuple[str, ...]
    plugins: tuple[PluginFile, ...]
    modules: tuple[str, ...]
    locations: tuple[tuple[str, str], ...]
    arguments: tuple[str, ...]
    start: str | None

    def carry_out(self, importer: Importer) -> None:
        sys.argv[:] = self.arguments
        if self.start:
            os.chdir(self.start)
        sys.path[:] = dict.fromkeys([*self.path, *sys.path])
        importer.locations |= dict(self.locations)
        import_plugins(self.plugins, importer)
        for name in self.modules:
            importlib.import_module(name)

    def moved(self, move: Callable[[str], str]) -> "Setup":
        """Return the same for a copy of the files, where `move` gives each path's new place."""
        plugins = [p._replace(path=move(p.path), folders=tuple(map(move, p.folders))) for p in self.plugins]
        locations = [(name, move(file)) for name, file in self.locations]
        path, start = tuple(map(move, self.path)), self.start and move(self.start)
        return Setup(
            move(self.folder), path, tuple(plugins), self.modules, tuple(locations), self.arguments, start
        )
