"""Each sampler against scipy.stats, or against the limit that its distribution has where scipy gives out."""

import math
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from samplers import INF, ORDINARY, draw, each_parameter, stream
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:waterflow")

COUNT = 1000
# About 300 tests of fit share a 1% chance of a false alarm.
LEVEL = 0.01 / 300


def truncated(loc, scale, low, high):
    expected = stats.truncnorm((low - loc) / scale, (high - loc) / scale, loc, scale)
    return "truncated_normal", (loc, scale, low, high), expected


def normal_beta(a, b):
    return "beta", (a, b), stats.norm(a / (a + b), math.sqrt(a * b / (a + b) ** 3))


CASES = [
    ("uniform", (2, 5), stats.uniform(2, 3)),
    ("uniform", (-1e200, 1e200), stats.uniform(-1e200, 2e200)),
    ("exponential", (3,), stats.expon(scale=3)),
    ("exponential", (1e-300,), stats.expon(scale=1e-300)),
    ("exponential", (1e300,), stats.expon(scale=1e300)),
    ("normal", (1, 2), stats.norm(1, 2)),
    ("normal", (-1e300, 1e299), stats.norm(-1e300, 1e299)),
    ("lognormal", (0, 0.5), stats.lognorm(0.5)),
    ("lognormal", (-300, 30), stats.lognorm(30, scale=math.exp(-300))),
    truncated(0, 1, -1, 2),
    truncated(-5, 0.5, 0, 100),
    truncated(0, 1, -INF, INF),
    *(truncated(0, 1, z, INF) for z in (0, 6, 7, 8.2, 40, 900)),
    *(truncated(0, 1, -INF, -z) for z in (8, 37, 38, 900)),
    truncated(0, 1, 50, 50.01),
    truncated(0, 1, -50.0005, -50),
    truncated(0, 1e-200, -1e-200, 3e-200),
    ("truncated_normal", (-1e9, 1, 0, INF), stats.expon(scale=1e-9)),
    ("truncated_normal", (1e9, 1, -INF, 0), stats.weibull_max(1, scale=1e-9)),
    ("truncated_normal", (0.5, 1e20, 0, 1), stats.uniform()),
    ("truncated_normal", (3, 1, 0, 1e-20), stats.uniform(0, 1e-20)),
    ("triangular", (0, 1, 4), stats.triang(0.25, 0, 4)),
    ("triangular", (1, 1, 4), stats.triang(0, 1, 3)),
    ("triangular", (1, 4, 4), stats.triang(1, 1, 3)),
    *(("triangular", (0, unit, 4 * unit), stats.triang(0.25, 0, 4 * unit)) for unit in (1e-200, 1e200)),
    *(("weibull", (a,), stats.weibull_min(a)) for a in (0.02, 1.5, 1e9)),
    *(("gamma", (shape, 3), stats.gamma(shape, scale=3)) for shape in (0.02, 2, 1e5)),
    ("gamma", (1e20, 1), stats.norm(1e20, 1e10)),
    *(("beta", shapes, stats.beta(*shapes)) for shapes in [(2, 3), (0.02, 5), (0.5, 0.5), (1e7, 1e6)]),
    *(("beta", (a, b), stats.gamma(a, scale=1 / b)) for a, b in [(1000, 1e12), (30, 1e18), (2, 1e200)]),
    ("beta", (1e9, 1000), stats.beta(1e9, 1000)),
    *(normal_beta(a, 3 * a) for a in (1e11, 1e13, 1e16, 1e20)),
    ("integers", (-3, 9), stats.randint(-3, 9)),
    ("integers", (-(2**63), 2**63 - 1), stats.uniform(-(2.0**63), 2.0**64)),
    *(("poisson", (lam,), stats.poisson(lam)) for lam in (0.3, 4, 1e6)),
    *(("poisson", (lam,), stats.norm(lam, lam**0.5)) for lam in (1e11, 1e18)),
    *(("binomial", both, stats.binom(*both)) for both in [(1, 0.5), (10, 0.3), (10**9, 1 - 1e-9)]),
    ("binomial", (10**18, 3e-18), stats.poisson(3)),
    *(("binomial", (10**18, p), stats.norm(1e18 * p, (1e18 * p * (1 - p)) ** 0.5)) for p in (0.3, 0.9)),
]


