"""A store of format 1 survives a kill at any statement of its migration."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import waterflow as wf
from waterflow.store.database import writing

# Opens one copy of a store after another for writing, each in a child that is killed a step later.
KILLER = """
import itertools, os, shutil, signal, sqlite3, sys
from pathlib import Path

from waterflow.store.database import writing

original, has_reader, connect = Path(sys.argv[1]), sys.argv[2] == "True", sqlite3.connect


def migrate(folder, fatal):
    steps = itertools.count()

    def step(*details):
        if next(steps) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)

    class Watched(sqlite3.Connection):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.set_trace_callback(step)

        def execute(self, statement, *values):
            # Waiting for the reader would only take time.
            impatient = "PRAGMA busy_timeout = 0" if "busy_timeout" in statement else statement
            return super().execute(impatient, *values)

        def backup(self, target):
            super().backup(target, pages=8, progress=step)

        def close(self):
            step()
            super().close()

    if has_reader:
        reader = connect(folder / "waterflow.sqlite").execute("SELECT * FROM samples")
        reader.fetchone()
    sqlite3.connect = lambda *arguments, **options: connect(*arguments, **options, factory=Watched)
    with writing(folder):
        pass


for fatal in itertools.count():
    folder = shutil.copytree(original, original.with_name(f"killed-{fatal}"))
    if not (child := os.fork()):
        migrate(folder, fatal)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status != -signal.SIGKILL:
        sys.exit(status)
    print(folder, flush=True)
"""
FORMAT_1 = {"experiments", "runs", "evaluations", "samples", "inputs", "conclusions", "attachments"}
TABLES = {1: FORMAT_1, 2: FORMAT_1 | {"editions", "uses"}}


def contents(store):
    """Return a store's format, its tables, and the rows of those that format 1 has."""
    with closing(sqlite3.connect(store)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        [(number,)] = connection.execute("PRAGMA user_version")
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        tables = {name for (name,) in names} - {"sqlite_sequence"}
        return (
            number,
            tables,
            {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in FORMAT_1},
        )


@pytest.mark.parametrize("has_reader", [False, True])
def test_a_kill_at_any_step_leaves_one_format_or_the_other_with_every_row(depot_with, has_reader):
    depot = depot_with("1-finished")
    *_, rows = contents(depot.store)
    printed = subprocess.check_output([sys.executable, "-c", KILLER, depot.out, str(has_reader)], text=True)
    formats = []
    for line in printed.splitlines():
        depot.out = Path(line)
        assert depot.runs(wf.load(depot.out)) == depot.finished["runs"]
        number, tables, found = contents(depot.out / "waterflow.sqlite")
        assert (tables, found) == (TABLES[number], rows)
        formats.append(number)
        with writing(depot.out):
            pass
        assert contents(depot.out / "waterflow.sqlite") == (2, TABLES[2], rows)
        assert {path.name for path in depot.out.iterdir()} <= {"waterflow.sqlite", ".lock"}
    assert formats == sorted(formats)
    assert formats.count(1) > 10
    assert formats.count(2) > 0
    assert depot.run().simulated == 0
    depot.assert_opens_whole()
