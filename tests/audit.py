"""Every kind of claim that a verdict makes, tried where it is most likely to be false.

Each trial returns whether a false claim was made. `python tests/audit.py` prints the manual's table.
"""

import sys
import zlib
from functools import partial

import numpy as np
from worlds import CVARS, MEANS, OUTPUTS, Point, World

import waterflow as wf
from waterflow.analysis.goals import Figures
from waterflow.analysis.sampling import place_among
from waterflow.config.keys import Header
from waterflow.verdict.standings import profiles

TRIALS = 1000
START = Point((10.0, -10.0), "start")
QUANTILE, CVAR = wf.minimize("y0", quantile=0.95), wf.minimize("y0", cvar=0.95)
CLAIMS = {}


def claim(text, trial, **options):
    CLAIMS[text] = partial(trial, **options)


def misses(figures, truth):
    return abs(figures["mean"] - truth) > figures["half_width"] + 1e-9


def figures_of(world, luck, goal=None):
    sample = world.sample(Point((0.0,), luck), count=600 if goal else None)
    return Figures(sample.metrics, [goal] if goal else [], 0.95)


def one_value(world, goal=None):
    truth = 0.0
    if goal:
        truth = (OUTPUTS[world.kind](0.95) if goal.quantile else CVARS[world.kind]) - MEANS[world.kind]
    return misses(figures_of(world, "a", goal).summaries()[goal.label if goal else "y0"], truth)


def one_share(world):
    limit = {"rare event": 0.0, "0/1": 0.0, "noiseless": 0.0}.get(world.kind)
    truth = 0.9 if limit is None else {"rare event": 0.97, "0/1": 0.7, "noiseless": 1.0}[world.kind]
    limit = OUTPUTS[world.kind](0.9) - MEANS[world.kind] if limit is None else limit
    goal = wf.at_most("y0", limit, probability=0.9)
    return misses(
        Figures(world.sample(Point((0.0,), "a")).metrics, [goal], 0.95).summaries()[goal.label], truth
    )


def twin_candidates(world, goal=None, paired=True):
    change = figures_of(world, "a", goal).minus(figures_of(world, "b", goal), paired)
    figures = change[goal.label if goal else "y0"]
    return misses(figures, 0.0) or figures["p_value"] < 0.05


def near_twins(world):
    """Common random numbers leave the two with a hundredth of their noise apart."""
    shared = world.noise(600)
    first, second = (Figures({"y0": shared + 0.01 * world.noise(600)}, [QUANTILE], 0.95) for _ in "ab")
    return first.minus(second, paired=True)[QUANTILE.label]["p_value"] < 0.05


def runs_of(world, label, runs, level=0.0, spread=0.2):
    """A method's runs end at different candidates, which have its own luck in the assessment."""
    return [Point((level + spread * world.rng.normal(), 0.0), label) for _ in range(runs)]


def method_mean(world, runs):
    method = world.outcome({"a": runs_of(world, "a", runs)}, START, optimum=-1.0).methods["a"]
    (mean, half_width), (gap, gap_half_width) = method.value, method.gap
    return abs(mean) > half_width or abs(gap - 1) > gap_half_width


def any_differ(comparison):
    return any(contrast.different for contrast in comparison.contrasts.values())


def twin_methods(world, runs, goals=()):
    methods = {label: runs_of(world, label, runs) for label in "abcd"}
    return any_differ(world.outcome(methods, START, goals).comparison)


def twin_methods_on_a_tail(world):
    world.assessment = 600
    methods = {label: runs_of(world, label, 10, spread=0.02) for label in "ab"}
    return any_differ(world.outcome(methods, START, [CVAR]).comparison)


def safe_and_risky(world):
    methods = {"safe": [Point((0.0,), "a", is_steady=True)] * 10, "risky": [Point((0.0,), "b")] * 10}
    return any_differ(world.outcome(methods, START).comparison)


def just_past_the_margin(world):
    world.assessment = 400
    methods = {"a": runs_of(world, "a", 10), "b": runs_of(world, "b", 10, level=0.501)}
    return all(each.equivalent_to_best for each in world.outcome(methods, START, margin=0.5).methods.values())


def looking_repeatedly(world, level):
    """Runs are added as `runs = "auto"` adds them. The second method is worse by `level`."""
    looks = Header(runs="auto").looks
    methods = {
        "a": runs_of(world, "a", looks[-1], spread=1),
        "b": runs_of(world, "b", looks[-1], level, spread=1),
    }
    for runs in looks:
        so_far = {label: ends[:runs] for label, ends in methods.items()}
        [contrast] = world.outcome(so_far, START, looks=len(looks), margin=1).comparison.contrasts.values()
        if contrast.different or contrast.equivalent:
            break
    return contrast.equivalent if level else contrast.different


def binding_limit(world, past):
    """Three limits are all just kept, or one is just `past`."""
    point, limits = Point((0.0, past, 0.0, 0.0), "a"), [wf.at_most(f"y{n}", 0) for n in (1, 2, 3)]
    start = Point((10.0, -10.0, -10.0, -10.0), "start")
    yardstick = world.outcome({"a": [point]}, start, limits[:1] if past else limits).yardstick
    standings = yardstick.standings(world.sample(point))
    return "kept" in standings if past else "broken" in standings