def fits(values, expected):
    levels = expected.cdf(values)
    if hasattr(expected, "pmf"):
        # Spreading each count over its step of the distribution function makes the levels uniform.
        levels = levels - expected.pmf(values) * np.random.default_rng(0).random(len(values))
    return stats.kstest(levels, "uniform").pvalue > LEVEL


each_case = pytest.mark.parametrize(
    ("name", "parameters", "expected"), CASES, ids=[f"{name}{parameters}" for name, parameters, _ in CASES]
)


@each_case
def test_plain_and_mirrored_values_have_the_distribution_and_oppose_each_other(name, parameters, expected):
    own, twin = (draw(name, *parameters, size=COUNT, mirrored=mirrored) for mirrored in (False, True))
    assert fits(own, expected)
    assert fits(twin, expected)
    assert stats.spearmanr(own, twin).statistic < -0.2


@each_case
def test_a_value_is_the_quantile_of_its_draw(name, parameters, expected):
    values = draw(name, *parameters, size=200)
    levels = (
        stats.norm.cdf(draw("normal", size=200)) if name in ("normal", "lognormal") else draw("random", 200)
    )
    step = expected.pmf(values) if hasattr(expected, "pmf") else 0
    assert np.all(expected.cdf(values) - step - 1e-4 <= levels)
    assert np.all(levels <= expected.cdf(values) + 1e-4)


@each_case
@pytest.mark.parametrize("mirrored", [False, True])
def test_single_values_and_arrays_of_parameters_give_what_size_gives(name, parameters, expected, mirrored):
    sized = pytest.approx(draw(name, *parameters, size=6, mirrored=mirrored), rel=1e-14, abs=0)
    sample = getattr(stream(mirrored), name)
    assert np.array([sample(*parameters) for _ in range(6)]) == sized
    assert draw(name, *([each] * 6 for each in parameters), mirrored=mirrored) == sized


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_and_extreme_parameters_mix_in_one_array(name):
    rows = [parameters for sampler, parameters, _ in CASES if sampler == name]
    sample = getattr(stream(), name)
    one_by_one = np.array([sample(*row) for row in rows])
    assert draw(name, *zip(*rows, strict=True)) == pytest.approx(one_by_one, rel=1e-14, abs=0)


@each_parameter
@pytest.mark.parametrize("form", [list, tuple, np.array, lambda values: pd.Series(values, [7, 0, 3])])
@pytest.mark.parametrize("size", [None, 3, (2, 3)])
def test_any_array_gives_each_element_its_own_draw(name, parameter, form, size):
    parameters = ORDINARY[name] | {parameter: form([ORDINARY[name][parameter]] * 3)}
    assert np.array_equal(draw(name, **parameters, size=size), draw(name, **ORDINARY[name], size=size or 3))


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize("mirrored", [False, True])
def test_broadcast_elements_are_independent(name, mirrored):
    first, *others = ORDINARY[name].values()
    columns = [np.full(4, each) for each in others]
    values = draw(name, np.full((COUNT, 1 if others else 4), first), *columns, mirrored=mirrored)
    correlations = np.corrcoef(values.T)[np.triu_indices(4, 1)]
    assert np.abs(correlations).max() < 4 / math.sqrt(COUNT)


