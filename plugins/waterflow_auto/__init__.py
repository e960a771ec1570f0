"""The default method: it picks a strategy from what any optimizer can see of a problem."""

import waterflow as wf

__all__ = ["Auto"]


class Auto(wf.Optimizer):
    """No tuning needed: it chooses by the variables, the budget and what the simulator offers.

    Residuals go to Gauss-Newton. Otherwise a trust region on local models takes turns with a local search
    that races its challengers, and every change of mind is checked on fresh common replications. The report
    says what it chose.
    """

    def optimize(self, search: wf.Search) -> None:
        from waterflow_auto.strategy import optimize

        optimize(search)


@wf.hookimpl
def waterflow_optimizers() -> dict[str, type[wf.Optimizer]]:
    return {"auto": Auto}
