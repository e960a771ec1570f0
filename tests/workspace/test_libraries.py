"""Models in the usual style of four simulation libraries, each in files that know nothing of Waterflow."""

import json
import random
import statistics
import subprocess
import sys

import numpy as np
import pytest
from helpers import waterflow, waterflow_json, write

import waterflow as wf

SIMPY = {
    "parameters.py": "SERVERS = 1\nCUSTOMERS = 30",
    "counter.py": """
        import random

        import parameters
        import simpy

        env = simpy.Environment()
        waits = []

        def customer(clerks):
            came, minutes = env.now, random.uniform(2, 6)
            with clerks.request() as turn:
                yield turn
                waits.append(env.now - came)
                yield env.timeout(minutes)

        def door(clerks):
            for _ in range(parameters.CUSTOMERS):
                yield env.timeout(random.expovariate(1.0))
                env.process(customer(clerks))
    """,
    "system.py": """
        import random

        import counter
        import parameters
        import simpy

        def mean_wait(servers, seed):
            if seed is not None:
                random.seed(seed)
            parameters.SERVERS = servers
            counter.env = simpy.Environment()
            counter.waits.clear()
            counter.env.process(counter.door(simpy.Resource(counter.env, parameters.SERVERS)))
            counter.env.run()
            return sum(counter.waits) / len(counter.waits)
    """,
}
CIW = {
    "clinic.py": """
        import ciw

        def network(doctors):
            return ciw.create_network(
                arrival_distributions=[ciw.dists.Exponential(rate=1.0), None],
                service_distributions=[ciw.dists.Uniform(2, 6), ciw.dists.Exponential(rate=2.0)],
                routing=[[0.0, 0.4], [0.0, 0.0]],
                number_of_servers=[doctors, 1],
            )
    """,
    "system.py": """
        import ciw
        from clinic import network

        def mean_wait(servers, seed):
            if seed is not None:
                ciw.seed(seed)
            simulation = ciw.Simulation(network(servers))
            simulation.simulate_until_max_time(40)
            waits = [record.waiting_time for record in simulation.get_all_records()]
            return sum(waits) / len(waits)
    """,
}
MESA = {
    "harbour/agents.py": """
        import mesa

        class Ship(mesa.Agent):
            def __init__(self, model):
                super().__init__(model)
                self.cargo, self.waited = int(model.rng.integers(1, 9)), 0

            def step(self):
                if self.cargo and self.model.free_cranes:
                    self.model.free_cranes -= 1
                    self.cargo -= self.random.random() < 0.8
                elif self.cargo:
                    self.waited += 1
    """,
    "harbour/port.py": """
        import mesa

        from .agents import Ship

        class Port(mesa.Model):
            def __init__(self, cranes, seed=None):
                super().__init__(rng=seed)
                self.cranes = cranes
                Ship.create_agents(self, 8)
                self.datacollector = mesa.DataCollector({"wait": lambda m: m.agents.agg("waited", sum) / 8})

            def step(self):
                self.free_cranes = self.cranes
                self.agents.shuffle_do("step")
                self.datacollector.collect(self)
    """,
    "system.py": """
        from harbour.port import Port

        def mean_wait(servers, seed):
            port = Port(servers, seed)
            for _ in range(30):
                port.step()
            return port.datacollector.get_model_vars_dataframe()["wait"].iloc[-1]
    """,
}
SALABIM = {
    "yard.py": """
        import salabim as sim

        class Lorry(sim.Component):
            def process(self):
                minutes = sim.Uniform(2, 6).sample()
                self.request(self.env.docks)
                self.hold(minutes)

        class Gate(sim.Component):
            def process(self):
                for _ in range(30):
                    self.hold(sim.Exponential(1).sample())
                    Lorry()
    """,
    "system.py": """
        import salabim as sim
        from yard import Gate

        def mean_wait(servers, seed):
            env = sim.Environment(random_seed="*" if seed is None else seed)
            env.docks = sim.Resource("docks", capacity=servers)
            Gate()
            env.run()
            return env.docks.requesters().length_of_stay.mean()
    """,
}
MODELS = {"simpy": SIMPY, "ciw": CIW, "mesa": MESA, "salabim": SALABIM}