@each_parameter
def test_an_empty_array_gives_an_empty_array(name, parameter):
    assert draw(name, **ORDINARY[name] | {parameter: []}).shape == (0,)


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("uniform", (2, 2), 2),
        ("integers", (2**62 + 1, 2**62 + 2), 2**62 + 1),
        ("integers", (2**63 - 1, 2**63), 2**63 - 1),
        ("exponential", (0,), 0),
        ("exponential", (INF,), INF),
        ("normal", (3, 0), 3),
        ("lognormal", (0, 0), 1),
        ("lognormal", (-INF, 1), 0),
        ("truncated_normal", (0, 0, -1, 1), 0),
        ("truncated_normal", (0, 0, 0, 1), 0),
        ("truncated_normal", (-5, 0, 1, 9), 1),
        ("truncated_normal", (50, 0, 1, 9), 9),
        ("truncated_normal", (-1e300, 1e-300, 1, 9), 1),
        ("truncated_normal", (0, 1, 70, 70), 70),
        ("triangular", (2, 2, 2), 2),
        ("triangular", (0, 0, 0), 0),
        ("weibull", (0,), 0),
        ("weibull", (INF,), 1),
        ("gamma", (0,), 0),
        ("gamma", (1e-320,), 0),
        ("gamma", (2, 0), 0),
        ("gamma", (1e-9, INF), INF),
        ("beta", (1e308, 1e308), 0.5),
        ("beta", (1e200, 2), 1),
        ("beta", (1e-310, 2), 0),
        ("poisson", (0,), 0),
        ("binomial", (0, 0.5), 0),
        ("binomial", (7, 0), 0),
        ("binomial", (7, 1), 7),
        ("binomial", (2**62 + 1, 1), 2**62 + 1),
        ("empirical", ([1], [4]), 4),
        ("choice", (["only"],), "only"),
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_degenerate_distribution_gives_its_one_value(name, parameters, expected, mirrored):
    assert draw(name, *parameters, mirrored=mirrored) == expected
    assert draw(name, *parameters, size=20, mirrored=mirrored).tolist() == [expected] * 20


@pytest.mark.parametrize("shape", [1e-20, 1e-310])
def test_a_beta_with_tiny_shapes_falls_at_its_ends(shape):
    assert fits(draw("beta", shape, 2 * shape, size=COUNT).round(100), stats.bernoulli(1 / 3))


def test_a_range_may_be_wider_than_the_largest_float():
    assert fits(draw("uniform", -1e308, 1e308, size=COUNT) / 1e308, stats.uniform(-1, 2))
    assert fits(draw("triangular", -1e308, 0, 1e308, size=COUNT) / 1e308, stats.triang(0.5, -1, 2))


