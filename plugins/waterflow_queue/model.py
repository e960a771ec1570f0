"""The queue as SimPy processes."""

from collections.abc import Generator

import numpy as np
import simpy
from numpy.typing import NDArray

import waterflow as wf
from waterflow_queue.inputs import Customers, Totals

Process = Generator[simpy.Event, None, None]


class Queue:
    """One server, first come first served, run until every customer has left."""

    def __init__(self, customers: Customers, theta1: float, theta2: float) -> None:
        self.env = simpy.Environment()
        self.server = simpy.Resource(self.env)
        self.theta1, self.theta2 = theta1, theta2
        self.by_theta1 = self.by_theta2 = 0.0
        self.visits: list[Totals] = []
        self.events: list[tuple[float, int, str]] = []
        self.env.process(self.source(customers))
        self.env.run()

    def source(self, customers: Customers) -> Process:
        arrivals = zip(customers.gaps.tolist(), customers.quantiles.tolist(), strict=True)
        for number, (gap, quantile) in enumerate(arrivals, start=1):
            yield self.env.timeout(gap)
            self.env.process(self.customer(number, spread=2 * quantile - 1))

    def customer(self, number: int, spread: float) -> Process:
        arrival = self.env.now
        self.events.append((arrival, number, "arrives"))
        if not self.server.count:  # A busy period begins, which earlier services cannot delay.
            self.by_theta1 = self.by_theta2 = 0.0
        with self.server.request() as turn:
            yield turn
            self.events.append((self.env.now, number, "starts service"))
            yield self.env.timeout(self.theta1 + self.theta2 * spread)
        self.by_theta1 += 1
        self.by_theta2 += spread
        self.events.append((self.env.now, number, "leaves"))
        self.visits.append((self.env.now - arrival, self.by_theta1, self.by_theta2))


def serve(
    gaps: NDArray[np.float64], quantiles: NDArray[np.float64], theta1: float, theta2: float, warmup: int
) -> Totals:
    visits = Queue(Customers(gaps, quantiles), theta1, theta2).visits[warmup:]
    system_time, by_theta1, by_theta2 = map(sum, zip(*visits, strict=True))
    return system_time, by_theta1, by_theta2


def trace(customers: Customers, theta1: float, theta2: float) -> wf.Rows:
    events = Queue(customers, theta1, theta2).events
    return [{"time": time, "customer": number, "event": event} for time, number, event in events]
