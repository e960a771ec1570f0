"""Variables whose bounds may only stand in for SimOpt's infinite ones.

Its solvers are shown the infinite bounds, since they go by them: NELDMD then draws its first simplex from the
problem's random solutions. The classes keep the names by which a report tells the kind of a variable.
"""

import waterflow as wf


class OpenEnded:
    is_open_below = is_open_above = False


class Real(wf.Real, OpenEnded):
    pass


class Integer(wf.Integer, OpenEnded):
    pass
