"""Deciding which stored work is reused, and saying why the rest is not."""

from waterflow.config.experiment import Problem
from waterflow.execution.lab import Lab
from waterflow.execution.resuming.holdings import Holdings
from waterflow.execution.resuming.pairs import settle_pairs
from waterflow.execution.resuming.problems import settle_problems
from waterflow.execution.resuming.staleness import Disk
from waterflow.store.editions import Edition
from waterflow.workspace.versions import build


def choose_editions(lab: Lab, force: bool, recheck: bool, replay: bool = True) -> None:
    """Give each problem and pair of a lab the edition that its work is filed under.

    With `force` every edition is new. Without `recheck` the recorded files alone decide. Without
    `replay` a method is not held to its stored steps after Waterflow itself has changed.
    """
    holdings = Holdings(lab, force)
    if force and holdings.manifests:
        lab.announce("note", message="Computing everything afresh, as asked. The stored results are kept.")
    settle_problems(holdings, recheck)
    settle_pairs(holdings, recheck and replay)


def edition_of_calls(lab: Lab, problem: Problem) -> str:
    """Return a key that changes with the files that a simulator's own tables and figures use."""
    editions, family = lab.ledger.editions, f"calls of {lab.editions[problem].key}"
    disk = Disk(editions.name_of)
    unchanged = (
        edition for edition in editions.of_family(family) if not any(disk.changed_files(edition, ()))
    )
    edition = next(unchanged, None) or Edition(editions.new_key(), family, {}, build())
    lab.ledger.attach(lab.calls_account(problem), edition, family)
    return edition.key