def binding_chance(world, past):
    share = {"rare event": 0.97, "0/1": 0.7}.get(world.kind, 0.9)
    limit = 0.0 if world.kind in ("rare event", "0/1") else OUTPUTS[world.kind](0.9) - MEANS[world.kind]
    point = Point((0.0, past * (world.kind == "noiseless")), "a")
    goal = wf.at_most("y1", limit, probability=share + past)
    [standing] = world.outcome({"a": [point]}, START, [goal]).yardstick.standings(world.sample(point))
    return standing == ("kept" if past else "broken")


def fronts_of(world, runs):
    methods = {}
    for label in "ab":
        shifts = 0.05 * world.rng.normal(size=runs)
        methods[label] = [[Point((a + each, 10.0 - a), label) for a in (2.0, 5.0, 8.0)] for each in shifts]
    return world.outcome(methods, Point((11.0, 11.0), "start"), [wf.minimize("y0"), wf.minimize("y1")])


def twin_fronts(world, runs):
    return not all(method.front_tied_with_best for method in fronts_of(world, runs).methods.values())


def hypervolume(world):
    outcome = fronts_of(world, 3)
    (right, top), means = outcome.fronts.reference.values(), []
    for samples in outcome.fronts.members.values():
        means += list(outcome.fronts.values(samples))
    area = 3 * (top - 8) + 3 * (top - 5) + (right - 8) * (top - 2)
    mean, half_width = outcome.methods["a"].hypervolume
    return abs(mean - area / np.prod([right, top] - np.min(means, axis=0))) > half_width


def best_plan(world, is_steady):
    """The best of five leads by just the indifference zone."""
    best, others = Point((0.0,), "best", is_steady), [Point((0.15,), luck) for luck in "abc"]
    outcome = world.outcome({"a": [best, *others] * 8}, Point((0.15,), "start"), indifference=0.15)
    plan = world.plan(outcome)
    return plan["x"]["point"] != best and plan["selection"]["guarantee"] == "best"


def gain_over_the_start(world):
    start = Point((0.0,), "start", is_steady=True)
    outcome = world.outcome({"a": [Point((0.0,), luck) for luck in "abc"]}, start)
    plan = world.plan(outcome)
    return misses(plan["gain"], 0.0) or misses(plan["value"], 0.0)


def against_chance(world):
    losses = world.rng.random(200) + 0.05 * world.noise(200)
    truth = np.mean(world.rng.random(50_000) + 0.05 * world.noise(50_000) <= 0.03)
    return truth > place_among(np.round(losses, 9), 0.03, 0.95)["at_most"]


def solvability(world):
    """A run ends on target four times in five."""
    ends = [Point((0.0 if world.rng.random() < 0.8 else 5.0,), "a") for _ in range(10)]
    [profile] = profiles([world.outcome({"a": ends}, START, optimum=0.0)], 0.95)
    return not profile.low[-1] <= 0.8 <= profile.high[-1]


claim("A candidate's mean is in its interval", one_value)
claim("So is its 95% quantile", one_value, goal=QUANTILE)
claim("So is the mean of its worst 5%", one_value, goal=CVAR)
claim("So is its share within a limit", one_share)
claim("Two candidates' means differ", twin_candidates)
claim("The same, on independent replications", twin_candidates, paired=False)
claim("Their quantiles differ", twin_candidates, goal=QUANTILE)
claim("The same, with nearly all noise in common", near_twins)
claim("The means of their worst 5% differ", twin_candidates, goal=CVAR)
for count in (1, 2, 10):
    claim(f"A method's mean and gap are in their intervals: {count}", method_mean, runs=count)
for count in (1, 2, 10):
    claim(f"Some of four methods differ: {count}", twin_methods, runs=count)
claim("The same, at a limit that binds: 10", twin_methods, runs=10, goals=[wf.at_most("y1", 0)])
claim("Two methods differ in their worst 5%: 10", twin_methods_on_a_tail)
claim("A method with no noise differs from a noisy one: 10", safe_and_risky)
claim("Two methods are equivalent: 10", just_past_the_margin)
claim("Two methods differ: auto", looking_repeatedly, level=0.0)
claim("Two methods are equivalent: auto", looking_repeatedly, level=1.001)
for count in (1, 2, 10):
    claim(f"One method finds the better trade-offs: {count}", twin_fronts, runs=count)
claim("A hypervolume is in its interval: 3", hypervolume)
claim("A candidate breaks one of three limits", binding_limit, past=0.0)
claim("It keeps a limit", binding_limit, past=1e-6)
claim("It breaks a limit with a probability", binding_chance, past=0.0)
claim("It keeps a limit with a probability", binding_chance, past=1e-6)
claim("The plan is the best of five", best_plan, is_steady=False)
claim("The same, if the best has no noise", best_plan, is_steady=True)
claim("The plan's value and gain are in their intervals", gain_over_the_start)
claim("At most so many random candidates are as good", against_chance)
claim("A solvability profile is in its band: 10", solvability)


def false_claims(text, kind, trials):
    seed = zlib.crc32(f"{text} {kind}".encode())
    return sum(bool(CLAIMS[text](World(kind, [seed, trial]))) for trial in range(trials))


def table(trials=TRIALS, part=""):
    yield f"| Claim | Runs | {' | '.join(kind.capitalize() for kind in OUTPUTS)} |"
    yield "|---" * (2 + len(OUTPUTS)) + "|"
    for text in (text for text in CLAIMS if part in text):
        rates = (f"{100 * false_claims(text, kind, trials) / trials:.1f}" for kind in OUTPUTS)
        yield f"| {' | '.join(text.partition(': ')[::2])} | {' | '.join(rates)} |"


if __name__ == "__main__":
    for line in table(*map(int, sys.argv[1:2]), *sys.argv[2:]):
        print(line, flush=True)
