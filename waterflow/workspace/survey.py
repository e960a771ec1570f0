"""Importing the caller's modules in a new process, to learn what their files alone make of them."""

import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from waterflow.files.data import SCRATCH_PREFIX
from waterflow.plugin.processes import HASH_SEED, ProcessTree, python_command
from waterflow.workspace.fingerprint import Walk
from waterflow.workspace.importing import Imported, Importer
from waterflow.workspace.modules import users_modules
from waterflow.workspace.setup import Setup
from waterflow.workspace.values import Snapshot, snapshot

_OTHER_HASH_SEED = "1"


@dataclass
class Survey:
    """The record of each import by file, and the values that the imports leave."""

    imported: dict[str, Imported] = field(default_factory=dict)
    values: Snapshot = field(default_factory=dict)


def survey(setup: Setup, hash_seed: str = HASH_SEED) -> Survey:
    """The survey is empty if the imports fail. A worker that needs them then says why."""
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX) as folder:
        letter = Path(folder, "letter")
        letter.write_bytes(pickle.dumps(setup))
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed, "MPLBACKEND": "agg"}
        tree = ProcessTree(python_command(__name__, str(letter)), env=environment, **quiet)
        try:
            tree.process.wait()
        finally:
            tree.kill()
        answer = pickle.loads(letter.read_bytes())
    return answer if isinstance(answer, Survey) else Survey()


@dataclass
class Surveys:
    """The `second` has another hash seed, and shows which values no two imports agree on."""

    first: Survey
    setup: Setup | None = None

    @cached_property
    def second(self) -> Survey:
        return survey(self.setup, _OTHER_HASH_SEED) if self.setup else self.first


_kept: dict[Setup, Surveys] = {}


def surveyed(setup: Setup) -> Surveys:
    """Return the surveys of a setup, which are kept for as long as its files stay as they are."""
    records = _kept[setup].first.imported.values() if setup in _kept else ()
    uses = [use for record in records for use in record.uses]
    if not uses or any(use.now() != use for use in uses):
        # Without the script's arguments, what a module makes of them shows as a change of the caller's.
        for tried in dict.fromkeys([replace(setup, arguments=setup.arguments[:1]), setup]):
            _kept[setup] = Surveys(survey(tried), tried)
            if _kept[setup].first != Survey():
                break
    return _kept[setup]


def main() -> None:
    letter = Path(sys.argv.pop())
    setup: Setup = pickle.loads(letter.read_bytes())
    with (importer := Importer()).installed():
        setup.carry_out(importer)
        values = snapshot(users_modules(), Walk(setup.folder))
    letter.write_bytes(pickle.dumps(Survey(importer.imported, values)))
    os._exit(0)  # A thread that an import started would keep the process alive.
