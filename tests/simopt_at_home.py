"""SimOpt's solvers on its own problems, run by SimOpt, and a common yardstick for their results."""

import warnings

import numpy as np

import waterflow as wf
from waterflow_simopt import SimOptProblem, SimOptSolver, library

MODULES = {"RNDSRCH": ("randomsearch", "RandomSearch"), "NELDMD": ("neldmd", "NelderMead")}
ASSESSED = 50


def at_home(name, solver_name, budget, seeds, factors=None):
    module, class_name = MODULES.get(solver_name, (solver_name.lower(), solver_name))
    ends = []
    for seed in range(seeds):
        problem = library.problem_classes()[name](fixed_factors={"budget": budget})
        solver = getattr(library.load(f"solvers.{module}"), class_name)(fixed_factors=factors or {})
        generators = library.generators(seed + 3, problem.model.n_rngs + 3)
        solver.solution_progenitor_rngs, solver.rng_list = generators[:-3], generators[-3:]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ends.append(solver.run(problem)["solution"].iloc[-1])
    return np.array([assess(name, end) for end in ends])


def wrapped(name, solver_name, budget, seeds, factors=None):
    problem, solver = SimOptProblem(name=name), SimOptSolver(solver=solver_name, factors=factors or {})
    ends = [wf.solve(problem, solver, budget, run=seed).x for seed in range(seeds)]
    return np.array([assess(name, end.values()) for end in ends])


def assess(name, values):
    """Return the objective as a loss, by SimOpt's own simulation on one common sample."""
    problem = library.problem_classes()[name]()
    solution = library.load("base").Solution(tuple(values), problem)
    solution.attach_rngs(library.generators(0, problem.model.n_rngs))
    problem.simulate(solution, ASSESSED)
    return -problem.minmax[0] * float(solution.objectives_mean[0])
