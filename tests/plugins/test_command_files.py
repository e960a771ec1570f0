"""Templates, output files, failed calls and calibration, with small shell programs."""

import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write

import waterflow as wf
from waterflow_command import Command
from waterflow_command.templates import Placeholders
from waterflow_residual import GaussNewton

VARIABLES = {"a": {"low": 0, "high": 10, "start": 4}}
COST = {"cost": {"file": "out.txt", "regex": r"cost (\S+)"}}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "scratch"


def shell(script, *arguments, **settings):
    defaults = {"variables": VARIABLES} | ({} if "observed" in settings else {"minimize": "cost"})
    return Command(command=["sh", "-c", script, "sh", *arguments], **defaults | settings)


def once(model, **x):
    return model.simulate({**model.space().start, **x}, wf.Streams())


def filled(content, **values):
    return Placeholders(values).file(wf.DataFile("t", content), values)


def test_a_template_changes_only_in_its_placeholders():
    template = b"\xe9 {a} {{a}} {b} {a: 100} { a } {} ${c}\r\n{a:8.3f}|{v}|{v[1]}|{v:.1f}|{n:03d}"
    values = {"a": np.float64(2.5), "c": r"{a} \1 $(x) <é>", "v": np.array([1.0, 2.0]), "n": 7}
    expected = b"\xe9 2.5 {2.5} {b} {a: 100} { a } {} $" + values["c"].encode()
    assert filled(template, **values) == expected + b"\r\n   2.500|1.0 2.0|2.0|1.0 2.0|007"
    assert filled("x={a}".encode("utf-16"), a=[1, 2]).decode("utf-16") == "x=1 2"


def test_a_deck_is_optimised_whatever_an_earlier_run_left_beside_the_config(tmp_path):
    write(tmp_path, "in.tpl", "{width}")
    write(tmp_path, "in.txt", "9")
    write(tmp_path, "out.txt", "cost 0")
    write(tmp_path, "model.awk", '{ printf "cost 9\\ncost %.6e\\n", 2 + ($1 - 7) ^ 2 > "out.txt" }')
    config = """
        [[problem]]
        simulator = "command"
        command = "awk -f model.awk ./in.txt"
        templates."in.txt" = "in.tpl"
        outputs.cost = { file = "out.txt", regex = 'cost (\\S+)', reduce = "last" }
        variables.width = { low = 0, high = 10 }
        minimize = "cost"
    """
    settings = {"runs": 1, "budget": 60, "assessment": 2}
    plan = wf.run(write(tmp_path, "c.toml", config), settings=settings, workers=0).plan()
    assert plan["x"]["width"] == pytest.approx(7, abs=0.05)


def test_a_file_that_includes_a_template_is_read_in_the_programs_folder(tmp_path):
    write(tmp_path, "part.txt", "cost 0")
    main, templates = write(tmp_path, "main.cfg", "part.txt"), {"part.txt": write(tmp_path, "t", "cost {a}")}
    model = shell('cat "$(dirname "$1")/$(cat "$1")" > out.txt', str(main), templates=templates, outputs=COST)
    assert once(model) == {"cost": 4}


def test_a_folder_is_copied_whole_and_its_old_results_do_not_count(tmp_path):
    (tmp_path / "case/mesh").mkdir(parents=True)
    for name, text in {"case/mesh/size": "30 ", "case/deck": "0", "case/result": "0", "t": "{a}"}.items():
        write(tmp_path, name, text)
    settings = {
        "data": ["case"],
        "templates": {"case/deck": "t"},
        "outputs": {"cost": {"file": "case/result", "reduce": "sum"}},
    }
    model = shell("cat case/mesh/size case/deck > case/result", **settings)
    assert once(model) == once(Command(**model.model_dump(mode="json", by_alias=True))) == {"cost": 34}
    with pytest.raises(Exception, match="did not write case/result"):
        once(shell("true", **settings))


def test_a_template_may_be_the_program_its_input_or_in_a_subfolder(tmp_path):
    templates = {
        "run.sh": write(tmp_path, "a", '#!/bin/sh\ncat - sub/k; echo "$K"; exit 3'),
        "deck": write(tmp_path, "b", "{a}\n"),
        "sub/k": write(tmp_path, "c", "{k}\n"),
    }
    model = Command(
        command="./run.sh",
        templates=templates,
        stdin="deck",
        parameters={"k": 30},
        environment={"K": "{k}0"},
        exit_codes=[3],
        variables=VARIABLES,
        outputs={"cost": {"reduce": "sum"}, "all": {}},
        minimize="cost",
    )
    assert once(pickle.loads(pickle.dumps(model))) == {"cost": 334, "all": [4, 30, 300]}
    assert model.files({"a": 1.5})["deck"] == b"1.5\n"


