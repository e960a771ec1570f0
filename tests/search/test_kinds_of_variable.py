"""Log scales, steps, vectors and tuples, from the search to the store and the report."""

import json
import math
import sys

import numpy as np
import pytest
from helpers import Scripted

import waterflow as wf
from waterflow_auto import Auto
from waterflow_baselines import Exhaustive, RandomSearch
from waterflow_command import Command
from waterflow_deap import GeneticAlgorithm
from waterflow_nevergrad import Nevergrad
from waterflow_pymoo import Pymoo
from waterflow_spsa import SPSA, GradientSA

TENTHS = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


class Mixed(wf.Simulator):
    """Each of its methods fails unless it gets an array and a tuple."""

    def space(self):
        return wf.Space(
            rate=wf.Real(1e-8, 1, log=True),
            w=wf.Vector(0, 1, 2, step=0.1),
            shape=wf.Choice([(1, (2, 3)), (4,)]),
        )

    def objectives(self):
        return [wf.minimize("cost")]

    def constraints(self):
        return [wf.at_most("total", 1.2, of=lambda x: x["w"].sum())]

    def repair(self, x):
        return {**x, "w": np.sort(x["w"])}

    def exact(self, x):
        penalty = {(1, (2, 3)): 1, (4,): 0}[x["shape"]]
        return math.log10(x["rate"] / 1e-6) ** 2 + ((x["w"] - [0.3, 0.7]) ** 2).sum() + penalty

    def simulate(self, x, streams):
        cost = self.exact(x) + 0.01 * streams["noise"].normal()
        x["w"] *= -1
        return {"cost": cost}

    def tables(self, x, replications):
        return {"sums": [{"sum": x["w"].sum()}]}

    def plots(self, findings):
        drawn = [findings.start["w"], findings.plan["w"], findings.paths["auto"][0][-1]["w"]]
        return [wf.Plot("Weights", lambda figure: figure.subplots().plot(np.array(drawn)))]


def solved(function, space, optimizer, budget, *constraints):
    seen = []

    def model(x):
        seen.append(x)
        return function(x)

    return wf.solve(wf.from_function(model, space, constraints=constraints), optimizer, budget).x, seen


@pytest.mark.parametrize(
    "optimizer",
    [Auto(), RandomSearch(), SPSA(), GeneticAlgorithm(), Pymoo(), Nevergrad()],
    ids=lambda each: type(each).__name__,
)
def test_every_method_searches_on_the_log_scale_and_keeps_to_the_steps(optimizer):
    """On a linear scale, one draw in ten million would come within a factor of 100 of the best rate."""
    space = wf.Space(
        rate=wf.Real(1e-12, 1, start=0.1, log=True),
        w=wf.Vector(0, 1, 2, step=0.1),
        n=wf.Integer(10, 10_000, step=10, log=True),
    )

    def cost(x):
        return math.log10(x["rate"] / 1e-9) ** 2 + x["w"].sum() + math.log10(x["n"] / 30) ** 2

    x, seen = solved(cost, space, optimizer, 400)
    assert 1e-11 < x["rate"] < 1e-7
    assert {value for each in seen for value in each["w"]} <= set(TENTHS)
    assert {(type(each["n"]), each["n"] % 10) for each in seen} == {(int, 0)}


def test_a_gradient_stays_in_the_variables_own_unit():
    class Sloped(wf.Simulator):
        def space(self):
            return wf.Space(w=wf.Vector(1e-8, 1, 2, log=True))

        def objectives(self):
            return [wf.minimize("cost")]

        def offers(self):
            return ["gradient"]

        def simulate(self, x, streams):
            misses = np.log(x["w"] / [1e-7, 0.1])
            return {"cost": misses @ misses, "gradient": 2 * misses / x["w"]}

    assert wf.solve(Sloped(), GradientSA(), 300).x["w"] == pytest.approx([1e-7, 0.1], rel=0.2)


def test_exhaustive_finds_the_steps_that_meet_a_limit_exactly():
    limit = wf.at_most("total", 0.3, of=lambda x: x["w"].sum())
    x, seen = solved(
        lambda x: -x["w"][0] * x["w"][1] ** 2,
        wf.Space(w=wf.Vector(0, 1, 2, step=0.1)),
        Exhaustive(),
        10,
        limit,
    )
    assert x["w"].tolist() == [0.1, 0.2]
    assert len(seen) == 4 + 3 + 2 + 1


