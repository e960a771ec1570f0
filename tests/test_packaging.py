"""pyproject.toml names the built-in plugins where no wildcard will do, and must name them all."""

import graphlib
import tomllib
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# Git leaves a removed plugin's folder behind if it holds a cache, so only folders with source count.
PLUGINS = sorted(folder.name for folder in (ROOT / "plugins").glob("*/") if any(folder.rglob("*.py")))


def test_every_plugin_has_an_entry_point_named_for_it():
    expected = {plugin.removeprefix("waterflow_"): plugin for plugin in PLUGINS}
    assert PYPROJECT["project"]["entry-points"]["waterflow"] == expected


def test_the_import_linter_reads_every_plugin():
    assert sorted(PYPROJECT["tool"]["importlinter"]["root_packages"]) == ["waterflow", *PLUGINS]


def test_plugins_holds_only_packages_because_all_of_it_is_installed():
    assert [file.name for file in (ROOT / "plugins").glob("[!.]*") if file.is_file()] == []
    assert [plugin for plugin in PLUGINS if not (ROOT / "plugins" / plugin / "__init__.py").exists()] == []


def test_no_module_imports_itself_by_way_of_others():
    """No contract can describe a circle through a sub-package's `__init__`, or between two plugins."""
    graph = grimp.build_graph("waterflow", *PLUGINS, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    graphlib.TopologicalSorter(imports).prepare()
