"""The M/U/1 queue's settings, decision and exact cost."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import waterflow as wf
from waterflow_queue.inputs import Customers, Totals, sample_customers

_MOST_CUSTOMERS = 10_000_000
_LEAST_UTILIZATION = 0.001


class MU1(wf.Simulator):
    """M/U/1 queue: trade the time in the system against the cost of quick, steady service.

    Arrivals are Poisson and service is uniform on theta1 ± theta2, with theta2 at most theta1. The cost is
    the mean system time − c1·theta1 − c2·theta2. The defaults are case 3 of Hill and Fu (1994).
    """

    c1: float = wf.setting(2.5, "Saving for each unit of mean service time, theta1.")
    c2: float = wf.setting(0.002, "Saving for each unit of the service time's half-width, theta2.")
    arrival_rate: float = wf.setting(
        1.0, "Rate of arrivals.", unit="customers per unit time", ge=1e-9, le=1e9
    )
    customers: int = wf.setting(100, "Customers measured in a replication.", ge=1, le=_MOST_CUSTOMERS)
    warmup: int = wf.setting(
        100, "Customers served before measuring, from an empty queue.", ge=0, le=_MOST_CUSTOMERS
    )
    max_utilization: float = wf.setting(
        0.95, "Upper bound on arrival_rate × theta1.", gt=_LEAST_UTILIZATION, lt=1
    )
    engine: wf.Engine = wf.setting("compiled", "The numba kernel or the SimPy model; they agree.")

    def space(self) -> wf.Space:
        gap = 1 / self.arrival_rate
        high = self.max_utilization * gap
        return wf.Space(
            theta1=wf.Real(_LEAST_UTILIZATION * gap, high, start=min(0.5 * gap, high)),
            theta2=wf.Real(0, high, start=min(0.3 * gap, high)),
        )

    def objectives(self) -> list[wf.Objective]:
        return [wf.minimize("cost")]

    def offers(self) -> list[wf.Offer]:
        return ["gradient"]

    def default_budget(self) -> int:
        return 2000

    def repair(self, x: wf.Candidate) -> wf.Candidate:
        """Project onto theta2 <= theta1, which keeps service times from being negative."""
        if x["theta2"] <= x["theta1"]:
            return x
        middle = (x["theta1"] + x["theta2"]) / 2
        return {"theta1": middle, "theta2": middle}

    def candidate(self, values: Mapping[str, Any]) -> wf.Candidate:
        space = self.space()
        x = space.check({**space.start, **values})
        if x["theta2"] > x["theta1"] and "theta2" in values:
            raise wf.InputError(
                f"theta2 should be at most theta1 ({x['theta1']:g}), not {x['theta2']:g}: "
                "service times would be negative."
            )
        return {**x, "theta2": min(x.values())}

    def simulate(self, x: wf.Candidate, streams: wf.Streams) -> dict[str, Any]:
        theta1, theta2, count = x["theta1"], x["theta2"], self.customers
        gaps, quantiles = streams.shared(self._sample)
        total, by_theta1, by_theta2 = self._serve(gaps, quantiles, theta1, theta2, self.warmup)
        return {
            "cost": total / count - self.c1 * theta1 - self.c2 * theta2,
            "system_time": total / count,
            "gradient": (by_theta1 / count - self.c1, by_theta2 / count - self.c2),
        }

    def exact(self, x: wf.Candidate) -> float:
        """The steady-state cost, by the Pollaczek-Khinchine formula."""
        theta1, theta2, rate = x["theta1"], x["theta2"], self.arrival_rate
        wait = rate * (theta1**2 + theta2**2 / 3) / (2 * (1 - rate * theta1))
        cost: float = theta1 + wait - self.c1 * theta1 - self.c2 * theta2
        return cost

    def optimum(self) -> float:
        return self.exact(self._best)

    def warnings(self, x: wf.Candidate) -> list[str]:
        # Three relaxation times of the queue's diffusion approximation, in customers.
        utilization = self.arrival_rate * x["theta1"]
        variability = utilization**2 + (self.arrival_rate * x["theta2"]) ** 2 / 3
        needed = math.ceil(3 * 2 * variability / (1 - utilization) ** 2)
        if self.warmup >= needed:
            return []
        return [
            f"At a utilization of {utilization:.2f}, a warm-up of {self.warmup} customers leaves the system "
            f"time below its steady state. Set warmup to {needed} or more."
        ]

    def trace(self, x: wf.Candidate, streams: wf.Streams) -> wf.Rows:
        from waterflow_queue import model

        return model.trace(streams.shared(self._sample), x["theta1"], x["theta2"])

    def plots(self, findings: wf.Findings) -> list[wf.Plot]:
        from waterflow_queue.figures import draw_iterates, figure_inches

        return [
            wf.Plot(
                "Iterates over the exact cost",
                partial(draw_iterates, self.exact, self.space(), self._best, findings),
                "Contours are the steady-state cost above its minimum. The line is each method's first run, "
                "and dots are where its runs ended. The grey area has theta2 above theta1.",
                figure_inches(findings),
            )
        ]

    def _sample(self, streams: wf.Streams) -> Customers:
        return sample_customers(streams, self.arrival_rate, self.warmup + self.customers)

    @cached_property
    def _serve(self) -> Callable[..., Totals]:
        if self.engine == "simpy":
            from waterflow_queue.model import serve
        else:
            from waterflow_queue.kernel import serve
        return serve

    @cached_property
    def _best(self) -> wf.Candidate:
        """The cost is convex, and the best theta2 for a given theta1 has a formula."""
        from scipy.optimize import minimize_scalar

        def at(utilization: float) -> wf.Candidate:
            spread = min(max(3 * self.c2 * (1 - utilization), 0.0), utilization)
            return {"theta1": utilization / self.arrival_rate, "theta2": spread / self.arrival_rate}

        bounds = _LEAST_UTILIZATION, self.max_utilization
        found = minimize_scalar(lambda u: self.exact(at(u)), bounds=bounds, options={"xatol": 1e-12})
        return min(map(at, (float(found.x), *bounds)), key=self.exact)
