"""Another program may have the store open while an experiment runs."""

import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

import pytest

import waterflow as wf
from waterflow.store import database

# Runs each line of its input as a statement, fetches one row, and leaves the cursor open.
BROWSER = """
import sqlite3, sys

connection, cursors = sqlite3.connect(sys.argv[1], isolation_level=None), []
for statement in sys.stdin:
    try:
        cursors.append(connection.execute(statement))
        print(cursors[-1].fetchone(), flush=True)
    except sqlite3.Error as error:
        print(error, flush=True)
connection.close()
"""
COUNT = "SELECT count(*) FROM runs"
NEW_RUNS = 160


@contextmanager
def browsing(store):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", BROWSER, store], text=True, **pipes) as browser:

        def ask(statement):
            print(statement, file=browser.stdin, flush=True)
            return browser.stdout.readline().strip()

        yield ask


@pytest.fixture(params=["new", "format 1"])
def depot(request, depot_with, monkeypatch):
    monkeypatch.setattr(database, "_PATIENCE_SECONDS", 1)
    if request.param == "format 1":
        return depot_with("1-finished")
    depot = depot_with(None)
    depot.run()
    return depot


def assert_has_three_runs_each(depot):
    results = wf.load(depot.out)
    assert results.runs.status.tolist() == ["ok"] * 12
    assert len(results.frame("evaluations")) == 12 * 40


def test_a_reader_does_not_stop_a_run_and_keeps_its_own_view(depot):
    with browsing(depot.store) as ask:
        ask("BEGIN")
        assert ask(COUNT) == "(8,)"
        assert depot.run(settings={"runs": 3}).simulated == NEW_RUNS
        assert ask(COUNT) == "(8,)"
        assert_has_three_runs_each(depot)
    assert_has_three_runs_each(depot)


def test_a_store_that_a_reader_holds_keeps_its_permissions(depot):
    depot.store.chmod(0o660)
    with browsing(depot.store) as ask:
        ask("SELECT * FROM runs")
        with database.writing(depot.out):
            pass
    assert depot.store.stat().st_mode & 0o777 == 0o660


def test_a_cursor_left_open_in_the_same_process_does_not_stop_a_run(depot):
    with closing(sqlite3.connect(depot.store)) as connection:
        cursor = connection.execute("SELECT run FROM runs")
        cursor.fetchone()
        assert depot.run(settings={"runs": 3}).simulated == NEW_RUNS
        assert len(cursor.fetchall()) == 7
    assert_has_three_runs_each(depot)


def test_a_reader_that_goes_on_and_leaves_during_a_run_loses_it_nothing(depot):
    insert = "INSERT INTO conclusions VALUES (?, '{}')"
    with ExitStack() as browser:
        ask = browser.enter_context(browsing(depot.store))
        ask("BEGIN")
        ask(COUNT)
        with database.writing(depot.out) as store:
            store.write(insert, "before")
            store.save()
            ask("COMMIT")
            assert ask(COUNT) == "(8,)"
            browser.close()
            store.write(insert, "after")
    with closing(sqlite3.connect(depot.store)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert {("before",), ("after",)} <= set(connection.execute("SELECT key FROM conclusions"))


@pytest.mark.parametrize("lock", ["BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"])
def test_a_writers_lock_is_named_and_the_disk_is_not_blamed(depot, lock):
    with browsing(depot.store) as ask:
        assert ask(lock) == "None"
        with pytest.raises(
            wf.StoreError, match=r"another program has had .*waterflow\.sqlite locked"
        ) as caught:
            depot.run(settings={"runs": 3})
    assert "disk" not in str(caught.value).replace(str(depot.store), "")
    assert depot.run(settings={"runs": 3}).simulated == NEW_RUNS
