"""The canal and its lock as SimPy processes."""

from collections import deque
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from waterflow_canal.inputs import EAST, WEST, Barges, Lock, Passages

Process = Generator[simpy.Event, Any, None]


class Canal:
    """Barges move one way at a time, in cycles of at most `limits[direction]`."""

    def __init__(self, barges: Barges, lock: Lock, limits: tuple[int, int]) -> None:
        self.env = simpy.Environment()
        self.barges, self.lock, self.limits = barges, lock, limits
        self.chamber = simpy.Resource(self.env)
        self.waiting: tuple[deque[simpy.Event], ...] = deque(), deque()
        self.direction: int | None = None
        self.last_direction: int | None = None
        self.admitted = self.inside = 0
        self.ready_at = 0.0
        self.passages = Passages(*np.full((4, len(barges.arrival)), np.inf))
        for number in range(len(barges.arrival)):
            self.env.process(self.barge(number, EAST if number < barges.eastbound else WEST))
        self.env.run()

    def barge(self, number: int, direction: int) -> Process:
        env, barges, lock, passages = self.env, self.barges, self.lock, self.passages
        yield env.timeout(barges.arrival[number])
        yield self.ask_to_enter(direction)
        passages.admitted[number] = env.now
        yield env.timeout(barges.approach[number])
        with self.chamber.request() as turn:
            yield turn
            yield env.timeout(max(self.ready_at - env.now, 0))
            passages.locked[number] = env.now
            yield env.timeout(lock.entry + lock.level + lock.exit)
            passages.released[number] = env.now
            self.ready_at = env.now + lock.level
        yield env.timeout(barges.leaving[number])
        passages.left[number] = env.now
        self.inside -= 1
        if not self.inside:
            self.end_cycle(direction)

    def ask_to_enter(self, direction: int) -> simpy.Event:
        permission = self.env.event()
        self.waiting[direction].append(permission)
        if self.direction is None:
            self.begin_cycle(direction)
        self.admit()
        return permission

    def begin_cycle(self, direction: int) -> None:
        self.direction, self.admitted = direction, 0
        # The last barge left the water at the far side's level, which suits only one coming back.
        if direction != self.last_direction:
            self.ready_at = 0.0

    def admit(self) -> None:
        direction = self.direction
        while direction is not None and self.waiting[direction] and self.admitted < self.limits[direction]:
            self.waiting[direction].popleft().succeed()
            self.admitted += 1
            self.inside += 1

    def end_cycle(self, direction: int) -> None:
        self.direction, self.last_direction = None, direction
        for following in (1 - direction, direction):
            if self.waiting[following]:
                self.begin_cycle(following)
                self.admit()
                return


def navigate(barges: Barges, lock: Lock, limits: tuple[int, int]) -> Passages:
    return Canal(barges, lock, limits).passages