@pytest.mark.parametrize(
    ("low", "high"), [(0, 3 * 2**51), (0, 2**63), (2**62, 2**62 + 600), (-(10**40), 10**40)]
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_huge_integers_are_uniform_to_the_last_digit(low, high, mirrored):
    source = stream(mirrored)
    values = [source.integers(low, high) for _ in range(3 * COUNT)]
    assert low <= min(values) <= max(values) < high
    assert stats.chisquare(np.bincount([value % 6 for value in values], minlength=6)).pvalue > LEVEL


def test_small_integer_types_do_not_overflow():
    low, high = np.full(COUNT, -100, np.int8), np.int8(100)
    assert fits(draw("integers", low, high), stats.randint(-100, 100))
    assert fits(draw("uniform", low, high), stats.uniform(-100, 200))
    assert fits(draw("exponential", np.full(COUNT, 3, np.uint8)), stats.expon(scale=3))


@pytest.mark.parametrize("bounds", [(5, 100), (-100, -14)])
def test_a_far_tail_is_right_in_single_precision(bounds):
    parameters = np.full((COUNT, 4), [0, 1, *bounds], np.float32).T
    assert fits(draw("truncated_normal", *parameters), stats.truncnorm(*bounds))


def test_a_table_that_changes_in_place_is_read_again():
    weights = np.array([1.0, 0.0])
    assert draw("choice", "xy", p=weights) == "x"
    weights[:] = 0, 1
    assert draw("choice", "xy", p=weights) == "y"


@pytest.mark.parametrize("mirrored", [False, True])
def test_tables_of_quantiles_and_of_weights_are_followed(mirrored):
    histogram = stats.rv_histogram(([1, 3], [0, 1, 9]), density=False)
    assert fits(draw("empirical", [0, 0.25, 1], [0, 1, 9], COUNT, mirrored=mirrored), histogram)
    assert fits(draw("choice", [4, 5, 6], COUNT, mirrored=mirrored), stats.randint(4, 7))
    for p in ([0.25, 0.75, 0], [1, 3, 0], pd.Series([1, 3, 0]), [0.5e308, 1.5e308, 0]):
        assert fits(draw("choice", [0, 1, 2], COUNT, p, mirrored=mirrored), stats.bernoulli(0.75))


@pytest.mark.parametrize("options", ["xyz", [1, "y", 2.5], [(1,), (2, 3), ()], range(9, 0, -3)])
def test_options_come_back_as_they_are(options):
    assert draw("choice", options, p=[1, 0, 0]) == options[0]
    assert set(draw("choice", options, 100).tolist()) == set(options)


def test_a_series_of_options_is_matched_to_its_weights_by_position():
    assert draw("choice", pd.Series(["x", "y"], [1, 0]), p=[1, 0]) == "x"


def test_a_count_alone_stands_for_its_range():
    assert set(draw("integers", 3, size=100)) == set(draw("choice", 3, 100)) == {0, 1, 2}
    assert fits(draw("choice", 10**18, COUNT), stats.uniform(0, 1e18))


def test_nothing_can_be_drawn_from_nothing():
    assert draw("choice", [], 0).shape == draw("integers", 0, 0, 0).shape == (0,)


def test_series_with_the_same_labels_are_matched_by_label_and_others_by_position():
    means = pd.Series({"b": 20, "a": 10})
    assert draw("normal", means, pd.Series({"a": 0, "b": 1}))["a"] == 10
    assert draw("normal", means, pd.Series([0, 0])).tolist() == [20, 10]


def test_dates_and_durations_can_be_drawn():
    noon, hour = datetime(2030, 1, 1, 12), timedelta(hours=1)
    assert draw("uniform", noon, noon + hour) == noon + hour * draw("random")
    assert draw("normal", noon, hour) == noon + hour * draw("normal")
    assert draw("exponential", hour) == hour * draw("exponential")
    assert draw("gamma", 2, hour) == hour * draw("gamma", 2)


# From release 0.1.0: a value, its mirror image, and the uniform draw that follows the value.
RELEASED = [
    ("random", (), 0.0860182571360334, 0.9139817428639665, 0.18676709569668937),
    ("uniform", (2, 5), 2.2580547714081, 4.7419452285918995, 0.18676709569668937),
    ("integers", (0, 4294967296), 369445601, 3925521694, 0.18676709569668937),
    ("integers", (0, 1000000000000000), 86018257136033, 913981742863966, 0.18676709569668937),
    ("exponential", (3,), 0.26983404813662687, 7.359587138939961, 0.18676709569668937),
    ("normal", (1, 2), -1.0203671763770878, 3.020367176377088, 0.18676709569668937),
    ("truncated_normal", (0, 1, -1, 2), -0.7419152725401384, 1.3215188308566919, 0.18676709569668937),
    ("truncated_normal", (0, 1, -30, -20), -20.121985231455195, -20.0044855738121, 0.18676709569668937),
    ("lognormal", (0, 0.5), 0.6034501797218943, 1.6571376289271458, 0.18676709569668937),
    ("triangular", (0, 1, 4), 0.5865773849579726, 2.984018166681903, 0.18676709569668937),
    ("weibull", (1.5,), 0.20074758500320775, 1.8189529466469567, 0.18676709569668937),
    ("gamma", (2, 3), 1.458299279982097, 12.234422860714522, 0.18676709569668937),
    ("beta", (2, 3), 0.1311292484412978, 0.6969577764747781, 0.18676709569668937),
    ("poisson", (400,), 373, 427, 0.18676709569668937),
    ("binomial", (1000, 0.3), 280, 320, 0.18676709569668937),
    ("empirical", ([0, 0.5, 1], [0, 1, 4]), 0.1720365142720668, 3.483890457183799, 0.18676709569668937),
    ("choice", ("abcdefg",), "a", "g", 0.18676709569668937),
]


@pytest.mark.parametrize(("name", "parameters", "value", "mirror", "following"), RELEASED)
def test_released_values_stay_so_that_stored_results_hold(name, parameters, value, mirror, following):
    source = stream()
    got = getattr(source, name)(*parameters), draw(name, *parameters, mirrored=True)
    # The last bit of a logarithm or of a special function depends on the platform.
    assert got == (pytest.approx((value, mirror), rel=1e-14) if type(value) is float else (value, mirror))
    assert source.random() == following
