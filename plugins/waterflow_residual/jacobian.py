"""A Jacobian regressed from differences, each residual on the coordinates that can affect it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Jacobian:
    """Keeps the normal equations, so that old differences still count for as long as they are relevant."""

    def __init__(self, pattern: NDArray[np.bool_]) -> None:
        kinds, kind_of = np.unique(pattern, axis=0, return_inverse=True)
        self._groups = [(np.flatnonzero(kind_of == k), np.flatnonzero(kind)) for k, kind in enumerate(kinds)]
        self._gram = np.zeros((pattern.shape[1],) * 2)
        self._moments = np.zeros(pattern.shape[::-1])

    def add(self, moves: Floats, changes: Floats) -> None:
        self._gram += moves.T @ moves
        self._moments += moves.T @ changes

    def fade(self, factor: float) -> None:
        self._gram *= factor
        self._moments *= factor

    def matrix(self, seen: float) -> Floats:
        """Return the estimate, shrunk where the `seen` differences are few for a residual's coordinates."""
        jacobian = np.zeros(self._moments.shape[::-1])
        for rows, columns in self._groups:
            gram = self._gram[np.ix_(columns, columns)]
            ridge = (1e-9 + 0.1 * (seen < 2 * len(columns)) * (len(columns) > 1)) * np.diag(gram) + 1e-300
            solved = np.linalg.solve(gram + np.diag(ridge), self._moments[np.ix_(columns, rows)])
            jacobian[np.ix_(rows, columns)] = solved.T
        return jacobian
