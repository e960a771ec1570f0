"""Case 1 of `waterway-sizing` in plain SimPy: a process for each tow, a Resource for each lock."""

import random

import simpy

from waterflow_waterway.defaults import FIVE_FLOWS

PORTS = {"A": 0, "C": 110, "B": 230, "D": 370, "E": 490}
LOCKS = {50: 1.0, 170: 1.5, 290: 1.5, 310: 1.5, 430: 1.0}


def simulate(seed):
    """Return the number of lockages in three years, and their mean wait."""
    env, chance, waits = simpy.Environment(), random.Random(seed), []
    chambers = {mile: simpy.Resource(env) for mile in LOCKS}

    def tow(here, goal, locks):
        barges = chance.choices((4, 8, 15), (3, 3, 4))[0]
        speed = min(max(chance.gauss(6, 1.2), 2), 12)
        base, per_barge, per_cut = (18.342, 1.180, 57.343) if goal > here else (17.126, 2.633, 51.762)
        hours = (base + per_barge * barges + per_cut * (barges > 9)) / 60
        for mile in locks:
            yield env.timeout(abs(mile - here) / speed)
            here, arrived = mile, env.now
            with chambers[mile].request() as turn:
                yield turn
                waits.append(env.now - arrived)
                yield env.timeout(hours / LOCKS[mile])
        yield env.timeout(abs(goal - here) / speed)

    def port(here, goal, rate):
        locks = sorted((m for m in LOCKS if min(here, goal) < m < max(here, goal)), reverse=goal < here)
        while True:
            yield env.timeout(chance.expovariate(rate / 24))
            env.process(tow(here, goal, locks))

    for flow in FIVE_FLOWS:
        env.process(port(PORTS[flow["origin"]], PORTS[flow["destination"]], flow["tows_per_day"]))
    env.run(until=3 * 8760)
    return len(waits), sum(waits) / len(waits)
