import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import waterflow as wf

DATA = Path(__file__).parents[1] / "data"
WRITTEN_IN = "/tmp/depot"


class Depot:
    """A copy of the study in data/depot, with one of the stores that data/make_stores.py wrote for it."""

    def __init__(self, folder, store):
        self.folder, self.out = folder, folder / "out"
        self.store = self.out / "waterflow.sqlite"
        shutil.copytree(DATA / "depot", folder, ignore=shutil.ignore_patterns("__pycache__"))
        self.out.mkdir()
        self.finished = self._read("1-finished")
        if store:
            self.store.write_bytes(gzip.decompress((DATA / f"depot-{store}.sqlite.gz").read_bytes()))
            self.as_written = self._read(store)

    def _read(self, store):
        return json.loads((DATA / f"depot-{store}.json").read_text(encoding="utf-8"))

    def as_if_never_moved(self):
        with closing(sqlite3.connect(self.store)) as connection, connection:
            for table, column in (("experiments", "document"), ("inputs", "path")):
                statement = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                connection.execute(statement, (WRITTEN_IN, str(self.folder)))

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")

    def run(self, **options):
        return wf.run(
            self.folder / "study.toml", **{"out": self.out, "workers": 0, "report": False} | options
        )

    def runs(self, results):
        """Another processor may round the last digits otherwise."""
        return [
            [
                run["status"],
                run["x"] and pytest.approx(run["x"]),
                pytest.approx(run["value"]),
                run["replications"],
            ]
            for each in results.to_json()["results"]
            for run in each["runs"]
        ]

    def assert_opens_whole(self):
        results, expected = wf.load(self.out, experiment=1), self.as_written
        assert self.runs(results) == expected["runs"]
        assert {name: len(results.frame(name)) for name in expected["rows"]} == expected["rows"]
        plans = results.to_json()["plans"]
        assert {label: plan and plan["x"] for label, plan in plans.items()} == expected["plans"]


@pytest.fixture
def depot_with(tmp_path):
    return lambda store: Depot(tmp_path / "depot", store)
