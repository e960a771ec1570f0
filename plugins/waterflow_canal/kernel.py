"""The canal and its lock, cycle by cycle, compiled."""

import numpy as np

import waterflow as wf
from waterflow_canal.inputs import Barges, Lock, Passages, Times


def navigate(barges: Barges, lock: Lock, limits: tuple[int, int]) -> Passages:
    times = np.empty((4, len(barges.arrival)))
    _navigate(*barges, lock.entry + lock.level + lock.exit, lock.level, *limits, times)
    return Passages(*times)


@wf.jit
def _navigate(
    arrival: Times,
    approach: Times,
    leaving: Times,
    eastbound: int,
    lockage: float,
    level: float,
    eastmax: int,
    westmax: int,
    times: Times,
) -> None:
    admitted, locked, released, left = times[0], times[1], times[2], times[3]
    following, ends, limits = [0, eastbound], (eastbound, len(arrival)), (eastmax, westmax)
    in_canal = np.empty(len(arrival), np.int64)
    now, ready_at, last = -1.0, 0.0, -1
    while following[0] < ends[0] or following[1] < ends[1]:
        east = arrival[following[0]] if following[0] < ends[0] else np.inf
        west = arrival[following[1]] if following[1] < ends[1] else np.inf
        if min(east, west) > now:
            now, direction = min(east, west), 0 if east <= west else 1
        else:
            direction = 1 - last if (west if last == 0 else east) <= now else last
        if direction != last:
            ready_at = 0.0
        begun, barge, count, last = now, following[direction], 0, direction
        full = min(barge + limits[direction], ends[direction])
        while True:
            # The next to reach the lock, of those admitted; one that arrives before then may overtake it.
            first, reach = -1, np.inf
            for place in range(count):
                at = admitted[in_canal[place]] + approach[in_canal[place]]
                if at < reach:
                    first, reach = place, at
            if barge < full and arrival[barge] <= (reach if count else now):
                admitted[barge] = max(arrival[barge], begun)
                in_canal[count] = barge
                barge, count = barge + 1, count + 1
            elif count:
                served = in_canal[first]
                count -= 1
                for place in range(first, count):
                    in_canal[place] = in_canal[place + 1]
                locked[served] = max(reach, ready_at)
                released[served] = locked[served] + lockage
                left[served] = released[served] + leaving[served]
                ready_at, now = released[served] + level, max(now, left[served])
            else:
                break
        following[direction] = barge