@pytest.mark.parametrize(
    ("script", "is_used"),
    [
        ("echo {a}", False),
        ("echo {seed}", True),
        ("read line; echo 1", True),
        ("wc -c /dev/stdin >&2; echo 1", True),
    ],
)
def test_a_program_draws_a_seed_only_if_it_can_see_it(script, is_used):
    streams = wf.Streams()
    shell(script).simulate({"a": 1}, streams)
    assert streams.is_used == is_used


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo mesh is bad; exit 2", "status 2.\nIts output ends:\nmesh is bad"),
        ("echo diverged > run.log; exit 1", "run.log ends:\ndiverged"),
        ("echo cost 1 > other.txt", "did not write out.txt. It wrote other.txt"),
        ("echo diverged > out.txt", "nothing matches(.|\n)*out.txt ends:\ndiverged"),
        ("echo cost 1 cost 2 > out.txt", "2 values, and a goal needs one"),
        ("echo cost NaN > out.txt", "it is nan"),
    ],
)
def test_a_failed_call_keeps_its_folder_and_shows_its_last_words(tmp_path, script, message):
    stale = write(tmp_path, "out.txt", "cost 0")
    model = shell(script, outputs=COST, data=[stale], templates={"deck": write(tmp_path, "t", "a={a}")})
    with pytest.raises(Exception, match=message) as caught:
        once(model)
    folder = Path(re.search("Its folder is kept: (.*)", str(caught.value))[1])
    assert (folder / "deck").read_text() == "a=4.0"
    assert script in (folder / "waterflow-command.txt").read_text()


def test_a_sound_call_leaves_nothing(scratch):
    model = shell("echo cost {a} > out-{seed}.txt", outputs={"cost": COST["cost"] | {"file": "out-*.txt"}})
    assert once(model) == {"cost": 4}
    assert list(scratch.iterdir()) == []


def test_the_template_itself_is_no_argument(tmp_path):
    with pytest.raises(ValueError, match="Name the filled file, 'deck'"):
        shell("cat $1", "t", templates={"deck": write(tmp_path, "t", "{a}")})


def test_a_variable_that_never_reaches_the_program_is_a_fault(tmp_path):
    variables = {"depth": VARIABLES["a"]}
    with pytest.raises(ValueError, match="Did you mean 'depth'"):
        shell("echo 1", variables=variables, templates={"deck": write(tmp_path, "t", "{dpeth}")})
    with pytest.raises(Exception, match="never given depth"):
        once(shell("echo 1", variables=variables, templates={"deck": write(tmp_path, "t", "5")}))


# It prints y = a t and z = 10 a for t = 0, 1, 2, 3, so with a = 4 the errors below follow by hand.
LINE = 'awk \'BEGIN { print "t,y,z"; for (t = 0; t < 4; t++) print t "," {a} * t "," 10 * {a} }\''
Y, T, TOP = {"y": {"column": "y"}}, {"t": {"column": "t"}}, {"top": {"column": "y", "reduce": "max"}}


@pytest.mark.parametrize(
    ("outputs", "observed", "residuals"),
    [
        (Y, "t,y\n3,10\n1,5\n", [2, -1]),
        (Y, "Tank 2\n\nT (s);Y (m);note\n0,5;1,5;cold\n2;;\n", [0.5]),
        (Y, "t,value\n1,3\n1,4\n", [0.5]),
        (Y, "y\n0\n4\n8\n13\n", [0, 0, 0, -1]),
        (Y, "hour,y\n3,13\n0,0\n1,4\n2,8\n", [-1, 0, 0, 0]),
        (Y, "t,y,sd\n1,5,0.5\n2,5,3\n", [-2, 1]),
        (Y | T, "t,y\n1,5\n2.5,5\n", [-1, 5]),
        (Y | {"z": {"column": "z"}}, "t,y,z\n1,5,\n2,,43\n", [-1, -3]),
        (Y | TOP, "output,t,value\ny,1,5\ntop,,10\n", [-1, 2]),
        (TOP, "name,observed\ntop,10\n", [2]),
        (TOP, "trial,top\n1,10\n2,13\n", [2, -1]),
        (TOP, {"top": 10}, [2]),
        (Y, {"t": [1, 2], "y": [5, 5]}, [-1, 3]),
        (Y, [{"t": 1, "y": 5}, {"t": 2, "y": 5}], [-1, 3]),
        (Y, pd.DataFrame({"t": [1, 2], "y": [5, None]}).set_index("t"), [-1]),
        ({"y": {"regex": r"^\d,(\d+),"}}, "t,y\n0,0\n1,4\n2,8\n3,13\n", [0, 0, 0, -1]),
    ],
)
def test_observations_are_matched_with_outputs(tmp_path, outputs, observed, residuals):
    observed = write(tmp_path, "o.csv", observed) if isinstance(observed, str) else observed
    model = shell(LINE, outputs=outputs, observed=observed)
    result = once(pickle.loads(pickle.dumps(model)))
    assert result["residuals"].tolist() == pytest.approx(residuals)
    assert result["loss"] == pytest.approx(sum(each**2 for each in residuals))


