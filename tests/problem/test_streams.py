import numpy as np
import pytest
from scipy import stats

import waterflow as wf

DISTRIBUTIONS = {
    "uniform": ((2, 5), stats.uniform(2, 3)),
    "exponential": ((3,), stats.expon(scale=3)),
    "normal": ((1, 2), stats.norm(1, 2)),
    "truncated_normal": ((0, 1, -1, 2), stats.truncnorm(-1, 2)),
    "lognormal": ((0, 0.5), stats.lognorm(0.5)),
    "triangular": ((0, 1, 4), stats.triang(0.25, 0, 4)),
    "weibull": ((1.5,), stats.weibull_min(1.5)),
    "gamma": ((2, 3), stats.gamma(2, scale=3)),
    "beta": ((2, 3), stats.beta(2, 3)),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_distribution_is_right_and_mirrors(name):
    arguments, expected = DISTRIBUTIONS[name]
    own, twin = (
        getattr(wf.Streams(1, 0, mirrored=m)["a"], name)(*arguments, size=4000) for m in (False, True)
    )
    assert stats.kstest(own, expected.cdf).pvalue > 0.001
    assert expected.cdf(own) + expected.cdf(twin) == pytest.approx(1, abs=1e-6)


def test_counts_have_their_means():
    stream = wf.Streams()["a"]
    assert stream.poisson(4, 20_000).mean() == pytest.approx(4, abs=0.06)
    assert stream.binomial(10, 0.3, 20_000).mean() == pytest.approx(3, abs=0.05)
    assert np.mean(stream.choice([0, 1], 20_000, p=[1, 3])) == pytest.approx(0.75, abs=0.015)


def test_one_source_is_unmoved_by_draws_from_another():
    busy = wf.Streams(3, 7)
    busy["other"].random(100)
    assert busy["demand"].random() == wf.Streams(3, 7)["demand"].random()


def test_every_part_of_a_replications_name_matters():
    variants = [
        wf.Streams(),
        wf.Streams(1),
        wf.Streams(0, 1),
        wf.Streams(run=1),
        wf.Streams(purpose="search"),
    ]
    draws = [each["a"].random() for each in (*variants, wf.Streams().branch(0))]
    assert len({*draws, wf.Streams()["b"].random(), wf.Streams()["a"].generator.random()}) == 8
