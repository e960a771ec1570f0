"""What the tests of the samplers share."""

import math

import pytest

import waterflow as wf

INF, NAN = math.inf, math.nan
ORDINARY = {
    "uniform": {"low": 2, "high": 5},
    "integers": {"low": 3, "high": 90},
    "exponential": {"scale": 3},
    "normal": {"loc": 1, "scale": 2},
    "truncated_normal": {"loc": 0, "scale": 1, "low": -1, "high": 2},
    "lognormal": {"mean": 0, "sigma": 0.5},
    "triangular": {"left": 0, "mode": 1, "right": 4},
    "weibull": {"a": 1.5},
    "gamma": {"shape": 2, "scale": 3},
    "beta": {"a": 2, "b": 3},
    "poisson": {"lam": 40},
    "binomial": {"n": 100, "p": 0.3},
}
OTHERS = {
    "random": {},
    "empirical": {"probabilities": [0, 0.5, 1], "values": [0, 1, 4]},
    "choice": {"options": [1, 2, 3]},
}
PARAMETERS = [(name, parameter) for name, parameters in ORDINARY.items() for parameter in parameters]
each_parameter = pytest.mark.parametrize(("name", "parameter"), PARAMETERS)


def stream(mirrored=False):
    return wf.Streams(1, 0, mirrored=mirrored)["a"]


def draw(name, *parameters, mirrored=False, **options):
    return getattr(stream(mirrored), name)(*parameters, **options)
