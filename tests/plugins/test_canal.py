import csv

import pytest
from helpers import waterflow_json
from hypothesis import given
from hypothesis import strategies as st

import waterflow as wf
from waterflow_canal import CanalLock
from waterflow_canal.inputs import Arrivals

NAMES = ("east_barges", "east_transit_time", "west_barges", "west_transit_time", "transit_time")
PUBLISHED = {
    "dataset-1": (14, 54, 13, 54, 54),
    "dataset-2": (14, 71, 21, 88, 81.2),
    "dataset-3": (27, 54, 0, None, 54),
    "dataset-4": (0, None, 15, 54, 54),
    "dataset-5": (9, 284 / 3, 15, 130, 116.75),
}


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_published_datasets_are_exact(engine):
    results = waterflow_json("simulate", "canal-lock-validation", "--set", f"problem.engine={engine}")[
        "results"
    ]
    assert {r["problem"]: tuple(r["metrics"][name]["mean"] for name in NAMES) for r in results} == PUBLISHED


def test_task_c_is_in_line_with_a_separate_implementation():
    def simulate(**options):
        return wf.simulate("canal-lock-policy", confidence=0.9, workers=0, **options)[0]

    six = {"eastmax": 6, "westmax": 6}
    long = simulate(replications=10_000, versus=six)
    assert long.metrics["transit_time"]["mean"] == pytest.approx(496.5, abs=8)
    assert long.difference["transit_time"]["mean"] == pytest.approx(62.6, abs=1.5)
    common, apart = (
        simulate(replications=50, versus=six, independent=each).difference for each in (False, True)
    )
    found = simulate().metrics, simulate(antithetic=True).metrics, apart, common
    assert [each["transit_time"]["half_width"] for each in found] == pytest.approx([37, 25, 72, 7.9], rel=0.3)
    assert common["transit_time"]["p_value"] < 0.001


def test_the_trace_follows_a_barge(tmp_path):
    wf.simulate("canal-lock-validation", problems=["dataset-1"], trace=tmp_path / "t.csv", workers=0)
    rows = [
        row
        for row in csv.DictReader((tmp_path / "t.csv").open())
        if (row["direction"], row["barge"]) == ("east", "1")
    ]
    assert [float(row["time"]) for row in rows] == [0, 0, 14, 36, 54]


# Whole minutes make many events fall on the same instant.
arrivals = st.one_of(
    st.fixed_dictionaries({"times": st.lists(st.integers(0, 150).map(lambda n: 2 * n), max_size=12)}),
    st.fixed_dictionaries(
        {"first": st.integers(0, 60), "every": st.integers(20, 120), "batch": st.integers(1, 3)}
    ),
    st.fixed_dictionaries({"mean": st.floats(20, 200)}),
)


@given(
    arrivals,
    arrivals,
    st.sampled_from([0, 0.8]),
    st.integers(1, 6),
    st.integers(1, 6),
    st.sampled_from([0, 12, 50]),
)
def test_the_engines_agree(east, west, variation, eastmax, westmax, level):
    settings = {
        "east_arrivals": east,
        "west_arrivals": west,
        "travel_variation": variation,
        "lock_level": level,
    }
    compiled, simpy = (
        CanalLock(engine=engine, horizon=1500, **settings).simulate(
            {"eastmax": eastmax, "westmax": westmax}, wf.Streams()
        )
        for engine in ("compiled", "simpy")
    )
    assert simpy == pytest.approx(compiled, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("ends", [(5, 10), (10, 5)])
def test_the_first_arrival_falls_between_its_ends_in_either_order(ends):
    assert 5 <= Arrivals(every=30, first=ends).sample(wf.Streams()["east"], horizon=60)[0] <= 10
