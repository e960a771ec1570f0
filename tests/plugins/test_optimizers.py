import random

import numpy as np
import pytest
from helpers import Bowl, waterflow
from hypothesis import given
from hypothesis import strategies as st

import waterflow as wf
from waterflow_auto import Auto
from waterflow_baselines import Exhaustive
from waterflow_deap import GeneticAlgorithm, orders
from waterflow_nevergrad import Nevergrad
from waterflow_pymoo import Pymoo
from waterflow_spsa import FDSA, SPSA


def calls(optimizer, budget, start=4.0):
    """Return each (x, replication) that a search of x² simulates, and the solution."""
    seen = []

    def square(x, streams):
        seen.append((x["x"], streams.replication))
        return x["x"] ** 2

    return seen, wf.solve(wf.from_function(square, wf.Space(x=wf.Real(-10, 10, start))), optimizer, budget)


@pytest.mark.parametrize(
    ("gains", "offset", "alpha", "gamma"),
    [("hill-fu", 0, 1, 0.25), ("ting-schonfeld", 10, 0.602, 0.101), ("spall", 0.5, 0.602, 0.101)],
)
def test_spsa_follows_the_papers_sequences(gains, offset, alpha, gamma):
    seen, solution = calls(SPSA(gains=gains, a=0.2, c=0.5), 10)
    x = 4.0
    for k in range(1, 6):
        assert sorted(point for point, _ in seen[2 * k - 2 : 2 * k]) == pytest.approx(
            [x - 0.5 / k**gamma, x + 0.5 / k**gamma]
        )
        x -= 0.2 / (offset + k) ** alpha * 2 * x
    assert solution.x["x"] == pytest.approx(x)


def test_a_relative_perturbation_is_a_share_of_the_value():
    seen, _ = calls(SPSA(gains="wang-koutsopoulos", a=0.1, c=0.1), 2)
    assert sorted(x for x, _ in seen) == pytest.approx([3.6, 4.4])


@pytest.mark.parametrize(
    ("kind", "numbers"), [("fresh", [0, 0, 1, 1]), ("fixed", [0] * 4), ("independent", [0, 1, 2, 3])]
)
def test_the_kinds_of_random_numbers(kind, numbers):
    assert [number for _, number in calls(SPSA(a=0.1, c=0.1, random_numbers=kind), 4)[0]] == numbers


def test_step_limits_averaging_projection_and_stopping():
    assert calls(SPSA(a=9, c=0.1, max_step=0.05, iterations=1), 99)[1].x["x"] == pytest.approx(3)
    assert calls(SPSA(a=9, c=0.1, iterations=1), 99)[1].x["x"] == -10
    assert calls(SPSA(a=0.1, c=0.1, gradient_averaging=3, iterations=2), 99)[1].replications == 12
    for rule in ({"tolerance": 1e-3}, {"loss_tolerance": 1e-3}):
        assert calls(SPSA(a=0.5, A=0, c=0.1, patience=3, **rule), 999)[1].replications < 20
    forward = calls(FDSA(differences="forward", gains="hill-fu", a=0.1, c=1, iterations=1), 99)[1]
    assert forward.x["x"] == pytest.approx(4 - 0.1 * (25 - 16))


@pytest.mark.parametrize("optimizer", [SPSA(), Auto()], ids=["spsa", "auto"])
@pytest.mark.parametrize(("unit", "worth"), [(1e-4, 1e6), (1e5, 1e-6)])
def test_untuned_methods_work_in_any_units(optimizer, unit, worth):
    space = wf.Space({f"x{i}": wf.Real(0, 10 * unit, 9 * unit) for i in range(6)})

    def cost(x, streams):
        return worth * np.sum((np.array(list(x.values())) / unit - streams["a"].normal(3, 0.5, 6)) ** 2)

    x = wf.solve(wf.from_function(cost, space), optimizer, 2000).x
    assert np.array(list(x.values())) / unit == pytest.approx(3, abs=0.4)


def test_auto_follows_a_noisy_constraint():
    def outputs(x, streams):
        return {"value": x["a"] + 2 * x["b"], "area": x["a"] * x["b"] * streams["yield"].normal(1, 0.05)}

    space = wf.Space(a=wf.Real(0, 10, 8), b=wf.Real(0, 10, 8))
    simulator = wf.from_function(outputs, space, constraints=[wf.at_least("area", 8)])
    ends = [wf.solve(simulator, Auto(), 2000, run=run).x for run in range(6)]
    assert min(x["a"] * x["b"] for x in ends) > 7.9
    assert np.mean([x["a"] + 2 * x["b"] for x in ends]) < 8 * 1.03


