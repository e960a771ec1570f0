"""The store's tables, as the steps that lead from each format to the next. docs/store.md describes them."""

import sqlite3

APPLICATION = int.from_bytes(b"WFLO")

_FORMAT_1 = """
CREATE TABLE experiments (id INTEGER PRIMARY KEY, started TEXT NOT NULL, document TEXT NOT NULL);
CREATE TABLE runs (
    pair TEXT, run INTEGER, summary TEXT NOT NULL, recommendations BLOB, PRIMARY KEY (pair, run)
);
CREATE TABLE evaluations (
    id INTEGER PRIMARY KEY AUTOINCREMENT, pair TEXT NOT NULL, run INTEGER NOT NULL, count INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX evaluations_of_run ON evaluations (pair, run);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, problem TEXT NOT NULL, purpose TEXT NOT NULL, candidate TEXT NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX samples_of_candidate ON samples (problem, purpose, candidate);
CREATE TABLE inputs (problem TEXT, path TEXT, digest TEXT, PRIMARY KEY (problem, path, digest));
CREATE TABLE conclusions (key TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE attachments (key TEXT, name TEXT, content BLOB NOT NULL, PRIMARY KEY (key, name));
"""
_FORMAT_2 = """
CREATE TABLE editions (
    key TEXT PRIMARY KEY, family TEXT NOT NULL, label TEXT NOT NULL, turn INTEGER NOT NULL,
    document TEXT NOT NULL
);
CREATE INDEX editions_of_family ON editions (family);
CREATE INDEX editions_of_label ON editions (label);
CREATE TABLE uses (
    edition TEXT, kind TEXT, name TEXT, pattern TEXT, path TEXT NOT NULL, state TEXT NOT NULL,
    PRIMARY KEY (edition, kind, name, pattern)
);
"""
_STEPS = (_FORMAT_1, _FORMAT_2)
FORMAT = len(_STEPS)


def migrate(connection: sqlite3.Connection) -> None:
    """Bring an empty or older store to this format, in one transaction: a kill leaves it as it was."""
    [(found,)] = connection.execute("PRAGMA user_version").fetchall()
    if found < FORMAT:
        marks = f"PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT};"
        connection.executescript(f"BEGIN IMMEDIATE; {''.join(_STEPS[found:])} {marks} COMMIT;")
