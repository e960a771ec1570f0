import math

import pytest
from helpers import Bowl, Scripted

import waterflow as wf

A, B = {"x": 0.0, "y": 0.0}, {"x": 1.0, "y": 2.0}


def play(script, budget=10, simulator=None, **options):
    return wf.solve(simulator or Bowl(), Scripted(script=script), budget, **options)


def test_memory_answers_for_free():
    def script(search):
        first, again = search.evaluate([A], range(3)), search.evaluate([A, A], range(4))
        assert list(first[0].samples) == list(again[1].samples[:3])

    solution = play(script)
    assert (solution.replications, solution.reused) == (4, 7)


def test_a_batch_past_the_budget_ends_the_run_with_its_last_recommendation():
    def script(search):
        search.evaluate([A, B], range(4))
        search.recommend(B)
        try:
            search.evaluate([A, B], search.fresh(2))
        except Exception:
            search.recommend(A)

    solution = play(script)
    assert (solution.replications, solution.x) == (8, B)


def test_a_run_that_only_asks_for_what_it_knows_is_ended():
    def script(search):
        while True:
            search.evaluate([A], [0])

    assert play(script).replications == 1


def test_fresh_numbers_have_not_been_used():
    def script(search):
        search.evaluate([A], [5])
        search.note(str(list(search.fresh(2))))

    assert play(script).notes == ["[6, 7]"]


def test_the_loss_is_signed_weighted_and_penalised():
    simulator = wf.from_function(
        lambda x, streams: {"profit": 10, "risk": 4, "size": x["x"]},
        wf.Space(x=wf.Real(0, 9)),
        wf.maximize("profit"),
        wf.minimize("risk", weight=0.5),
        constraints=[wf.at_most("size", 5, penalty=100)],
    )
    seen = []
    play(lambda search: seen.extend(search.evaluate([{"x": 5}, {"x": 7}], [0])), simulator=simulator)
    assert [(e.loss, e.feasible, e.losses) for e in seen] == [(-8, True, (-10, 4)), (192, False, (-10, 4))]


def test_a_failure_ends_the_run_or_makes_the_candidate_infeasible():
    simulator, seen = wf.from_function(lambda x, streams: math.nan, wf.Space(x=wf.Real(0, 1))), []

    def script(search):
        seen.extend(search.evaluate([search.start], [3]))

    with pytest.raises(wf.SimulationError, match=r"replication 3 .* not finite"):
        play(script, simulator=simulator)
    play(script, simulator=simulator, tolerate_failures=True)
    assert [(e.failed, e.loss) for e in seen] == [(True, math.inf)]


def test_a_search_never_meets_the_assessments_replications():
    seen = []
    play(lambda search: seen.extend(search.evaluate([B], [0])))
    assert seen[0].loss != Bowl().simulate(B, wf.Streams(0, 0))["cost"]
