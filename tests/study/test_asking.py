"""A model that runs elsewhere."""

import io
import random

import pandas as pd
import pytest
from helpers import waterflow, waterflow_json, write

import waterflow as wf

VARIABLES = {"heat": {"low": 100, "high": 300}, "mould": {"options": ["steel", "clay, fired"]}}


def kiln(budget=80, **settings):
    return {
        "budget": budget,
        "problem": [{"simulator": "external", "variables": VARIABLES, "minimize": "waste", **settings}],
    }


def waste(row):
    return (
        (row["heat"] - 170) ** 2 / 100
        + 5 * (row["mould"] == "steel")
        + random.Random(row["seed"]).gauss(0, 1)
    )


def answered(config, folder, chance, **options):
    count = 0
    while asked := wf.ask(config, out=folder, **options):
        some = chance.sample(asked, chance.randint(1, len(asked)))
        assert wf.tell(folder, [row | {"waste": waste(row)} for row in some]) == len(asked) - len(some)
        count += len(some)
    return wf.optimize(config, out=folder, **options), count


@pytest.mark.parametrize("method", ["auto", "spsa", "deap-ga", "pymoo", "random"])
def test_any_order_and_parts_give_one_plan_within_the_budget(tmp_path, method):
    (first, count), (second, _) = (
        answered(kiln(), tmp_path / str(n), random.Random(n), optimizer=method) for n in (0, 1)
    )
    assert first.to_json() == second.to_json()
    assert count == first.spent <= 80
    assert first.gain > 4  # The start wastes 14 more than the best.


def test_a_larger_budget_asks_for_more_and_no_noise_for_nothing_twice(tmp_path):
    _, first = answered(kiln(20, noisy=False), tmp_path, random.Random(0))
    plan, more = answered(kiln(40, noisy=False), tmp_path, random.Random(0))
    assert 0 < more <= 40 - first
    assert plan.half_width == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"id": 2, "waste": 1}, {"id": 99, "waste": 1}], "id 99 was never asked for"),
        ([{"id": 2, "waste": 1}, {"id": 1, "waste": 8}], "id 1 was told before"),
        ([{"id": 2, "loss": 1}], "no row has a value under 'waste'"),
    ],
)
def test_a_wrong_answer_stores_nothing(tmp_path, rows, message):
    asked = wf.ask(kiln(), out=tmp_path)
    wf.tell(tmp_path, [{"id": 1, "waste": 7}])
    with pytest.raises(wf.InputError, match=message):
        wf.tell(tmp_path, rows)
    assert wf.ask(kiln(), out=tmp_path) == asked[1:]
    with pytest.raises(wf.InputError, match="waits for the results of 3 replications"):
        wf.optimize(kiln(), out=tmp_path)
    with pytest.raises(wf.InputError, match="answers for another problem"):
        wf.ask(kiln(start={"heat": 120}), out=tmp_path)


def test_the_commands_pass_tables_and_a_failed_trial_is_avoided(tmp_path):
    config = """
        budget = 12
        [[problem]]
        simulator = "external"
        noisy = false
        variables.heat = { options = [200, 150, 250] }
        minimize = "waste"
        [[optimizer]]
        method = "exhaustive"
    """
    write(tmp_path, "c.toml", config)
    while len(
        asked := pd.read_csv(io.StringIO(waterflow("ask", "c.toml", "--out", "o", cwd=tmp_path).stdout))
    ):
        told = asked.assign(
            Waste=asked.heat.where(asked.heat > 150), failed=(asked.heat == 150).map({True: "yes"})
        )
        told.assign(Waste=-told.Waste).to_excel(tmp_path / "told.xlsx", index=False)
        assert waterflow_json("tell", "o", "told.xlsx", cwd=tmp_path) == {"waiting": 0}
    assert list(asked) == ["id", "seed", "heat"]
    assert waterflow_json("optimize", "c.toml", "--out", "o", cwd=tmp_path)["x"] == {"heat": 250}
