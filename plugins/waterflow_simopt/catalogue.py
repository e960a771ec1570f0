"""What SimOpt's problems leave unsaid: a finite box, and how far a candidate is past a limit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import waterflow as wf

# Stands in for an infinite upper bound, and negated for a lower one: a round number, at least twice the
# default start, that holds 95% or more of SimOpt's own random solutions in each coordinate.
REACH: Mapping[str, float | Sequence[float]] = {
    "CNTNEWS-1": 5,
    "DUALSOURCING-1": 200,
    "DYNAMNEWS-1": 10,
    "EXAMPLE-1": 5,
    "FACSIZE-1": 1000,
    "FACSIZE-2": 500,
    "FIXEDSAN-1": 20,
    "IRONORE-1": (200, 20_000, 200, 200),
    "IRONORECONT-1": 1000,
    "MM1-1": 10,
    "RMITD-1": 200,
    "SAN-1": 20,
    "SSCONT-1": 2000,
    "TABLEALLOCATION-1": 40,
}

BROKEN = {"ERM-EXAMPLE-1": "simoptlib 1.2.4 does not ship its data file"}

# The equality constraint of these problems is kept by repair: no search would hit it by chance.
SUMS_TO_ONE = {"NETWORK-1"}

# The other problems give zeros for them.
HAS_CONSTRAINT_GRADIENTS = {"SAN-2"}


def is_whole(problem: Any, index: int) -> bool:
    if problem.name == "IRONORE-1":
        return index == 1  # the stock at which production stops; the others are prices
    return bool(problem.variable_type.name == "DISCRETE")


def limits_on_candidate(problem: Any) -> list[wf.Constraint]:
    """SimOpt's `check_deterministic_constraints` says only yes or no; a repair needs the distance."""
    factors, model = problem.factors, problem.model.factors
    match problem.name:
        case "AMUSEMENTPARK-1":
            return [_linear("queue_places", np.ones(problem.dim), model["park_capacity"])]
        case "FACSIZE-2":
            return [_linear("installation", factors["installation_costs"], factors["installation_budget"])]
        case "TABLEALLOCATION-1":
            return [_linear("seats", model["table_cap"], model["capacity"])]
        case "RMITD-1":
            rises = np.diff(np.eye(problem.dim), axis=0)
            return [_linear(f"x{i + 2}_over_x{i + 1}", rise, 0) for i, rise in enumerate(rises)]
    return []


def _linear(name: str, weights: Any, limit: float) -> wf.Constraint:
    return wf.at_most(name, limit, of=lambda x: float(np.dot(weights, list(x.values()))))
