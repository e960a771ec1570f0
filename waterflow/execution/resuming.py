"""Deciding which stored work is reused, and saying why the rest is not."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import Any

from waterflow.config.experiment import Pair, Problem
from waterflow.execution.errands import Errand
from waterflow.execution.lab import Lab
from waterflow.execution.orders import Replay
from waterflow.execution.rechecking import Case, Check, Stock, agrees, does_repeat
from waterflow.execution.searching import conduct_order
from waterflow.execution.staleness import Disk, changed_values
from waterflow.files.libraries import is_built_in
from waterflow.files.output import plain, to_json
from waterflow.problem.replication import Failure, Outcome
from waterflow.store.earlier import EarlierWork, paths_in
from waterflow.store.editions import Edition
from waterflow.store.manifest import describe_problem, read_manifests
from waterflow.store.runs import RunLog
from waterflow.workspace.fingerprint import Walk, fingerprint
from waterflow.workspace.versions import build

# Of the editions that the files cannot tell apart, only those used last are checked.
_MOST_CHECKED = 3
_MOST_REASONS = 4
_FORMAT_1 = "format 1"
_PROBLEM = "the problem"


class Resume:
    """Gives each problem and pair of a lab the edition that its work is filed under.

    With `force` every edition is new. Without `recheck` the recorded files alone decide.
    """

    def __init__(self, lab: Lab, force: bool, recheck: bool) -> None:
        self._lab, self._force, self._recheck = lab, force, recheck
        self._editions, self._disk = lab.ledger.editions, Disk(lab.ledger.editions.name_of)
        self._taken: set[str] = set()
        self._new: set[str] = set()

    def choose_editions(self) -> None:
        lab, problems = self._lab, self._lab.experiment.problems
        if self._force and self._manifests:
            lab.announce(
                "note", message="Computing everything afresh, as asked. The stored results are kept."
            )
        twins: dict[str, list[Problem]] = {}
        for problem in problems:
            twins.setdefault(lab.subjects[problem].key, []).append(problem)
        self._together([(same[0], self._settle_problem(same)) for same in twins.values()])
        chosen: dict[tuple[str, str], Edition] = {}
        for problem in problems:
            for pair in problem.pairs:
                ingredients = self._pair_ingredients(problem, pair)
                twin = lab.subjects[pair].key, fingerprint(ingredients)
                chosen[twin] = chosen.get(twin) or self._settle_pair(problem, pair, ingredients)
                lab.file_under(pair, chosen[twin], _label(problem, pair))

    def _together(self, checks: list[tuple[Problem, Check[None]]]) -> None:
        """Carry the checks out side by side, a round at a time."""
        waiting: list[tuple[Problem, Check[None], Any]] = [
            (problem, check, None) for problem, check in checks
        ]
        while waiting:
            asked = [(problem, check, _advance(check, outcomes)) for problem, check, outcomes in waiting]
            waiting = [
                (problem, check, self._again(problem, cases)) for problem, check, cases in asked if cases
            ]
            self._lab.wait()

    def _again(self, problem: Problem, cases: Sequence[Case]) -> list[Outcome]:
        outcomes: list[Outcome] = [{}] * len(cases)
        for place, case in enumerate(cases):
            self._lab.once(problem, case.source, case.x, case.number, partial(outcomes.__setitem__, place))
        return outcomes

    def _settle_problem(self, twins: list[Problem]) -> Check[None]:
        problem, lab = twins[0], self._lab
        described = describe_problem(problem)
        ingredients = lab.subjects[problem].packed.ingredients | Walk().digests(
            {"the seed": lab.seed, "its variables or goals": plain([described[part] for part in _OUTLINE])}
        )
        chosen, doubts = None, []
        for edition, started in islice(self._problem_editions(problem, ingredients), _MOST_CHECKED):
            self._taken.add(edition.key)
            if not (doubt := (yield from self._doubt(problem, edition, started))):
                chosen = edition
                break
            self._taken.discard(edition.key)
            doubts.append(doubt)
        if chosen is None:
            chosen = self._begin(ingredients)
            if doubts:
                self._say(
                    "warning",
                    problem.label,
                    f"{doubts[0]}. The stored results are kept, and it is computed afresh",
                )
            else:
                self._explain(problem.label, problem, chosen, _label(problem))
        elif chosen.unsteady:
            self._say("warning", problem.label, _unsteadiness(problem, chosen.unsteady))
        for twin in twins:
            lab.file_under(twin, chosen, _label(twin))

    def _problem_editions(
        self, problem: Problem, ingredients: dict[str, str]
    ) -> Iterator[tuple[Edition, float]]:
        """Yield those whose files are unchanged, and for one of format 1 when it was started."""
        family = fingerprint(ingredients)
        yield from ((edition, 0.0) for edition in self._unchanged(family, problem))
        for key, started, uses in () if self._force else self._earlier.problems(problem, self._lab.seed):
            if self._is_free(key) and all(use.now() == use for use in uses):
                edition = Edition(key, family, ingredients, _FORMAT_1)
                edition.uses = {(use.kind, use.path, use.pattern): use for use in uses}
                yield edition, started

    def _doubt(self, problem: Problem, edition: Edition, started: float) -> Check[str | None]:
        """Return why an edition's results are not those of the model as it is now, if they are not."""
        lab, is_earlier = self._lab, edition.build == _FORMAT_1
        upgrades = self._upgrades(edition)
        if not (self._recheck or is_earlier):
            self._accept_upgrades(problem.label, edition, upgrades, "This was not checked")
            return None
        pairs = [
            pair["key"]
            for m in self._manifests
            for p in m["problems"]
            if p["key"] == edition.key
            for pair in p["pairs"]
        ]
        stock = Stock(lab.store, problem, lab.seed, edition.key, list(dict.fromkeys(pairs)))
        is_same = yield from agrees(problem, stock.telling(), edition.unsteady)
        if is_same and edition.build != build() and self._may_differ_unseen(problem, started):
            is_same = yield from agrees(problem, stock.spread(), edition.unsteady)
        new_files = (
            []
            if is_earlier
            else list(self._disk.new_files(edition, lab.ledger.uses(lab.subjects[problem].key)))
        )
        if new_files and does_repeat(problem, edition.unsteady):
            return f"the model has changed, as {_listed(new_files)}"
        if not is_same:
            causes = [
                *upgrades.values(),
                *(["Waterflow itself has changed"] if edition.build != build() else []),
            ]
            cause = (
                f"since {_listed(causes)}"
                if causes and not is_earlier
                else "in a way that its recorded files do not show"
            )
            return f"a stored replication now gives another result, so the model has changed {cause}"
        for use in list(edition.uses.values()) if is_earlier else ():
            self._editions.add_use(edition, use)
        edition.build = build()
        self._accept_upgrades(
            problem.label, edition, upgrades, "A stored replication still gives the same result"
        )
        return None

    def _may_differ_unseen(self, problem: Problem, started: float) -> bool:
        """A new Waterflow may have changed a built-in model, and format 1 did not record a user's files."""
        subject = self._lab.subjects[problem]
        if not started or is_built_in(type(problem.simulator)) or subject.packed.parcel.has_code:
            return bool(started) or is_built_in(type(problem.simulator))
        used = [use.path for use in self._lab.ledger.uses(subject.key) if use.kind != "written"]
        files = [*used, *subject.packed.parcel.paths, *paths_in(plain(describe_problem(problem)))]
        # The start was stored to the second.
        return any(os.path.getctime(file) > started + 1 for file in files if os.path.exists(file))

    def _pair_ingredients(self, problem: Problem, pair: Pair) -> dict[str, str]:
        conditions = {
            _PROBLEM: self._lab.editions[problem].key,
            "the budget": pair.outline.budget,
            "the start": dict(pair.outline.start),
            "on_failure": "infeasible" if problem.tolerant else "fail",
        }
        return self._lab.subjects[pair].packed.ingredients | Walk().digests(conditions)

    def _settle_pair(self, problem: Problem, pair: Pair, ingredients: dict[str, str]) -> Edition:
        family, name = fingerprint(ingredients), f"{problem.label}, {pair.label}"
        earlier = self._earlier.pairs(self._lab.editions[problem].key, problem, pair)
        editions = list(islice(self._unchanged(family, pair), 1))
        editions += [Edition(key, family, ingredients, _FORMAT_1) for key in earlier if self._is_free(key)]
        for edition in editions:
            is_in_doubt = edition.build == _FORMAT_1 or (self._recheck and edition.build != build())
            if not is_in_doubt or self._replays(problem, pair, edition):
                edition.build = build() if is_in_doubt else edition.build
                self._taken.add(edition.key)
                self._accept_upgrades(name, edition, self._upgrades(edition), "Its finished runs are kept")
                return edition
        chosen = self._begin(ingredients)
        if editions:
            self._say(
                "note", name, "computing afresh, as the method no longer takes the steps that are stored"
            )
        elif self._lab.editions[problem].key not in self._new:
            self._explain(name, pair, chosen, _label(problem, pair))
        return chosen

    def _replays(self, problem: Problem, pair: Pair, edition: Edition) -> bool:
        """Return whether the method, given the stored evaluations, asks for them all and ends as it did."""
        lab, log, verdicts = self._lab, RunLog(self._lab.store, edition.key), []

        def order(run: int) -> Replay:
            return Replay(
                conduct_order(lab, problem, pair, run, [(p.data, problem.tolerant) for p in log.pieces(run)])
            )

        def compare(stored: dict[str, Any], answer: tuple[dict[str, Any] | None, int] | Failure) -> None:
            if isinstance(answer, Failure):
                verdicts.append(stored.get("status") == "failed")
            elif stored.get("status") == "ok":
                verdicts.append(all(plain((answer[0] or {}).get(part)) == stored[part] for part in _ENDING))
            else:
                verdicts.append(stored.get("status") == "failed" or not answer[1])

        summaries, parcels = log.summaries(), lab.subjects[problem].parcels | lab.subjects[pair].parcels
        for run in log.counts().keys() | summaries.keys() if pair.optimizer.replayable() else ():
            then = partial(compare, summaries.get(run, {}))
            lab.pool.submit([Errand(lab.pool, parcels, partial(order, run), then, float("inf"))])
        lab.wait()
        return all(verdicts)

    def _unchanged(self, family: str, entry: Problem | Pair) -> Iterator[Edition]:
        loaded = self._lab.subjects[entry].packed.uses
        for edition in () if self._force else self._editions.of_family(family):
            if not any(self._disk.changed_files(edition, loaded)):
                yield edition

    def _is_free(self, key: str) -> bool:
        return key not in self._taken and not self._editions.has(key)

    def _begin(self, ingredients: dict[str, str]) -> Edition:
        edition = Edition(self._editions.new_key(), fingerprint(ingredients), ingredients, build())
        self._new.add(edition.key)
        return edition

    def _explain(self, name: str, entry: Problem | Pair, new: Edition, label: str) -> None:
        last = self._editions.last_labelled(label) or next(self._editions.of_family(new.family), None)
        if self._force or not (last or (isinstance(entry, Problem) and self._earlier.has(entry.label))):
            return
        reasons = ["its settings or files are not those that an earlier release stored"]
        if last:
            files = self._disk.changed_files(last, self._lab.subjects[entry].packed.uses)
            values = list(changed_values(last.ingredients, new.ingredients))
            reasons = [
                *dict.fromkeys(reason for reason in files if not (values and "now used" in reason)),
                *values,
            ]
        self._say("note", name, f"computing afresh, as {_listed(reasons)}")

    def _upgrades(self, edition: Edition) -> dict[str, str]:
        versions = {name: self._lab.ledger.installed.version(name) for name in edition.libraries}
        return {
            name: f"{name} went from {edition.libraries[name]} to {version}"
            for name, version in sorted(versions.items())
            if version not in (None, edition.libraries[name])
        }

    def _accept_upgrades(self, name: str, edition: Edition, upgrades: dict[str, str], remark: str) -> None:
        if news := [text for text in upgrades.values() if text not in self._said]:
            self._said.update(news)
            self._say("warning", name, f"{_listed(news)} since its results were stored. {remark}")
        for library in upgrades:
            self._editions.add_library(edition, library, self._lab.ledger.installed.version(library) or "")

    def _say(self, kind: str, name: str, text: str) -> None:
        self._lab.announce(kind, message=f"{name}: {text}.")

    @cached_property
    def _said(self) -> set[str]:
        return set()

    @cached_property
    def _manifests(self) -> list[dict[str, Any]]:
        return read_manifests(self._lab.store)

    @cached_property
    def _earlier(self) -> EarlierWork:
        return EarlierWork(self._lab.store, self._manifests)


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


_OUTLINE = ("variables", "objectives", "constraints")
_ENDING = ("path", "front", "replications")


def _advance(check: Check[None], outcomes: Any) -> Sequence[Case]:
    try:
        return check.send(outcomes)
    except StopIteration:
        return ()


def _label(*entries: Problem | Pair) -> str:
    return to_json([entry.label for entry in entries]).decode()


def _listed(reasons: Iterable[str]) -> str:
    named = list(reasons)
    if len(named) > _MOST_REASONS + 1:
        named[_MOST_REASONS:] = [f"there are {len(named) - _MOST_REASONS} more changes"]
    return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))


def _unsteadiness(problem: Problem, outputs: Sequence[str]) -> str:
    if does_repeat(problem, outputs):
        return f"the goals repeat, but not {', '.join(outputs)}: the same replication gives other values"
    return (
        f"the model does not repeat: the same replication gives other values of {', '.join(outputs)}. Its "
        "stored results are reused, but a change that its files do not show would go unseen, a resumed run "
        "differs from an unbroken one, and candidates share no random numbers, so comparing them takes more "
        "replications. Draw only from `streams`, and see `waterflow check`"
    )
