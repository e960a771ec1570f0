"""A model computes on the workers what it computes under plain Python."""

import os
import subprocess
import sys

import pytest
from helpers import waterflow, waterflow_json
from projects import best, make_project, renting

import waterflow as wf

SETS_A_CONSTANT = """
    import desk

    def outputs(x, streams):
        desk.SERVERS = x["servers"]
        return {"cost": desk.cost()}
"""
DESK = "SERVERS = 99\ndef cost():\n    return 10 + (SERVERS - 2) ** 2"
EVERYDAY = """
    import dataclasses, enum, functools, logging, threading
    import simpy
    from parts.rents import BASE

    ENV, LOCK, LOG = simpy.Environment(), threading.Lock(), logging.getLogger(__name__)

    class Kind(enum.Enum):
        SMALL = 2

    @dataclasses.dataclass
    class Lease:
        kind: Kind

        @functools.cached_property
        def price(self):
            return BASE * self.kind.value

    @functools.cache
    def rent():
        with LOCK:
            return Lease(Kind.SMALL).price + ENV.now
"""
OUTPUTS = {
    "series": "import pandas as pd\noutputs = lambda x, s: pd.Series({'cost': 10 + x['servers'], 'wait': 2})",
    "named tuple": "import collections\nRow = collections.namedtuple('Row', 'cost wait')\n"
    "outputs = lambda x, s: Row(10 + x['servers'], 2)",
}
FAILS_IN_A_PROCESS = """\
    import simpy

    def customer(env, servers):
        yield env.timeout(1)
        yield env.timeout(1 / (servers - servers))

    def day(servers):
        env = simpy.Environment()
        env.process(customer(env, servers))
        env.run()
"""


def test_a_value_set_on_a_module_reaches_its_functions(place):
    folder, where = place
    assert best(make_project(folder, SETS_A_CONSTANT, {"desk.py": DESK}), **where)[0] == 10


def test_locks_caches_and_bare_folders_are_fine(place):
    folder, where = place
    assert best(make_project(folder, renting(EVERYDAY), {"parts/rents.py": "BASE = 5"}), **where)[0] == 11


@pytest.mark.parametrize("kind", OUTPUTS)
def test_outputs_need_not_be_a_dict(place, kind):
    folder, where = place
    assert best(make_project(folder, OUTPUTS[kind]), **where)[0] == 11


def test_an_array_is_averaged_element_by_element(tmp_path):
    model = """
        import numpy as np

        def outputs(x, streams):
            return {"cost": 1, "hours": np.array([x["servers"], streams["a"].random()])}
    """
    document = waterflow_json("simulate", make_project(tmp_path, model), "--replications", 400)
    hours = document["results"][0]["metrics"]["hours"]
    assert hours["mean"] == [3, pytest.approx(0.5, abs=0.05)]
    assert hours["half_width"] == [0, pytest.approx(1.966 * (12 * 400) ** -0.5, rel=0.1)]


def test_every_worker_loops_over_a_set_in_one_order(place):
    folder, where = place
    code = "def rent():\n    return int(''.join(name[-1] for name in {f'lock {n}' for n in range(9)}))"
    plain = subprocess.check_output(
        [sys.executable, "-c", f"{code}\nprint(rent())"], env=os.environ | {"PYTHONHASHSEED": "0"}
    )
    config = make_project(folder, renting(code))
    flags = (
        ["--dask", where["dask"].scheduler.address] if "dask" in where else ["--workers", where["workers"]]
    )
    document = waterflow_json("run", config, "--no-report", *flags, cwd=folder)
    assert document["results"][0]["mean"] == int(plain) + 1


def test_a_failure_ends_with_the_users_line_and_gives_a_warning(place):
    folder, where = place
    model = "import desk\noutputs = lambda x, streams: desk.day(x['servers'])"
    config = make_project(folder, model, {"desk.py": FAILS_IN_A_PROCESS})
    with pytest.warns(wf.FailedRunsWarning, match="(?s)1 of 1 run failed.*ZeroDivisionError") as caught:
        assert best(config, **where)[0] is None
    ending = "desk.py, line 5: yield env.timeout(1 / (servers - servers))"
    assert str(caught.pop(wf.FailedRunsWarning).message).endswith(ending)


def test_the_terminal_shows_the_users_line(tmp_path):
    model = "import json\ndef outputs(x, streams):\n    return json.loads('{')"
    done = waterflow("simulate", make_project(tmp_path, model))
    assert done.returncode != 0
    assert done.stderr.rstrip().endswith("model.py, line 3: return json.loads('{')")
