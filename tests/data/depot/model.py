import os
import time
from pathlib import Path

from costs import cost

import waterflow as wf


class Depot(wf.Simulator):
    prices: wf.DataFile

    def space(self):
        return wf.Space(stock=wf.Real(0, 100, start=10))

    def objectives(self):
        return [wf.minimize("cost")]

    def simulate(self, x, streams):
        if "SLOW_DEPOT" in os.environ:
            time.sleep(0.1)
        mean = float(Path(__file__).with_name("demand.txt").read_text())
        demand = streams["demand"].uniform(0, 2 * mean)
        return {"cost": cost(x["stock"], demand, float(self.prices.content))}


@wf.hookimpl
def waterflow_simulators():
    return {"depot": Depot}
