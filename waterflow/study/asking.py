"""A campaign whose replications are made elsewhere: it is replayed until it needs one that was not told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from waterflow.config.experiment import Pair, Problem
from waterflow.problem.replication import Failure, Outcome
from waterflow.problem.space import Candidate
from waterflow.problem.streams import Source
from waterflow.search.conduct import conduct
from waterflow.search.search import Pair as Replication
from waterflow.store.campaigns import Campaign
from waterflow.store.codec import candidate_of
from waterflow.store.questions import Question, Questions
from waterflow.store.records import Sample
from waterflow.study.pacing import Pace


class Unanswered(BaseException):
    """Ends the replay. It is no `Exception`, so that a method's own handlers let it pass."""

    def __init__(self, questions: list[Question]) -> None:
        self.questions = questions


class ToldBench:
    """A replication that was told to have failed makes its candidate infeasible."""

    def __init__(self, questions: Questions, problem: Problem, pair: Pair, seed: int) -> None:
        self._questions, self._problem, self._pair, self._seed = questions, problem, pair, seed
        self.campaign: Campaign = questions.campaign
        self.pace = Pace()

    def save(self) -> None:
        """The campaign is part of the questions, which the caller saves."""

    def is_noiseless(self) -> bool:
        return self._problem.simulator.is_noiseless()

    def sample(self, candidates: Sequence[Candidate], count: int) -> list[Sample]:
        asked = 1 if self.is_noiseless() else count
        pairs = [(x, number) for x in candidates for number in range(asked)]
        outcomes = self._outcomes(Source(self._seed, "assessment"), pairs)
        return [
            self._sample(x, outcomes[place * asked : (place + 1) * asked] * (count // asked))
            for place, x in enumerate(candidates)
        ]

    def search(self, number: int, until: float) -> None:
        leg, outline = self.campaign.legs[number], self._pair.outline
        source = Source(self._seed, "search", number)
        prior = replace(
            outline.prior, starts=outline.prior.starts * (not number), is_proven=self.is_noiseless()
        )
        outline = replace(
            outline, budget=leg.budget, start=candidate_of(outline.space, leg.start), prior=prior
        )
        simulator, optimizer = self._problem.simulator, self._pair.optimizer.model_copy(deep=True)
        found = conduct(
            simulator,
            optimizer,
            outline,
            lambda pairs: self._outcomes(source, pairs),
            (self._seed, number),
            True,
        )
        leg.end, leg.spent, leg.notes = list(found.x.values()), found.replications, list(found.notes)

    def abandon(self, number: int) -> None:
        leg = self.campaign.legs[number]
        leg.end, leg.spent, leg.is_cut = leg.start, self._questions.count_in(number), True

    def _outcomes(self, source: Source, pairs: Sequence[Replication]) -> list[Outcome]:
        questions = [self._questions.find(source, x, number, self.is_noiseless()) for x, number in pairs]
        if waiting := {question.id: question for question in questions if not question.is_answered}:
            raise Unanswered(list(waiting.values()))
        return [question.outcome(self.is_noiseless()) for question in questions]

    def _sample(self, x: Candidate, outcomes: list[Outcome]) -> Sample:
        rows = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
        if len(rows) < len(outcomes):
            return Sample(x, {}, failure=(0, "it was told to have failed"))
        names = {name: None for row in rows for name in row}
        metrics = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
        on_candidate = (each for each in self._problem.outline.constraints if each.of)
        return Sample(
            x, metrics | {each.name: np.full(len(rows), each.measured_at(x)) for each in on_candidate}
        )
