"""Write the installed Waterflow's stores of the study in depot/: one finished, and one killed in a search.

Run it once for each new format, with the release that writes it. Beside each store goes what that release
read from it. The stores are never made again, as later releases must open them as they are.
"""

import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import waterflow as wf

DATA = Path(__file__).parent.absolute()
PROJECT = Path("/tmp/depot")
RUN = [sys.executable, "-m", "waterflow", "run", "study.toml", "--workers", "1", "--out"]


def read(folder, query):
    with closing(sqlite3.connect(f"file:{folder}/waterflow.sqlite?mode=rw", uri=True)) as connection:
        return connection.execute(query).fetchall()


def is_midway(folder):
    """Return whether a run of the depot has ended, and another is stored in part."""
    with suppress(sqlite3.OperationalError):
        [(begun, ended)] = read(
            folder,
            "SELECT (SELECT count(*) FROM (SELECT DISTINCT pair, run FROM evaluations)), count(*) FROM runs",
        )
        return begun > ended > 4
    return False


def keep(folder, name):
    results = wf.load(folder)
    document = results.to_json()
    figures = ("status", "x", "value", "replications")
    expected = {
        "runs": [[run.get(key) for key in figures] for each in document["results"] for run in each["runs"]],
        "plans": {label: plan and plan["x"] for label, plan in document["plans"].items()},
        "rows": {
            table: len(results.frame(table)) for table in ("evaluations", "recommendations", "progress")
        },
    }
    [(number,)] = read(folder, "PRAGMA user_version")
    stem = DATA / f"depot-{number}-{name}"
    stem.with_suffix(".json").write_text(json.dumps(expected) + "\n")
    stem.with_suffix(".sqlite.gz").write_bytes(
        gzip.compress((folder / "waterflow.sqlite").read_bytes(), mtime=0)
    )


if __name__ == "__main__":
    shutil.copytree(DATA / "depot", PROJECT)
    try:
        subprocess.run([*RUN, "finished"], cwd=PROJECT, check=True)
        keep(PROJECT / "finished", "finished")
        with subprocess.Popen([*RUN, "killed"], cwd=PROJECT, env=os.environ | {"SLOW_DEPOT": "1"}) as process:
            while not is_midway(PROJECT / "killed"):
                assert process.poll() is None, "it finished before it could be killed"
                time.sleep(0.05)
            process.kill()
        keep(PROJECT / "killed", "killed")
    finally:
        shutil.rmtree(PROJECT)