@pytest.mark.parametrize(
    ("vector", "total"),
    [
        (wf.Vector(0, 1, 4, step=0.05), 1),
        (wf.Vector(1e-12, 1, 4, log=True), 1),
        (wf.Vector(1e-12, 1, 4, log=True), 1e-8),
        (wf.Vector(1, 1000, 4, log=True, integer=True), 100),
    ],
    ids=repr,
)
def test_an_equality_is_kept_by_moving_each_candidate_onto_it(vector, total):
    limit = wf.equal_to("total", total, of=lambda x: x["w"].sum())
    _, seen = solved(lambda x: 0, wf.Space(w=vector), RandomSearch(replications=1), 30, limit)
    assert [x["w"].sum() for x in seen] == pytest.approx([total] * 30, rel=1e-4, abs=0)
    assert len({tuple(x["w"]) for x in seen}) == 30


def test_an_optimizer_that_knows_only_bounds_and_options_works():
    hashed = set()

    def script(search):
        x = {
            name: v.low + 0.33 * (v.high - v.low) if isinstance(v, wf.Real) else v.options[-1]
            for name, v in search.space.items()
        }
        hashed.add(tuple(search.evaluate([x], [0])[0].x.values())[1:])
        search.recommend(x)

    assert wf.solve(Mixed(), Scripted(script=script), 5).x["w"].tolist() == [0.3, 0.3]
    assert hashed == {(0.3, 0.3, (4,))}


def test_arrays_and_tuples_survive_workers_the_store_and_exports(tmp_path):
    problem = {"simulator": Mixed(), "start": {"w": [0.1, 0.2], "shape": [1, [2, 3]]}}
    config = {
        "budget": 300,
        "runs": 2,
        "assessment": 4,
        "problem": [problem],
        "optimizer": [{"method": "auto"}],
    }
    first = wf.run(config, out=tmp_path, workers=1)
    plan = wf.load(tmp_path).plan()
    assert (plan["x"]["w"].tolist(), plan["x"]["shape"]) == ([0.3, 0.7], (4,))
    assert first.to_json()["results"][0]["runs"][0]["x"].keys() == {"rate", "w", "shape"}
    assert first.frame("evaluations").loc[0, ["x.w[0]", "x.w[1]", "x.shape"]].tolist() == [
        0.1,
        0.2,
        (1, (2, 3)),
    ]
    assert "Weights" in (tmp_path / "report.html").read_text()
    assert all(first.export(kind) for kind in ("csv", "json", "ioh"))
    saved = json.loads(first.save_plans()[0].read_text())
    assert (saved["w"], saved["shape"]) == ([0.3, 0.7], [4])
    assert wf.run(config, out=tmp_path, workers=1, report=False).simulated == 0

    [at] = wf.simulate(config, at=saved, versus={"w[1]": 0.5}, replications=2, workers=1)
    assert (at.x["w"].tolist(), at.versus["w"].tolist()) == ([0.3, 0.7], [0.1, 0.5])
    assert at.tables == {"sums": [{"sum": 1.0}]}
    with pytest.raises(wf.InputError, match="does not keep total"):
        wf.simulate(config, at={"w": 0.9})


def test_a_simulator_with_a_vector_passes_the_checks():
    [verdicts] = wf.check(Mixed()).values()
    assert {verdict.passed for verdict in verdicts} == {True}


def command(**settings):
    program = (
        "import json, sys; print(float(json.load(sys.stdin)['x']['w'] == [0.3, 2] and sys.argv[1:] == %r))"
    )
    return Command(
        command=[
            sys.executable,
            "-c",
            program % ["0.3,2.0", "2.0", "8,4", "32"],
            "{w}",
            "{w[1]}",
            "{c}",
            "{n}",
        ],
        variables={
            "w": {"low": 0, "high": [1, 3], "step": 0.1, "start": [0.3, 2]},
            "c": {"options": [[8, 4], [2]]},
            "n": {"type": "integer", "low": 1, "high": 1024, "log": True},
        },
        minimize="agrees",
        **settings,
    )


def test_a_program_gets_vectors_and_tuples_as_json_and_as_arguments():
    model = command()
    assert model.simulate(model.space().start, wf.Streams(0)) == {"agrees": 1.0}


@pytest.mark.parametrize(
    ("of", "expected"),
    [
        (["w"], 2.3),
        ("w[1] * n", 64),
        ("sum(w ** 2)", 4.09),
        ("max(w) - min(w)", 1.7),
        ("max(w / sum(w))", 2 / 2.3),
    ],
)
def test_a_formula_reads_vectors(of, expected):
    model = command(at_most={"limit": {"limit": 100, "of": of}})
    assert model.constraints()[0].of(model.space().start) == pytest.approx(expected)


def test_a_formula_that_is_a_whole_vector_is_explained():
    with pytest.raises(ValueError, match=r"Write sum\(w\)"):
        command(at_most={"limit": {"limit": 1, "of": "2 * w"}})
