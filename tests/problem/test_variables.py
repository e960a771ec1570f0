"""Log scales, steps, vectors, tuples as options, and plain functions."""

import functools
import math

import numpy as np
import pytest

import waterflow as wf


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (wf.Real(0, 0.5, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (wf.Real(-0.3, 0.3, step=0.15), [-0.3, -0.15, 0.0, 0.15, 0.3]),
        (wf.Real(0, 1, step=0.3), [0.0, 0.3, 0.6, 0.9]),
        (wf.Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (wf.Real(0, math.pi, step=math.pi / 2), [0.0, math.pi / 2, math.pi]),
        (wf.Real(1e-9, 4e-9, step=1e-9, log=True), [1e-9, 2e-9, 3e-9, 4e-9]),
        (wf.Real(2, 3, step=5), [2.0]),
        (wf.Integer(-3, 10, step=4), [-3, 1, 5, 9]),
        (wf.Integer(1, 4, log=True), [1, 2, 3, 4]),
        (wf.Integer(1, 25, step=10, log=True), [1, 11, 21]),
    ],
    ids=repr,
)
def test_steps_are_exact_wherever_a_value_comes_from(variable, expected):
    cube, rng = wf.Cube(wf.Space(v=variable)), np.random.default_rng(0)
    assert repr(list(variable.values())) == repr(expected)
    assert (variable.size, variable.high) == (len(expected), expected[-1])
    assert repr(sorted({cube.decode([u])["v"] for u in np.linspace(0, 1, 101)})) == repr(expected)
    assert sorted({variable.sample(rng) for _ in range(300)}) == expected
    assert [cube.decode(cube.encode({"v": value}))["v"] for value in expected] == expected
    assert variable.start in expected


def test_only_rounding_is_forgiven_between_steps():
    variable = wf.Real(0, 1, step=0.1)
    assert variable.check(0.1 + 0.2) == 0.3
    for value in (0.25, 1.1, math.nan, "0.3", True):
        with pytest.raises(wf.InputError, match=r"in steps of 0\.1"):
            variable.check(value)


def test_a_log_scale_gives_each_factor_of_ten_the_same_room():
    variable, rng = wf.Real(1e-6, 1, log=True), np.random.default_rng(0)
    cube = wf.Cube(wf.Space(v=variable))
    assert variable.start == 1e-3
    assert [cube.decode([k / 6])["v"] for k in range(7)] == pytest.approx([10.0**k for k in range(-6, 1)])
    assert np.mean([variable.sample(rng) < 1e-4 for _ in range(2000)]) == pytest.approx(1 / 3, abs=0.05)
    assert cube.spans_at(np.array([0.5])) == pytest.approx([1e-3 * math.log(1e6)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wf.Real(0, 1, log=True), "low above 0"),
        (lambda: wf.Real(0, 1, step=0), "above 0"),
        (lambda: wf.Real(0, 1, step=1e-20), "too small"),
        (lambda: wf.Real(0, 1, start=0.3, step=0.25), "in steps of 0.25"),
        (lambda: wf.Integer(0, 9, step=0.5), "whole number"),
        (lambda: wf.Vector(0, 1), "needs a size"),
        (lambda: wf.Vector([0, 0], 1, 3), "low should have 3 numbers, not 2"),
        (lambda: wf.Vector([0, 2], 1), "element 1"),
        (lambda: wf.Space({"w": wf.Vector(0, 1, 2), "w[1]": wf.Real(0, 1)}), "names both"),
        (lambda: wf.Choice([(1, object())]), "can be stored"),
    ],
)
def test_a_mistaken_variable_is_explained(make, message):
    with pytest.raises(wf.InputError, match=message):
        make()


def test_a_space_gives_arrays_and_its_flat_form_gives_numbers():
    space = wf.Space(w=wf.Vector([0, 10], np.array([1, 12]), start=[1, 11], integer=True), c=wf.Choice("ab"))
    assert space.start["w"].tolist() == [1, 11]
    assert space.flat.start == {"w[0]": 1, "w[1]": 11, "c": "a"}
    assert space.size == len(list(space.candidates())) == 2 * 3 * 2
    assert space.sample(np.random.default_rng(0))["w"].dtype.kind == "i"
    assert space.check({**space.start, "w[1]": 12})["w"].tolist() == [1, 12]
    with pytest.raises(wf.InputError, match=r"w\[1\]: should be a whole number from 10 to 12"):
        space.check({"w": [0, 0], "c": "a"})


def test_a_list_finds_the_option_that_is_a_tuple():
    choice = wf.Choice([(1, 2), [3, (4, np.int64(5))], ()], start=[3, [4, 5]])
    assert repr(choice.start) == "(3, (4, 5))"
    assert choice.check(np.array([1, 2])) == (1, 2)
    assert wf.Permutation([(0, 1), (1, 0)]).check([[1, 0], [0, 1]]) == ((1, 0), (0, 1))


def passing_on(function):
    return functools.wraps(function)(lambda *given, **named: function(*given, **named))


def is_given(streams):
    return float(isinstance(streams, wf.Streams))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 7, 7),
        (lambda x, scale=7: scale, 7),
        (functools.partial(lambda x, scale: scale, scale=7), 7),
        (passing_on(lambda x: 7), 7),
        (lambda x, s: is_given(s), 1),
        (lambda x, s=None: is_given(s), 1),
        (lambda x, *, streams: is_given(streams), 1),
        (lambda *given: is_given(given[1]), 1),
        (passing_on(lambda x, s: is_given(s)), 1),
    ],
)
def test_a_function_gets_streams_only_if_it_asks(function, expected):
    model = wf.from_function(function, wf.Space(v=wf.Real(0, 1)))
    assert model.simulate({"v": 0.5}, wf.Streams(0)) == {"value": expected}
