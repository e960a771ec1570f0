import subprocess
import sys
import tempfile

import pytest
from helpers import COMMAND, is_gone, wait_for, write

import waterflow as wf
from waterflow_command import Command

VARIABLES = {"size": {"low": 0, "high": 10, "start": 9}}


@pytest.fixture(autouse=True)
def kept_folders_go_with_the_test(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("scratch")))


def test_an_awk_model_is_optimised_and_an_edit_is_noticed(tmp_path):
    config = """
        runs = 2
        budget = 60
        assessment = 5
        [[problem]]
        simulator = "command"
        command = ["awk", "-v", "size={size}", "-v", "seed={seed}", "-f", "model.awk"]
        variables.size = { low = 0, high = 10, start = 9 }
        minimize = "cost"
    """
    for best in (3, 6):
        write(
            tmp_path,
            "model.awk",
            f'BEGIN {{ srand(seed); print "{{\\"cost\\": " (size - {best})^2 + rand() "}}" }}',
        )
        results = wf.run(write(tmp_path, "c.toml", config), out=tmp_path / "out", report=False)
        assert results.runs["x.size"].tolist() == pytest.approx([best, best], abs=0.3)


def python(code, *arguments, **settings):
    return Command(
        command=[sys.executable, "-c", code, *arguments],
        **{"variables": VARIABLES, "minimize": "cost", **settings},
    )


def test_json_goes_in_with_no_shell_and_each_call_has_a_clean_folder(tmp_path):
    code = """if True:
        import json, os, sys
        request = json.load(sys.stdin)
        assert sys.argv[1] == request["x"]["word"] == "$(a); b"
        assert os.listdir() == ["prices.txt"]
        open("litter", "w")
        print("starting")
        cost = request["parameters"]["k"] * float(open("prices.txt").read())
        print(json.dumps({"cost": cost, "note": "text"}))
    """
    settings = {"variables": {"word": {"options": ["$(a); b"]}}, "parameters": {"k": 2}}
    model = python(code, "{word}", data=[write(tmp_path, "prices.txt", "21")], **settings)
    assert [model.simulate(model.space().start, wf.Streams(0, n)) for n in range(2)] == [{"cost": 42}] * 2


def test_a_persistent_program_stays_and_is_restarted_after_a_fault():
    code = (
        "import json, os, sys\n"
        "for line in sys.stdin: print(os.getpid() + 0 / json.loads(line)['x']['size'], flush=True)"
    )
    model = python(code, persistent=True)
    first, second = (model.simulate({"size": 1}, wf.Streams(0, n))["cost"] for n in range(2))
    with pytest.raises(Exception, match="ZeroDivisionError"):
        model.simulate({"size": 0}, wf.Streams())
    assert first == second != model.simulate({"size": 1}, wf.Streams())["cost"]


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("time.sleep(999)", "no answer within the timeout of 3 s"),
        ("sys.exit('out of cheese')", "exited with status 1(.|\n)*out of cheese"),
        ("os.abort()", "signal 6"),
        ("print('hello')", "printed 'hello', not JSON"),
    ],
)
def test_a_bad_program_is_explained_and_leaves_no_process(tmp_path, ending, message, persistent):
    note = f"open({str(tmp_path / 'pid')!r}, 'w').write(str(subprocess.Popen(['sleep', '999']).pid))"
    model = python(f"import os, subprocess, sys, time; {note}; {ending}", timeout=3, persistent=persistent)
    with pytest.raises(Exception, match=message):
        model.simulate({"size": 1}, wf.Streams())
    wait_for(lambda: is_gone(int((tmp_path / "pid").read_text())), 10)


def test_the_program_ends_with_a_killed_experiment(tmp_path):
    write(tmp_path, "hang.sh", 'echo $$ > "$NOTE"; exec sleep 999')
    config = f"""
        [[problem]]
        simulator = "command"
        command = "sh hang.sh"
        environment.NOTE = "{tmp_path / "pid"}"
        variables.size = {{ low = 0, high = 1 }}
        minimize = "cost"
    """
    main = subprocess.Popen([*COMMAND, "simulate", write(tmp_path, "c.toml", config), "--workers=1"])
    pid = int(wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text()))
    main.kill()
    main.wait()
    wait_for(lambda: is_gone(pid), 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": ["no-such-program"]}, "neither beside the config nor on the PATH"),
        ({"command": ["awk", "{sise}"]}, "Did you mean 'size'"),
        ({"variables": {"size": {"low": 0}}}, "takes exactly low and high"),
        ({"minimize": []}, "name an output"),
    ],
)
def test_wrong_settings_are_explained(changes, message):
    with pytest.raises(ValueError, match=message):
        Command(**{"command": ["awk"], "variables": VARIABLES, "minimize": "cost", **changes})
