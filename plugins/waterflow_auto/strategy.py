"""Which part gets the budget, and when."""

import math

import waterflow as wf
from waterflow_auto.climbing import Climber
from waterflow_auto.moves import Moves
from waterflow_auto.part import Part
from waterflow_auto.racing import race
from waterflow_auto.region import Region
from waterflow_pymoo import Pymoo
from waterflow_residual import GaussNewton
from waterflow_spsa import SPSA, GradientSA

# The trust region needs a budget of this many stars.
_LEAST_STAGES = 5
# A stage that gains less than this share of the best stage's gain has stalled.
_STALLED = 0.02
# Of what is left for the end, this share measures noisy constraints at the last incumbent.
_SETTLING = 0.6


def optimize(search: wf.Search) -> None:
    search = wf.in_blocks(search)
    if not Moves(search).coordinates or search.budget < 4:
        return
    outline = wf.Outline(
        search.space, search.start, search.objectives, search.constraints, search.offers, None, search.budget
    )
    numeric = all(isinstance(variable, wf.Real | wf.Integer) for variable in search.space.values())
    if numeric and not GaussNewton().obstacle(outline):
        search.note("Gauss-Newton, because the simulator gives residuals.")
        Part(search, search.start, search.budget).run(GaussNewton(noisy=not search.is_noiseless))
        return
    x: wf.Candidate = search.start
    if len(search.objectives) > 1:
        search.note("NSGA-II for the trade-offs; then the weighted sum, for the one to recommend.")
        x = Part(search, x, round(0.65 * search.budget)).run(Pymoo(algorithm="nsga2"))
    noisy = _is_noisy(search, x)
    region, climber = Region(search, noisy), Climber(search, noisy)
    if not region.dimension:
        search.note("Local search with racing, because no variable is a number.")
        _climb(search, climber, x, noisy)
    elif numeric and not GradientSA().obstacle(outline):
        search.note(
            "The simulator's gradient first; then a trust region and local search, in case it misleads."
        )
        found = Part(search, x, round(0.5 * search.budget)).run(GradientSA())
        x = race(search, [found, x], search.budget // 20)
        region.radii = region.radii / (1 if x == search.start else 3)
        _alternate(search, region, climber, x, scouting=x == search.start)
    elif search.remaining < _LEAST_STAGES * region.cost:
        search.note("SPSA and then local search, because the budget is too small to model every variable.")
        found = Part(search, x, round(0.7 * search.remaining)).run(SPSA())
        _climb(search, climber, race(search, [found, x], search.budget // 20), noisy)
    else:
        search.note(
            "A trust region on local models, in turns with local search: the budget can model every variable."
        )
        _alternate(search, region, climber, x, scouting=True)


def _is_noisy(search: wf.Search, x: wf.Candidate) -> bool:
    """A start with no noise may be a special point, so a random one is asked too."""
    for candidate in (x, search.space.sample(search.rng)):
        if search.remaining < 8:
            return True
        [estimate] = search.evaluate([candidate], search.fresh(3))
        if estimate.failed or len(set(estimate.objective_samples)) > 1 or estimate.excess_errors.any():
            return True
    return False


def _climb(search: wf.Search, climber: Climber, x: wf.Candidate, noisy: bool) -> None:
    """Climb for the rest of the budget, and let the last few incumbents race at the end."""
    budget = round(search.remaining * (0.9 if noisy else 1))
    best = climber.climb(x, budget, scouts=budget // 20, recommend=True)
    search.recommend(race(search, [best, *climber.elite[-3:]], search.remaining) if noisy else best)


def _alternate(search: wf.Search, region: Region, climber: Climber, x: wf.Candidate, scouting: bool) -> None:
    """The region goes on while it gains. When it stalls the climber has a turn, and keeps it while it gains.

    With noise, the last incumbents and the first race at the end, lest one have stepped off a cliff.
    """
    turn, reserve = (
        max(search.budget // 12, 8),
        search.budget // (7 if search.constraints else 14) if region.noisy else 0,
    )
    incumbents = [x]

    def adopt(found: wf.Candidate) -> wf.Candidate:
        search.recommend(found)
        incumbents.append(found)
        return found

    if scouting:
        found = climber.climb(x, turn, scouts=turn // 4, recommend=False)
        x = race(search, [found, x, *climber.elite[-2:]], turn // 2 if region.noisy else 0)
    adopt(x)
    stalls, patience, most = 0, 1, 0.0
    while search.remaining - reserve >= region.cost:
        x, gain = region.stage(x, search.remaining - reserve)
        adopt(x)
        most = max(most, gain) if gain < math.inf else most
        stalls = 0 if gain > _STALLED * most else stalls + 1
        if stalls < patience and not region.converged:
            continue
        stalls, before = 0, x
        while search.remaining > (3 * turn if region.noisy else turn) and (
            better := _turn(search, climber, x, turn)
        ):
            x = adopt(better)
        patience = 1 if x != before else 2 * patience + 1
        if region.converged or x != before:
            region.radii = region.radii.clip(0.03)
    if not region.noisy:
        climber.climb(x, search.remaining, recommend=True)
        return
    latest = list({search.key(each): each for each in incumbents}.values())[-3:]
    if region.limits:
        x = region.limits.settle(search, x, round(_SETTLING * search.remaining))
    if search.constraints:
        # Should the last have overstepped a limit, a little of the way back is enough.
        here, there = search.cube.encode(x), search.cube.encode(incumbents[0])
        latest += [search.cube.decode(here + share * (there - here)) for share in (0.01, 0.04, 0.15)]
    search.recommend(race(search, [x, *latest, incumbents[0]], search.remaining, favourite=True))


def _turn(search: wf.Search, climber: Climber, x: wf.Candidate, budget: int) -> wf.Candidate | None:
    """Return what the climber finds, if it holds up on fresh replications."""
    found = climber.climb(x, budget, recommend=False)
    return found if race(search, [x, found], max(budget // 3, 4), favourite=True) != x else None
