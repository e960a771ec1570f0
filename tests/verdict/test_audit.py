"""No claim at 95% is false more than 5% of the time, within the error of the count."""

import pytest
from audit import CLAIMS, false_claims
from scipy import stats
from worlds import OUTPUTS, Point, World

import waterflow as wf


def check(text, trials):
    counts = {kind: false_claims(text, kind, trials) for kind in OUTPUTS}
    # Of some 170 counts, each of which may truly be at 5%, one in sixty sets would have one this unlikely.
    assert max(counts.values()) <= stats.binom.isf(1e-4, trials, 0.05), counts
    assert sum(counts.values()) <= stats.binom.isf(5e-4, len(counts) * trials, 0.05), counts


@pytest.mark.parametrize("text", CLAIMS)
def test_a_claim_is_seldom_false(text):
    check(text, 20 if ":" in text else 100)


@pytest.mark.slow
@pytest.mark.parametrize("text", CLAIMS)
def test_a_claim_is_seldom_false_in_many_trials(text):
    check(text, 150 if ":" in text else 600)


@pytest.mark.parametrize("kind", OUTPUTS)
def test_true_claims_are_still_made(kind):
    """Saying nothing would pass the audit."""
    world, start = World(kind, seed=0, assessment=400), Point((10.0, -10.0), "start")
    levels = {"best": 0.0, "near": 0.001, "far": 1.5}
    methods = {
        label: [
            Point((level + 0.01 * world.rng.normal(), -2.0), "far" if level > 1 else "own") for _ in range(10)
        ]
        for label, level in levels.items()
    }
    outcome = world.outcome(
        methods, start, [wf.at_most("y1", 0)], indifference=0.1, selection_replications=30_000
    )
    assert [(m.tied_with_best, m.equivalent_to_best) for m in outcome.methods.values()] == [
        (True, True)
    ] * 2 + [(False, False)]
    plan = world.plan(outcome)
    assert plan["selection"]["guarantee"] == "best"
    assert plan["gain"]["mean"] > 5 * plan["gain"]["half_width"]
    assert plan["constraints"][0]["standing"] == "kept"
