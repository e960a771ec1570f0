"""The GA against every order of the `construction` projects: python benchmarks/sequencing.py"""

import tempfile

import numpy as np

import waterflow as wf
from waterflow.experiment.config import read_experiment
from waterflow_baselines import Exhaustive


def tabulated(problem):
    """Return the problem with every order's cost on one replication looked up, and those costs."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"runs": 1, "budget": 5040, "assessment": 1, "checkpoints": 1}
        rows = wf.run(
            problem, out=folder, optimizers=[Exhaustive(replications=1)], settings=settings, report=False
        ).frame("evaluations")
    costs = dict(zip(rows["x.order"], rows["y.cost"], strict=True))
    return wf.from_function(lambda x, streams: costs[x["order"]], problem.space()), costs


def against_enumeration():
    """Return each of ten runs' gap to the optimum, orders simulated and requests answered by memory."""
    [problem] = read_experiment("waterway-scheduling", ["construction"]).problems
    [pair], (table, costs) = problem.pairs, tabulated(problem.simulator)
    assert len(costs) == 5040
    solutions = [wf.solve(table, pair.optimizer, pair.outline.budget, seed=1, run=run) for run in range(10)]
    best = min(costs, key=costs.__getitem__)
    return best, [
        (costs[each.x["order"]] / costs[best] - 1, each.replications, each.reused) for each in solutions
    ]


def main():
    best, runs = against_enumeration()
    gaps, simulated, reused = np.array(runs).T
    print(f"best order {best}; gaps {np.round(100 * gaps, 2).tolist()} %")
    print(f"orders simulated: {simulated.min():.0f} to {simulated.max():.0f}")
    print(f"memory answered {reused.sum() / (reused + simulated).sum():.0%} of the requests")
    with tempfile.TemporaryDirectory() as folder:
        blind = wf.run("waterway-scheduling", out=folder, problems=["instant"], settings={"runs": 2}).plan()[
            "x"
        ]
    print(f"the plan that ignores construction time is {blind}")
    wf.simulate("waterway-scheduling", problems=["construction"], at=blind, versus={"order": best}).print()


if __name__ == "__main__":
    main()