PLUGIN = """
    import system
    import waterflow as wf

    class Model(wf.Simulator):
        def space(self):
            return wf.Space(servers=wf.Integer(1, 4, start=2))

        def objectives(self):
            return [wf.minimize("wait")]

        def simulate(self, x, streams):
            return {"wait": system.mean_wait(x["servers"], SEED)}

    @wf.hookimpl
    def waterflow_simulators():
        return {"model": Model}
"""
SCRIPT = """
    import json
    import sys

    import system

    print(json.dumps([[system.mean_wait(servers, int(seed)) for seed in sys.argv[1:]] for servers in (3, 2)]))
"""
FROM_A_STREAM = 'streams["seed"].integers(0, 2**32)'
SEED, REPLICATIONS = 7, 6

each_library = pytest.mark.parametrize("library", MODELS)


def project(folder, library, seed=FROM_A_STREAM):
    for name, text in {**MODELS[library], "model.py": PLUGIN.replace("SEED", seed)}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        write(folder, name, text)
    config = f'plugins = ["model.py"]\nseed = {SEED}\n[[problem]]\nsimulator = "model"'
    return write(folder, "study.toml", config)


def under_python(folder):
    """Return each replication's wait with three servers, and with two."""
    seeds = [str(wf.Streams(SEED, number)["seed"].integers(0, 2**32)) for number in range(REPLICATIONS)]
    script = write(folder, "main.py", SCRIPT)
    return json.loads(subprocess.check_output([sys.executable, script, *seeds]))


def faults(config):
    [verdicts] = wf.check(config).values()
    return [verdict.message for verdict in verdicts if not verdict.passed]


# Each case starts five processes, and Mesa takes seconds to import.
@pytest.mark.parametrize("library", ["simpy", "ciw", pytest.param("mesa", marks=pytest.mark.slow), "salabim"])
def test_a_model_gives_the_same_numbers_as_under_python(tmp_path, library):
    config = project(tmp_path, library)
    three, two = under_python(tmp_path)
    assert len({*three, *two}) > REPLICATIONS
    arguments = ["--at", '{"servers": 3}', "--versus", '{"servers": 2}', "--replications", REPLICATIONS]
    for workers in (0, 2):
        [result] = waterflow_json("simulate", config, *arguments, "--workers", workers)["results"]
        assert result["metrics"]["wait"]["mean"] == pytest.approx(statistics.mean(three), rel=1e-12)
        gain = statistics.mean(three) - statistics.mean(two)
        assert result["difference"]["wait"]["mean"] == pytest.approx(gain, rel=1e-12)


@each_library
def test_a_model_seeded_from_a_stream_passes_the_check(tmp_path, library):
    done = waterflow("check", project(tmp_path, library))
    assert done.returncode == 0, done.stdout + done.stderr
    assert "common random numbers correlate" in done.stdout


@each_library
def test_an_unseeded_model_fails_the_check(tmp_path, library):
    found = faults(project(tmp_path, library, seed="None"))
    assert any("the same replication gave two values of 'wait'" in fault for fault in found)


@each_library
def test_a_model_with_a_constant_seed_fails_the_check(tmp_path, library):
    [fault] = faults(project(tmp_path, library, seed="42"))
    assert "alike in every replication" in fault


FIXED = np.random.default_rng(42).random()


@pytest.mark.parametrize(
    ("draw", "passes"),
    [
        (lambda streams: random.Random(42).random(), False),
        (lambda streams: np.random.default_rng(42).random(), False),
        (lambda streams: random.Random(streams["seed"].integers(0, 2**32)).random() > 1, True),
        (lambda streams: random.Random(42) and FIXED, True),
    ],
    ids=["random", "numpy", "an event too rare to see", "a model that draws nothing"],
)
def test_equal_replications_fail_the_check_only_if_a_constant_seed_makes_them_so(draw, passes):
    model = wf.from_function(lambda x, streams: x["size"] + draw(streams), wf.Space(size=wf.Real(0, 1)))
    assert ["alike in every replication" in fault for fault in faults(model)] == ([] if passes else [True])
