"""Small users' projects, whose best cost can be worked out by eye."""

import textwrap

import waterflow as wf

CONFIG = """
plugins = ["model.py"]
runs = 1
budget = 6
assessment = 2

[[problem]]
simulator = "shop"

[[optimizer]]
method = "exhaustive"
replications = 1
"""
PLUGIN = """
import waterflow as wf

class Shop(wf.Simulator):
    def space(self):
        return wf.Space(servers=wf.Integer(1, 3, start=3))

    def objectives(self):
        return [wf.minimize("cost")]

    def simulate(self, x, streams):
        return outputs(x, streams)

@wf.hookimpl
def waterflow_simulators():
    return {"shop": Shop}
"""


def renting(code):
    """A model that costs `rent()` plus its servers, of which the best is one."""
    return textwrap.dedent(code) + "\ndef outputs(x, streams):\n    return {'cost': rent() + x['servers']}\n"


def make_project(folder, model, files=None):
    """`model` defines `outputs(x, streams)`. Return the config."""
    contents = {"model.py": textwrap.dedent(model) + PLUGIN, "study.toml": CONFIG} | (files or {})
    for name, text in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return folder / "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def best(config, **options):
    """Return the best cost, and how many replications this call simulated."""
    results = wf.run(config, **({"out": config.parent / "out", "report": False, "workers": 0} | options))
    return results.to_json()["results"][0]["mean"], results.simulated
