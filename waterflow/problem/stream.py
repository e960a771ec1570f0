"""One source of randomness in one replication."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Size = int | tuple[int, ...] | None
T = TypeVar("T")

# The largest uniform that numpy draws. Mirroring about it keeps draws in [0, 1).
_LARGEST = 1.0 - 2.0**-53
_TINY = 2.0**-54
_EMPTY_BUFFER = (0, 0, 0, 0)

# Building a Generator costs several times more than pointing a used one somewhere else.
_spare: list[np.random.Generator] = []


class Stream:
    """Samples with numpy's argument names, one underlying draw for each value.

    Values rise with their draws, so they stay paired across candidates whatever the parameters, and an
    antithetic replication mirrors them. Without `size`, a method returns a single number.
    """

    __slots__ = ("_key", "_mirrored", "_plain", "_replication", "_source")

    def __init__(self, key: tuple[int, int], replication: int, mirrored: bool) -> None:
        self._key, self._replication, self._mirrored = key, replication, mirrored
        self._source = self._open(lane=0)
        self._plain: np.random.Generator | None = None

    @property
    def generator(self) -> np.random.Generator:
        """A plain numpy generator, valid for this replication. An antithetic twin's is independent."""
        if self._plain is None:
            self._plain = self._open(lane=2 if self._mirrored else 1)
        return self._plain

    def random(self, size: Size = None) -> Any:
        """Uniform on [0, 1)."""
        draws = self._source.random(size)
        return _LARGEST - draws if self._mirrored else draws

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        return low + (high - low) * self.random(_shape(size, low, high))

    def integers(self, low: int, high: int, size: Size = None) -> Any:
        """Whole numbers from `low` up to, not including, `high`."""
        return _whole(low + np.floor((high - low) * self.random(size)))

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Any:
        """Exponential with mean `scale`."""
        return -scale * np.log(1.0 - self.random(size if type(scale) is float else _shape(size, scale)))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        draws = self._source.standard_normal(_shape(size, loc, scale))
        return loc - scale * draws if self._mirrored else loc + scale * draws

    def truncated_normal(self, loc: Any, scale: Any, low: Any, high: Any, size: Size = None) -> Any:
        """Normal, given that it falls between `low` and `high`."""
        from scipy.special import ndtr, ndtri

        width = np.maximum(scale, 1e-100)
        size = _shape(size, loc, scale, low, high)
        draws = self.uniform(ndtr((low - loc) / width), ndtr((high - loc) / width), size)
        return np.clip(loc + width * ndtri(draws), low, high)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Size = None) -> Any:
        """`mean` and `sigma` are those of the logarithm."""
        return np.exp(self.normal(mean, sigma, size))

    def triangular(self, left: float, mode: float, right: float, size: Size = None) -> Any:
        draws, width = self.random(size), right - left
        rising = left + np.sqrt(draws * width * (mode - left))
        falling = right - np.sqrt((1 - draws) * width * (right - mode))
        return np.where(draws * width < mode - left, rising, falling)[()]

    def weibull(self, a: float, size: Size = None) -> Any:
        return self.exponential(1.0, size) ** (1 / a)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Size = None) -> Any:
        from scipy.special import gammaincinv

        return scale * gammaincinv(shape, self.random(_shape(size, shape, scale)))

    def beta(self, a: Any, b: Any, size: Size = None) -> Any:
        from scipy.special import betaincinv

        return betaincinv(a, b, self.random(_shape(size, a, b)))

    def poisson(self, lam: Any = 1.0, size: Size = None) -> Any:
        from scipy.stats import poisson

        return _whole(poisson.ppf(np.maximum(self.random(_shape(size, lam)), _TINY), lam))

    def binomial(self, n: Any, p: Any, size: Size = None) -> Any:
        from scipy.stats import binom

        return _whole(binom.ppf(np.maximum(self.random(_shape(size, n, p)), _TINY), n, p))

    def empirical(self, probabilities: ArrayLike, values: ArrayLike, size: Size = None) -> Any:
        """Interpolate between quantiles: `values` at the rising cumulative `probabilities`."""
        return np.interp(self.random(size), np.asarray(probabilities, float), np.asarray(values, float))

    def choice(self, options: Sequence[T], size: Size = None, p: ArrayLike | None = None) -> Any:
        """Draw with replacement, in proportion to the weights `p`."""
        edges = np.cumsum(np.ones(len(options)) if p is None else np.asarray(p, float))
        if len(edges) != len(options):
            raise ValueError(f"{len(options)} options cannot take {len(edges)} weights.")
        index = np.searchsorted(edges / edges[-1], self.random(size), side="right")
        return options[int(index)] if size is None else np.asarray(options)[index]

    def _position(self) -> list[Any]:
        states = [each.bit_generator.state for each in (self._source, self._plain) if each]
        return [(state["state"]["counter"].tolist(), state["buffer_pos"]) for state in states]

    def _open(self, lane: int) -> np.random.Generator:
        try:
            generator = _spare.pop()
        except IndexError:
            generator = np.random.Generator(np.random.Philox(0))
        generator.bit_generator.state = {
            "bit_generator": "Philox",
            "state": {"counter": (0, 0, lane, self._replication), "key": self._key},
            "buffer": _EMPTY_BUFFER,
            "buffer_pos": 4,
            "has_uint32": 0,
            "uinteger": 0,
        }
        return generator

    def _recycle(self) -> None:
        _spare.append(self._source)
        if self._plain is not None:
            _spare.append(self._plain)


def _shape(size: Size, *parameters: Any) -> Size:
    """As in numpy, arrays of parameters ask for one value each."""
    if size is not None or all(isinstance(parameter, float | int) for parameter in parameters):
        return size
    return np.broadcast_shapes(*map(np.shape, parameters)) or None


def _whole(values: Any) -> Any:
    return values.astype(np.int64) if np.ndim(values) else int(values)