def test_rows_are_matched_by_name_and_time():
    table = "printf 'well t h\\nB 0 5\\nB 2 7\\nA 0 1\\nA 2 2\\n'"
    observed = [{"well": "a", "t": 1, "h": 1}, {"well": "B", "t": 2, "h": 4}]
    assert once(shell(table, outputs={"h": {"column": "h"}}, observed=observed))["residuals"].tolist() == [
        0.5,
        3,
    ]


def test_a_program_that_prints_json_is_calibrated_too():
    script = """echo '{"t": [0, 2], "y": [0, {a}], "top": 9}'"""
    assert once(shell(script, observed={"t": [1, 2], "y": [1, 1]}))["residuals"].tolist() == [1, 3]
    assert once(shell(script, observed={"top": 7}))["residuals"].tolist() == [2]


@pytest.mark.parametrize(
    ("outputs", "observed", "more", "message"),
    [
        (Y, {"t": [1, 5], "y": [1, 1]}, {}, "runs from 0 to 3, and so has no value at t = 5"),
        (Y, {"y": [1, 1]}, {}, "it has 4 values, and observed has 2"),
        (Y, {"hour": [0, 2, 4, 6], "y": [1, 1, 1, 1]}, {}, "no column beside it has the hour"),
        (Y, {"t": [1, 1], "well": ["A", "B"], "y": [1, 2]}, {}, "apart by well"),
        (Y, {"t": [1], "w": [1]}, {}, "none of the columns"),
        (Y, {"t": [1, 2], "y": [1, "two"]}, {}, "row 2 below the header, column y: 'two' is not a number"),
        (Y | TOP, {"t": [1], "y": [1], "topp": [1]}, {}, "Did you mean 'top'"),
        (TOP, {"load": [1, 2], "top": [1, 2]}, {}, "it is one number, and observed has 2 by load"),
        (TOP, {"top": 1}, {"priors": {"a": 3}}, "counts for nothing"),
        (TOP, {"top": 1}, {"priors": {"a": 0}, "parameter_weight": 1}, "cannot be 0"),
        (TOP, {"top": 1}, {"minimize": "top"}, "the objective is the loss"),
        (TOP, {"top": 1}, {"at_most": {"tpo": 1}}, "Did you mean 'top'"),
    ],
)
def test_a_comparison_that_might_be_wrong_is_refused(outputs, observed, more, message):
    with pytest.raises(Exception, match=message):
        once(shell(LINE, outputs=outputs, observed=observed, **more))


def test_a_prior_pulls_the_fit_as_least_squares_says():
    # (3a - 6)² + 144 (a / 4 - 1)² is least at a = 3.
    model = shell(LINE, outputs=TOP, observed={"top": 6}, parameter_weight=144)
    assert once(model, a=3)["loss"] == 18
    assert wf.solve(model, GaussNewton(), 60).x["a"] == pytest.approx(3, abs=0.01)


def test_a_fit_has_the_tables_warnings_and_figure_of_a_calibration(tmp_path):
    observed = {"t": [1, 1], "y": [10, 13], "held_out": [False, True]}
    variables = {"a": {"low": 0, "high": 10, "start": 0}, "mode": {"options": ["fast", "slow"]}}
    model = shell(f"echo >> {tmp_path}/calls; {LINE}", outputs=Y, observed=observed, variables=variables)
    x, replications = {"a": 10.0, "mode": "slow"}, [wf.Streams(0, n) for n in range(3)]
    tables = model.tables(x, replications)
    assert tables["fit"] == [
        {"output": "y", "t": 1, "observed": 10, "simulated": 10, "before": 0, "held_out": 13}
    ]
    assert [(row["rms_before"], row["rms_after"]) for row in tables["errors"]] == [(10, 0), (13, 3), (3, 3)]
    assert tables["parameters"] == [
        {"name": "a", "prior": 0, "value": 10, "ratio": None, "on_bound": "upper"}
    ]
    assert "a (upper)" in model.warnings(x)[0]
    assert len(model.plots(wf.Findings(x, model.space().start, replications, {}))) == 1
    assert (tmp_path / "calls").read_text().count("\n") == 2


def test_a_seeded_program_is_measured_twice_with_two_seeds(tmp_path):
    model = shell(f"echo {{seed}} | tee -a {tmp_path}/seeds", outputs={"y": {}}, observed={"y": 0})
    loss = once(model)["loss"]
    first, second = map(float, (tmp_path / "seeds").read_text().split())
    assert first != second
    assert loss == first * second
