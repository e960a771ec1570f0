"""A bad parameter of a sampler is an error that names it, and takes no draw."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from samplers import INF, NAN, ORDINARY, OTHERS, each_parameter, stream

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:waterflow")


def refusal(name, **parameters):
    source = stream()
    with pytest.raises(ValueError, match=f"^{name}: ") as caught:
        getattr(source, name)(**(ORDINARY | OTHERS)[name] | parameters)
    assert source.random() == stream().random()
    return str(caught.value)


@each_parameter
@pytest.mark.parametrize(
    "bad", [NAN, [1, NAN], "3", ["1"], pd.Series(["1"]), 1j, [1, None], [[1], [1, 2]], {}]
)
def test_what_is_not_a_number_is_refused_by_name(name, parameter, bad):
    assert f": {parameter} should be" in refusal(name, **{parameter: bad})


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("uniform", "low", [6, -INF]),
        ("uniform", "high", [INF]),
        ("integers", "low", [0.5, -INF]),
        ("integers", "high", [3, 2, 9.5, INF]),
        ("exponential", "scale", [-1, timedelta(-1)]),
        ("normal", "scale", [-1e-9, INF]),
        ("lognormal", "sigma", [-1, INF]),
        ("truncated_normal", "loc", [INF]),
        ("truncated_normal", "scale", [-1, INF]),
        ("truncated_normal", "low", [3, INF]),
        ("truncated_normal", "high", [-INF]),
        ("triangular", "left", [5, -INF]),
        ("triangular", "mode", [-1, 5]),
        ("weibull", "a", [-1]),
        ("gamma", "shape", [-1, INF]),
        ("gamma", "scale", [-1]),
        ("beta", "a", [0, -1, INF]),
        ("beta", "b", [0, -1, INF]),
        ("poisson", "lam", [-1, 1e19, INF]),
        ("binomial", "n", [-1, 2.5, 2**63]),
        ("binomial", "p", [-0.1, 1.1]),
    ],
)
def test_a_value_out_of_range_is_refused_by_name(name, parameter, values):
    for value in values:
        assert f": {parameter} should be" in refusal(name, **{parameter: value})
        assert f": {parameter} should be" in refusal(name, **{parameter: [ORDINARY[name][parameter], value]})


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [
        ("choice", "options", [[], 0, -1, 2.5, {1, 2}, {"a": 1}, None]),
        ("choice", "p", [[1, 1], [0, 0, 0], [2, -1, 0], [1, NAN, 1], [1, INF, 1], [[1, 1, 1]], "abc", 1]),
        (
            "empirical",
            "probabilities",
            [[], [0, 1], [0.2, 0.3, 0.5], [0.6, 0.5, 1], [0, 50, 100], [0, NAN, 1]],
        ),
        ("empirical", "values", [[1, 2], [1, 3, 2], [1, NAN, 2], [0, 1, INF], ["1", "2", "3"]]),
    ],
)
def test_a_bad_table_is_refused_by_name(name, parameter, values):
    for value in values:
        assert f" {parameter} " in refusal(name, **{parameter: value})


@pytest.mark.parametrize("name", ORDINARY | OTHERS)
@pytest.mark.parametrize("size", [-1, 2.5, "3", (2, -1)])
def test_a_bad_size_is_refused(name, size):
    assert "size should be" in refusal(name, size=size)


@each_parameter
@pytest.mark.parametrize(("shape", "size"), [((3,), 4), ((3,), 1), ((3, 1), 4)])
def test_parameters_must_broadcast_to_the_size(name, parameter, shape, size):
    array = np.full(shape, ORDINARY[name][parameter])
    assert f"{parameter} {shape} cannot be broadcast to size" in refusal(
        name, **{parameter: array}, size=size
    )


def test_a_refusal_shows_the_value_and_its_place():
    assert refusal("gamma", scale=[1, -2]) == "gamma: scale should be 0 or more, not -2 (at [1])."
    assert "low (2,) and high (3,)" in refusal("uniform", low=[0, 0], high=[1, 1, 1])


def test_an_array_of_integers_must_fit_64_bits():
    assert "high should be within 64-bit" in refusal("integers", high=2**64, size=2)
