"""A problem's plan, with its simulator's tables, figures and files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import orjson

from waterflow.files.output import to_json
from waterflow.store.database import Store
from waterflow.store.records import ProblemRecord


def read_conclusion(store: Store, key: str) -> tuple[Any, dict[str, bytes]]:
    """Return the document under a key, or None, and its attachments."""
    found = store.read("SELECT document FROM conclusions WHERE key = ?", key)
    attachments = dict(store.read("SELECT name, content FROM attachments WHERE key = ?", key))
    return orjson.loads(found[0][0]) if found else None, attachments


def with_conclusion(store: Store, problem: ProblemRecord) -> ProblemRecord:
    conclusion, attachments = read_conclusion(store, problem.conclusion_key)
    return replace(problem, conclusion=conclusion, attachments=attachments)


def save_conclusion(store: Store, key: str, document: Any, attachments: Mapping[str, bytes]) -> None:
    store.write("INSERT OR REPLACE INTO conclusions VALUES (?, ?)", key, to_json(document).decode())
    store.write("DELETE FROM attachments WHERE key = ?", key)
    for name, content in attachments.items():
        store.write("INSERT INTO attachments VALUES (?, ?, ?)", key, name, content)
