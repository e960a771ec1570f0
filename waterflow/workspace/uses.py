"""What a model has used, in a form that can be stored and held against the disk later."""

import glob
import hashlib
import json
import os
from contextlib import suppress
from typing import Literal, NamedTuple

STORE_NAME = "waterflow.sqlite"
ABSENT = ""
FOLDER = "folder"
FRESH = "fresh"


class Use(NamedTuple):
    """One thing that was used, at an absolute `path`.

    The `state` of a "file" is its SHA-256, or `ABSENT` if it was looked for in vain. That of a "listing" is
    the JSON list of the names that match `pattern` in the folder. What is "written" is the model's own, and
    so is all that it holds if its state is `FOLDER`. A worker gives a file the pattern `FRESH` if it changed
    after the work began: the user may have edited it, or compiled code may have written it.
    """

    kind: Literal["file", "listing", "written"]
    path: str
    state: str = ""
    pattern: str = ""

    @property
    def names(self) -> set[str]:
        return set(json.loads(self.state))

    def now(self) -> "Use":
        """Return this use as it would be recorded now."""
        if self.kind == "listing":
            return self._replace(state=json.dumps(_matching(self.path, self.pattern)))
        return self._replace(state=file_digest(self.path)) if self.kind == "file" else self


def file_digest(path: str) -> str:
    """Return a regular file's SHA-256, or `ABSENT`."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ABSENT


def holds_only_results(path: str) -> bool:
    """Return whether this is an output folder, or a folder of nothing else."""
    if os.path.islink(path) or not os.path.isdir(path):
        return False
    if os.path.exists(os.path.join(path, STORE_NAME)):
        return True
    return all(holds_only_results(os.path.join(path, name)) for name in glob.iglob("*", root_dir=path))


def is_in_results(path: str) -> bool:
    while path != (parent := os.path.dirname(path)):
        if os.path.exists(os.path.join(path, STORE_NAME)):
            return True
        path = parent
    return False


def _matching(folder: str, pattern: str) -> list[str]:
    """Hidden files, bytecode and results come and go without the model's changing."""
    in_results = is_in_results(folder)
    paths = {
        name: os.path.join(folder, name) for name in glob.iglob(pattern, root_dir=folder, recursive=True)
    }
    return sorted(
        name
        for name, path in paths.items()
        if "__pycache__" not in name
        and not holds_only_results(path)
        and (in_results or os.sep not in name or not is_in_results(path))
    )
