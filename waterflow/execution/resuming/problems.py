"""Choosing each problem's edition: its files must be unchanged, and a stored replication must repeat."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from waterflow.config.experiment import Problem
from waterflow.execution.lab import Lab
from waterflow.execution.resuming.holdings import FORMAT_1, Holdings, label_of
from waterflow.execution.resuming.rechecking import Case, Check, Stock, agrees, does_repeat
from waterflow.execution.resuming.staleness import listed
from waterflow.files.libraries import is_built_in
from waterflow.files.output import plain
from waterflow.problem.replication import Outcome
from waterflow.store.earlier import paths_in
from waterflow.store.editions import Edition
from waterflow.store.manifest import describe_problem
from waterflow.workspace.fingerprint import Walk, fingerprint
from waterflow.workspace.versions import build

# Of the editions that the files cannot tell apart, only those used last are checked.
_MOST_CHECKED = 3
_OUTLINE = ("variables", "objectives", "constraints")


def settle_problems(holdings: Holdings, recheck: bool) -> None:
    """Problems that differ only in their labels share an edition. All checks run side by side."""
    lab = holdings.lab
    twins: dict[str, list[Problem]] = {}
    for problem in lab.experiment.problems:
        twins.setdefault(lab.subjects[problem].key, []).append(problem)
    waiting: list[tuple[Problem, Check[None], Any]] = [
        (same[0], _settle(holdings, same, recheck), None) for same in twins.values()
    ]
    while waiting:
        asked = [(problem, check, _advance(check, outcomes)) for problem, check, outcomes in waiting]
        waiting = [(problem, check, _again(lab, problem, cases)) for problem, check, cases in asked if cases]
        lab.wait()


def _advance(check: Check[None], outcomes: Any) -> Sequence[Case]:
    try:
        return check.send(outcomes)
    except StopIteration:
        return ()


def _again(lab: Lab, problem: Problem, cases: Sequence[Case]) -> list[Outcome]:
    """Return a list that holds the cases' outcomes once the lab has been waited for."""
    outcomes: list[Outcome] = [{}] * len(cases)
    for place, case in enumerate(cases):
        lab.once(problem, case.source, case.x, case.number, partial(outcomes.__setitem__, place))
    return outcomes


def _settle(holdings: Holdings, twins: list[Problem], recheck: bool) -> Check[None]:
    problem, lab = twins[0], holdings.lab
    described = describe_problem(problem)
    ingredients = lab.subjects[problem].packed.ingredients | Walk().digests(
        {"the seed": lab.seed, "its variables or goals": plain([described[part] for part in _OUTLINE])}
    )
    chosen, doubts = None, []
    for edition, started in islice(_candidates(holdings, problem, ingredients), _MOST_CHECKED):
        holdings.taken.add(edition.key)
        if not (recheck or edition.build == FORMAT_1):
            holdings.accept_upgrades(edition, "This was not checked", problem)
        elif doubt := (yield from _doubt(holdings, problem, edition, started)):
            holdings.taken.discard(edition.key)
            doubts.append(doubt)
            continue
        chosen = edition
        break
    if chosen is None:
        chosen = holdings.begin(ingredients)
        if doubts:
            text = f"{doubts[0]}. The stored results are kept, and it is computed afresh"
            holdings.say("warning", text, problem)
        else:
            holdings.explain(chosen, problem)
    elif chosen.unsteady:
        holdings.say("warning", _unsteadiness(problem, chosen.unsteady), problem)
    for twin in twins:
        lab.file_under(twin, chosen, label_of(twin))


def _candidates(
    holdings: Holdings, problem: Problem, ingredients: dict[str, str]
) -> Iterator[tuple[Edition, float]]:
    """Yield the editions whose files are unchanged, and for one of format 1 when it was started."""
    family = fingerprint(ingredients)
    yield from ((edition, 0.0) for edition in holdings.unchanged(family, problem))
    for key, started, uses in holdings.earlier.problems(problem, holdings.lab.seed):
        if holdings.is_free(key) and all(use.now() == use for use in uses):
            edition = Edition(key, family, ingredients, FORMAT_1)
            edition.uses = {(use.kind, use.path, use.pattern): use for use in uses}
            yield edition, started


def _doubt(holdings: Holdings, problem: Problem, edition: Edition, started: float) -> Check[str | None]:
    """Return why an edition's results are not those of the model as it is now, or else vouch for it."""
    lab, is_earlier = holdings.lab, edition.build == FORMAT_1
    stock = Stock(lab.store, problem, lab.seed, edition.key, _pair_keys(holdings, edition))
    is_same = yield from agrees(problem, stock.telling(), edition.unsteady)
    if is_same and edition.build != build() and _may_differ_unseen(lab, problem, started):
        is_same = yield from agrees(problem, stock.spread(), edition.unsteady)
    used = [] if is_earlier else lab.ledger.uses(lab.subjects[problem].key)
    if (new_files := list(holdings.disk.new_files(edition, used))) and does_repeat(problem, edition.unsteady):
        return f"the model has changed, as {listed(new_files)}"
    if not is_same:
        cause = _cause(holdings, edition)
        return f"a stored replication now gives another result, so the model has changed {cause}"
    for use in list(edition.uses.values()) if is_earlier else ():
        holdings.editions.add_use(edition, use)
    edition.build = build()
    holdings.accept_upgrades(edition, "A stored replication still gives the same result", problem)
    return None


def _pair_keys(holdings: Holdings, edition: Edition) -> list[str]:
    problems = (problem for manifest in holdings.manifests for problem in manifest["problems"])
    keys = (pair["key"] for problem in problems if problem["key"] == edition.key for pair in problem["pairs"])
    return list(dict.fromkeys(keys))


def _may_differ_unseen(lab: Lab, problem: Problem, started: float) -> bool:
    """A new Waterflow may have changed a built-in model, and format 1 did not record a user's files."""
    subject = lab.subjects[problem]
    if not started or is_built_in(type(problem.simulator)) or subject.packed.parcel.has_code:
        return bool(started) or is_built_in(type(problem.simulator))
    used = [use.path for use in lab.ledger.uses(subject.key) if use.kind != "written"]
    files = [*used, *subject.packed.parcel.paths, *paths_in(plain(describe_problem(problem)))]
    # The start was stored to the second.
    return any(os.path.getctime(file) > started + 1 for file in files if os.path.exists(file))


def _cause(holdings: Holdings, edition: Edition) -> str:
    causes = list(holdings.upgrades(edition).values())
    if edition.build not in (build(), FORMAT_1):
        causes.append("Waterflow itself has changed")
    return f"since {listed(causes)}" if causes else "in a way that its recorded files do not show"


def _unsteadiness(problem: Problem, outputs: Sequence[str]) -> str:
    if does_repeat(problem, outputs):
        return f"the goals repeat, but not {', '.join(outputs)}: the same replication gives other values"
    return (
        f"the model does not repeat: the same replication gives other values of {', '.join(outputs)}. Its "
        "stored results are reused, but a change that its files do not show would go unseen, a resumed run "
        "differs from an unbroken one, and candidates share no random numbers, so comparing them takes more "
        "replications. Draw only from `streams`, and see `waterflow check`"
    )
