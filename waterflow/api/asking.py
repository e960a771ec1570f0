"""Ask and tell, for a model that Waterflow cannot call."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from waterflow.api.optimizing import budget_of, opened_study, replayed
from waterflow.api.plans import Plan
from waterflow.api.results import Folder
from waterflow.api.running import folder_for
from waterflow.config.blaming import blaming
from waterflow.config.choosing import Method
from waterflow.config.history import column, row_type
from waterflow.config.reader import Config
from waterflow.files.errors import InputError
from waterflow.files.output import csv_lines
from waterflow.files.tables import Table
from waterflow.store.database import writing
from waterflow.store.questions import Question, Questions
from waterflow.study.pacing import Limits
from waterflow.workspace.uses import STORE_NAME

_FAILED = ("failed", "fail", "error", "true", "yes", "1", "1.0")


class Asked(list[dict[str, Any]]):
    """A row for each replication to make: its `id`, a `seed` and the variables."""

    columns: tuple[str, ...] = ()

    def to_csv(self) -> str:
        return "".join(csv_lines(self, self.columns)).removeprefix("\ufeff")


def ask(
    config: Config,
    *,
    out: Folder | None = None,
    budget: int | None = None,
    optimizer: Method | None = None,
    problem: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Asked:
    """Return the replications whose results are needed next. Asking again gives those not yet told."""
    with opened_study(config, problem, optimizer, settings or {}) as experiment:
        [chosen] = experiment.problems
        if not chosen.simulator.is_external():
            raise InputError('ask is for a problem with simulator = "external". Use optimize for this one.')
        found = replayed(experiment, Limits(budget_of(chosen.pairs[0], budget)), folder_for(experiment, out))
    asked = Asked([] if isinstance(found, Plan) else ({"id": q.id, "seed": q.seed, **q.x} for q in found))
    asked.columns = ("id", "seed", *chosen.outline.space)
    return asked


def tell(out: Folder, results: Any) -> int:
    """Store results, and return how many of the replications asked for have none yet.

    `results` is a table's file, a data frame or a list of rows, with `id` and a column for each goal. A row
    with no outputs is not done yet, unless it has "yes" under `failed`. If any row is wrong, none is stored.
    """
    folder = Path(out).expanduser()
    if not (folder / STORE_NAME).exists():
        raise InputError(f"nothing has been asked in {folder}. Run `waterflow ask CONFIG --out {folder}`.")
    with writing(folder.absolute()) as store:
        questions = Questions(store)
        if not questions.all:
            raise InputError(f"nothing has been asked in {folder}.")
        fields = {
            f"y{place}_": column(float, name, f"y.{name}") for place, name in enumerate(questions.goals)
        }
        fields |= {"id": (int, ...), "failed_": column(str, "failed" + "?" * ("failed" in questions.goals))}
        with blaming("results"):
            rows = Table.read(row_type(fields, results), results)
        answered = 0
        for index, row in enumerate(rows):
            try:
                answered += _enter(questions, dict(row))
            except InputError as error:
                raise rows.fault("results", index, str(error)) from None
        if rows and not answered:
            raise InputError(f"results: no row has a value under {' and '.join(map(repr, questions.goals))}.")
        questions.save()
        return sum(not question.is_answered for question in questions.all)


def _enter(questions: Questions, row: Mapping[str, Any]) -> bool:
    """Return whether the row is an answer."""
    if not 1 <= row["id"] <= len(questions.all):
        raise InputError(f"id {row['id']} was never asked for. The ids go from 1 to {len(questions.all):,}.")
    question: Question = questions.all[row["id"] - 1]
    values = {name: row[f"y{place}_"] for place, name in enumerate(questions.goals)}
    outputs = {name: value for name, value in values.items() if value is not None}
    if str(row["failed_"]).strip().lower() in _FAILED:
        outputs = {}
    elif not outputs:
        return False
    elif missing := values.keys() - outputs.keys():
        raise InputError(f"there is no value for {min(missing)!r}. If it failed, write yes under `failed`.")
    if (told := question.outputs) is not None:
        if told.keys() != outputs.keys() or not all(math.isclose(told[name], outputs[name]) for name in told):
            raise InputError(
                f"id {question.id} was told before as {told or 'failed'}, and the search built on that."
            )
    else:
        question.outputs = outputs
    return True