def test_auto_sorts_a_noisy_permutation():
    def cost(x, streams):
        return sum(place * streams[str(item)].normal(-item, 1) for place, item in enumerate(x["order"]))

    solution = wf.solve(
        wf.from_function(cost, wf.Space(order=wf.Permutation(range(7, -1, -1)))), Auto(), 3000
    )
    assert solution.x["order"] == tuple(range(8))
    assert "Local search" in solution.notes[0]


@given(st.integers(2, 12).flatmap(lambda n: st.tuples(*[st.permutations(range(n))] * 2)), st.integers(0, 999))
def test_the_permutation_operators_give_permutations(parents, seed):
    random.seed(seed)
    for cross in orders.CROSSOVERS.values():
        first, second = map(list, parents)
        cross(first, second)
        assert sorted(first) == sorted(second) == sorted(parents[0])
    for mutate in orders.MUTATIONS.values():
        mutate(child := list(parents[0]))
        assert sorted(child) == sorted(parents[0])
        assert child != list(parents[0])


def test_position_and_order_based_crossover_by_hand():
    first, second = [0, 1, 2, 3, 4], [4, 2, 0, 3, 1]
    orders.position_based(child := first[:], second[:], places=[0, 3])
    assert child == [0, 4, 2, 3, 1]
    orders.order_based(child := first[:], second[:], places=[0, 1])
    assert child == [0, 1, 4, 3, 2]


def test_the_ga_stops_after_generations_without_gain():
    flat = wf.from_function(lambda x, streams: 1, wf.Space(x=wf.Real(0, 1)))
    solution = wf.solve(flat, GeneticAlgorithm(population=10, patience=3, replications=1), 1000)
    assert 10 < solution.replications <= 40
    assert "3 generations" in solution.notes[0]


def test_exhaustive_simulates_each_distinct_candidate_once():
    simulator = wf.from_function(
        lambda x, streams: abs(x["a"] - 7) + x["b"] + streams["noise"].normal(),
        wf.Space(a=wf.Integer(0, 9), b=wf.Choice([3, 1])),
    )
    solution = wf.solve(simulator, Exhaustive(replications=2), 1000)
    assert (solution.x, solution.replications) == ({"a": 7, "b": 1}, 40)


@pytest.mark.parametrize(
    "optimizer", [Pymoo(algorithm="nsga2"), Pymoo(algorithm="SMS-EMOA"), Auto()], ids=repr
)
def test_a_front_is_found(optimizer):
    def schaffer(x, streams):
        return {"a": x["x"] ** 2, "b": (x["x"] - 2) ** 2}

    simulator = wf.from_function(schaffer, wf.Space(x=wf.Real(-9, 9, 8)), wf.minimize("a"), wf.minimize("b"))
    front = sorted(x["x"] for x in wf.solve(simulator, optimizer, 1500).front)
    assert len(front) > 10
    assert (front[0], front[-1]) == pytest.approx((0, 2), abs=0.2)


@pytest.mark.parametrize("name", ["NGOpt", "MetaModel"])
def test_nevergrads_metamodel_survives_numpy(name):
    solution = wf.solve(Bowl(noise=0), Nevergrad(algorithm=name, replications=1), 200)
    assert Bowl().exact(solution.x) < 0.01


def test_asking_a_converged_nevergrad_thread_again_does_not_hang():
    from waterflow_nevergrad.library import recaster

    thread = recaster._MessagingThread(lambda function: None)
    thread.run()
    assert thread.messages_ask.qsize() == 2
    assert [thread.messages_ask.get() for _ in range(3)] == [None] * 3


def test_nevergrads_threads_do_not_block_the_exit(tmp_path):
    changes = ("optimizer.algorithm=Cobyla", "budget=9", "runs=1")
    arguments = [
        "run",
        "canal-lock-policy",
        "--optimizer=nevergrad",
        "--workers=0",
        "--no-report",
        *(f"--set={c}" for c in changes),
    ]
    assert waterflow(*arguments, cwd=tmp_path, timeout=120).returncode == 0
