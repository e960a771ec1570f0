"""nevergrad and pymoo as their own documentation uses them. Each function returns a run for `at_home`."""

import threading
import warnings

import nevergrad as ng
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from side_by_side import MOST_CALLS

from waterflow_nevergrad.library import keeping_global_state
from waterflow_pymoo.algorithms import seeded_exploration

LOCAL = {"cma-es": CMAES, "nelder-mead": NelderMead, "pattern-search": PatternSearch}
GENETIC = {"ga": GA, "nsga2": NSGA2, "sms-emoa": SMSEMOA}
OTHERS = {"de": DE, "pso": PSO, "es": ES}


def nevergrad(name, choice=ng.p.TransitionChoice):
    def run(meter, seed):
        task = meter.task
        if task.kind == "choice":
            parameters = choice(range(task.low, task.high + 1), repetitions=len(task.start))
            parameters.value = task.start
        else:
            parameters = ng.p.Array(init=task.start, lower=task.low, upper=task.high)
        if task.kind == "integer":
            parameters.set_integer_casting()
        parameters.random_state = np.random.RandomState(seed)
        try:
            with keeping_global_state(), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                np.random.seed(seed)  # noqa: NPY002
                optimizer = ng.optimizers.registry[name](parameters, budget=meter.budget)
                for _ in range(meter.budget * (1 if "Search" in name else MOST_CALLS)):
                    asked = optimizer.ask()
                    losses, excesses = meter(asked.value)
                    optimizer.tell(asked, losses if len(losses) > 1 else losses[0], excesses or None)
        finally:
            for thread in threading.enumerate():
                if type(thread).__module__.startswith("nevergrad"):
                    thread.stop()

    return run


class Posed(ElementwiseProblem):
    def __init__(self, meter):
        task, self.meter = meter.task, meter
        objectives, limits = task.shape
        super().__init__(
            n_var=len(task.start), n_obj=objectives, n_ieq_constr=limits, xl=task.low, xu=task.high
        )

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], excesses = self.meter(x)
        if excesses:
            out["G"] = excesses


def pymoo(name, **settings):
    def run(meter, seed):
        own = {"x0": np.array(meter.task.start, dtype=float)} if name in LOCAL else {}
        if name in GENETIC and meter.task.kind != "real":
            recipe = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
            own = {"sampling": IntegerRandomSampling(), "crossover": SBX(**recipe), "mutation": PM(**recipe)}
        algorithm = (LOCAL | GENETIC | OTHERS)[name](**own, **settings)
        with (
            keeping_global_state(),
            seeded_exploration(np.random.default_rng(seed)),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            minimize(Posed(meter), algorithm, ("n_eval", MOST_CALLS * meter.budget), seed=seed)

    return run
