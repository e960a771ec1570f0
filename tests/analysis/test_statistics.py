import numpy as np
import pytest
from helpers import Bowl
from scipy import stats

import waterflow as wf
from waterflow.analysis.comparison import Standard, compare, holm, superiority
from waterflow.analysis.crossed import CrossedMean
from waterflow.analysis.estimates import difference
from waterflow.analysis.sampling import place_among
from waterflow.analysis.selection import select
from waterflow_baselines import RandomSearch
from waterflow_queue import MU1


def plausible(count, trials, rate):
    """Whether `count` is not too many for this rate."""
    return stats.binom.sf(count - 1, trials, rate) > 0.001


def costs(queue, x, seed, count):
    return np.array([queue.simulate(x, wf.Streams(seed, n))["cost"] for n in range(count)])


def test_intervals_cover_the_queues_exact_value():
    queue = MU1()
    x, misses = queue.space().start, 0
    for seed in range(400):
        mean, half_width = wf.interval(costs(queue, x, seed, 40), 0.9)
        misses += abs(mean - queue.exact(x)) > half_width
    assert misses > 0.07 * 400
    assert plausible(misses, 400, 0.1)


def test_intervals_over_runs_count_the_noise_that_runs_share():
    queue, rng, misses = MU1(), np.random.default_rng(0), 0
    truth = np.mean([queue.exact({"theta1": t, "theta2": 0.1}) for t in np.linspace(0.45, 0.55, 201)])
    for seed in range(200):
        table = [costs(queue, {"theta1": t, "theta2": 0.1}, seed, 30) for t in rng.uniform(0.45, 0.55, 5)]
        mean = CrossedMean.of(np.array(table))
        misses += abs(mean.mean - truth) > mean.half_width(0.1)
    assert misses > 0.04 * 200
    assert plausible(misses, 200, 0.1)


def test_identical_methods_are_seldom_declared_different():
    bowl, alarms = Bowl(noise=1), 0
    for seed in range(150):
        ends = [wf.solve(bowl, RandomSearch(), 12, seed=seed, run=run).x for run in range(24)]
        methods = {
            m: dict(enumerate(costs(bowl, x, seed, 6) for x in ends[i::4])) for i, m in enumerate("abcd")
        }
        alarms += any(contrast.different for contrast in compare(methods, Standard(0.95)).contrasts.values())
    assert plausible(alarms, 150, 0.05)


def test_a_real_difference_is_found_with_about_the_runs_advised():
    rng = np.random.default_rng(0)

    def trial(runs):
        methods = {
            name: dict(enumerate(rng.normal(level, 1, (runs, 1)))) for name, level in (("a", 0), ("b", 1))
        }
        return next(iter(compare(methods, Standard(0.95)).contrasts.values()))

    # By the paired t-test's power, a difference of 1 with a deviation of √2 needs 18 runs.
    assert 16 <= CrossedMean(1.0, 4, 1, 2.0, 0.0).runs_needed(0.05) <= 21
    assert 0.7 < np.mean([trial(18).different for _ in range(300)]) < 0.9


def test_selection_picks_the_best_as_often_as_it_guarantees():
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(500):
        table = rng.normal(0, 1, (8, 4000)) + rng.normal(0, 3, 4000) + 0.3 * (np.arange(8) != 5)[:, None]
        pilot = table[:, 3950:]
        found = select(lambda places, count: table[places, :count], pilot, 0.3, 0.9, 10, 8 * 3900)  # noqa: B023
        assert found.decided
        wrong += found.contenders[0] != 5
    assert wrong <= 0.1 * 500


def test_tests_agree_with_scipy():
    a, b = np.random.default_rng(0).normal(0, [[1], [3]], (2, 12))
    assert difference(a, b, 0.95, paired=True)[2] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert difference(a, b, 0.95, paired=False)[2] == pytest.approx(
        stats.ttest_ind(a, b, equal_var=False).pvalue
    )
    assert superiority(a, b) == pytest.approx(stats.mannwhitneyu(b, a).statistic / 144)
    assert holm([0.01, 0.04, 0.03]) == pytest.approx([0.03, 0.06, 0.06])


def test_the_random_check_recovers_a_gamma_distribution():
    check = place_among(np.random.default_rng(0).gamma(2, 3, 5000), 1.0, 0.95)
    assert check["fits"]["gamma"]["probability"] == pytest.approx(stats.gamma(2, scale=3).cdf(1), rel=0.15)
    assert check["fits"]["gamma"]["distance"] < check["fits"]["lognormal"]["distance"]
