import numpy as np
import pytest
from helpers import Scripted

import waterflow as wf


def readings(batches, *objectives, constraints=(), apart=False):
    """Return a gauge's losses and violations for batches of values of `a`."""
    read = []

    def script(search):
        gauge = wf.Gauge(search, apart=apart)
        for batch in batches:
            estimates = search.evaluate([{"a": a} for a in batch], [0])
            read.extend(
                zip(gauge.losses(estimates).tolist(), gauge.violations(estimates).tolist(), strict=True)
            )

    def outputs(x, streams):
        return {"value": 7 + 1000 * x["a"], "load": x["a"] if x["a"] < 10 else np.nan}

    simulator = wf.from_function(outputs, wf.Space(a=wf.Real(0, 10, 1)), *objectives, constraints=constraints)
    wf.solve(simulator, Scripted(script=script), 99, tolerate_failures=True)
    return read


def test_units_are_fixed_by_the_first_differences():
    read = readings([[10], [1], [3], [7], [9]], constraints=[wf.at_most("load", 5)])
    assert read == [([np.inf], [np.inf]), ([0], [0]), ([1], [0]), ([3], [0.5]), ([4], [1])]


def test_prices_are_in_the_loss_and_hard_constraints_are_left_out():
    limits = [wf.at_most("load", 2, penalty=1000), wf.at_most("size", 9, of=lambda x: x["a"])]
    assert readings([[1, 2], [3]], constraints=limits) == [([0], []), ([1], []), ([3], [])]


def test_objectives_can_be_read_apart():
    read = readings([[1, 2], [4]], wf.minimize("value"), wf.maximize("load"), apart=True)
    assert read[-1][0] == pytest.approx([3, -3])


def test_a_search_draws_from_the_simulators_own_distribution():
    class Modest(type(wf.from_function(lambda x, streams: 0, wf.Space(a=wf.Real(0, 10))))):
        def random_candidate(self, rng):
            return {"a": rng.random()}

    drawn = []
    script = Scripted(script=lambda search: drawn.extend(search.random_candidate()["a"] for _ in range(20)))
    wf.solve(Modest(), script, 1)
    assert len(set(drawn)) == 20
    assert max(drawn) < 1
