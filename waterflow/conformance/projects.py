"""Writing a new plugin's project."""

import os
import re
from pathlib import Path
from string import Template

from waterflow.files.errors import InputError, suggest
from waterflow.files.output import write_file
from waterflow.plugin.registry import installed

_KINDS = ("simulator", "optimizer")


def new_plugin(kind: str, name: str, folder: str | os.PathLike[str] | None = None) -> Path:
    """Write an installable project with a working simulator or optimizer, by default in ./NAME."""
    if kind not in _KINDS:
        raise InputError(
            f"a new plugin is a simulator or an optimizer, not {kind!r}. {suggest(kind, _KINDS)}"
        )
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,40}([-_][A-Za-z0-9]{1,40}){0,5}", name):
        raise InputError(f"a name has letters, digits and hyphens, and begins with a letter: not {name!r}.")
    registry, stem = installed(), name.lower().replace("-", "_")
    known = [*registry.provided("simulator"), *registry.provided("optimizer")]
    if taken := [each for each in known if name == each.name]:
        raise InputError(f"the name {name!r} is taken, by {taken[0].origin}. Choose another.")
    root = Path(name if folder is None else folder)
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise InputError(f"{root} exists and is not empty. Choose another folder.")
    package = f"waterflow_plugin_{stem}"
    words = {
        "name": name,
        "kind": kind,
        "package": package,
        "Class": stem.title().replace("_", "") + kind.title(),
    }
    for template, target in {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"{kind}.py": f"src/{package}/__init__.py",
        f"{kind}.toml": "experiment.toml",
        "test.py": f"tests/test_{stem}.py",
    }.items():
        text = (Path(__file__).with_name("templates") / f"{template}.txt").read_text("utf-8")
        write_file(root / target, Template(text).substitute(words).encode())
    return root
