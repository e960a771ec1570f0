from contextlib import suppress

import pytest
from helpers import waterflow, write
from hypothesis import given, settings
from hypothesis import strategies as st

import waterflow as wf
from waterflow.config.changes import parse_assignment
from waterflow.config.reader import read_experiment

QUEUE = '[[problem]]\nsimulator = "mu1"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead = 1\n" + QUEUE, "unknown key 'sead'. Did you mean 'seed'"),
        (QUEUE + "costumers = 5", "problem 'mu1': unknown key 'costumers'. Did you mean 'customers'"),
        (QUEUE + "runs = 5", "'runs' belongs at the top"),
        (QUEUE + "customers = 0", "customers: should be greater than or equal to 1, not 0"),
        (QUEUE + "customers = true", "customers: should be a number"),
        (QUEUE + "c1 = nan", "c1: should be a finite number"),
        (QUEUE + "start = { theta1 = 2 }", "start: theta1: should be a number from 0.001 to 0.95"),
        (QUEUE + QUEUE, "two problems have the label 'mu1'"),
        (QUEUE + "sweep = { c1 = 3 }", "sweep.c1: should be a list"),
        (QUEUE + f"sweep = {{ c1 = {list(range(200))}, c2 = {list(range(200))} }}", "40,000 combinations"),
        ('[problem]\nsimulator = "mu1"', r"write \[\[problem\]\]"),
        ('[[problem]]\nsimulator = "mu2"', "Did you mean 'mu1'"),
        ("[[problem]]\nsimulator = mu1", 'Put text in "quotes"'),
        ("seed = 1", "there is no problem"),
        (QUEUE + '[[optimizer]]\nmethod = "spsa"\noverrides = { mu2 = { a = 1 } }', "unknown problem 'mu2'"),
        (QUEUE + '[[optimizer]]\nmethod = "pymoo"\noptions = { cr = 1 }', "Did you mean 'CR'"),
        ('plugins = ["gone.py"]\n' + QUEUE, "gone.py does not exist"),
    ],
)
def test_a_wrong_config_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(wf.InputError, match=message) as caught:
        wf.run(write(tmp_path, "study.toml", text), out=tmp_path / "out")
    assert "study.toml" in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_the_command_gives_one_message_and_status_2(tmp_path):
    done = waterflow("run", write(tmp_path, "study.toml", QUEUE + "c3 = 1"), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_in_any_encoding(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes((QUEUE + 'label = "Grünau"').replace("\n", "\r\n").encode(encoding))
    assert read_experiment(tmp_path / "c.toml").problems[0].label == "Grünau"


STUDY = {
    "budget": 100,
    "problem": [{"simulator": "mu1", "sweep": {"c1": [2, 3]}}, {"simulator": "canal-lock", "budget": 200}],
    "optimizer": [
        {"method": "spsa", "sweep": {"a": [1, 2]}, "overrides": {"mu1[c1=3]": {"budget": 300, "c": 0.5}}},
        {"method": "random", "budget": 50},
    ],
}


def test_sweeps_overrides_and_budgets():
    problems = read_experiment(STUDY).problems
    assert [p.label for p in problems] == ["mu1[c1=2]", "mu1[c1=3]", "canal-lock"]
    assert [pair.label for pair in problems[0].pairs] == ["spsa[a=1]", "spsa[a=2]", "random"]
    assert [[pair.outline.budget for pair in p.pairs] for p in problems] == [
        [100, 100, 50],
        [300, 300, 50],
        [200, 200, 50],
    ]
    assert [p.pairs[0].optimizer.c for p in problems] == [None, 0.5, None]


def test_set_reaches_every_entry_that_has_the_key():
    changes = ["seed=7", "problem.engine=simpy", "optimizer.c=0.4", "problem.start.theta1=0.6"]
    experiment = read_experiment(
        STUDY, ["mu1"], ["spsa", "random", "fdsa"], dict(map(parse_assignment, changes))
    )
    assert experiment.header.seed == 7
    for problem in experiment.problems:
        assert (problem.simulator.engine, problem.outline.start["theta1"]) == ("simpy", 0.6)
        assert [getattr(pair.optimizer, "c", None) for pair in problem.pairs] == [0.4, 0.4, None, 0.4]
    with pytest.raises(wf.InputError, match="unknown key 'engin'"):
        read_experiment(STUDY, settings={"problem.engin": "simpy"})


def test_auto_is_the_default():
    assert [
        pair.method for pair in read_experiment({"problem": [{"simulator": "mu1"}]}).problems[0].pairs
    ] == ["auto"]


# tests/plugins/test_real_programs.py copies and runs these.
NEED_A_PROGRAM = ("ngspice-filter", "sumo-signal")


@pytest.mark.parametrize("name", sorted(wf.examples().keys() - {"leaderboard", *NEED_A_PROGRAM}))
def test_a_copied_example_is_complete(tmp_path, name):
    assert read_experiment(wf.copy_example(name, tmp_path)).problems


scalars = st.booleans() | st.integers(-2, 2**64) | st.floats() | st.text(max_size=3)
values = st.recursive(
    scalars, lambda v: st.lists(v, max_size=2) | st.dictionaries(st.text(max_size=2), v, max_size=2)
)
KEYS = {"label", "start", "sweep", "budget", "overrides", "seed", "plugins", "analysis", "problem"}


@settings(max_examples=300)
@given(st.data(), values)
def test_any_config_gives_an_experiment_or_a_clear_error(data, value):
    simulator = data.draw(st.sampled_from(["mu1", "canal-lock", "waterway-sizing", "transit-transfers"]))
    config = {"problem": [{"simulator": simulator}], "optimizer": [{"method": "spsa"}]}
    table = data.draw(st.sampled_from([config, config["problem"][0], config["optimizer"][0]]))
    own = {each["name"].partition(".")[0] for each in wf.describe(simulator)[0]["settings"]}
    table[data.draw(st.sampled_from(sorted(KEYS | own)))] = value
    with suppress(wf.InputError):
        assert read_experiment(config).problems
