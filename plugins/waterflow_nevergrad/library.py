"""The way into nevergrad, around its traps."""

import random
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization import metamodel, recaster

import waterflow as wf


def _float(value: Any) -> float:
    return float(np.asarray(value).item())


# MetaModel and NGOpt call float() on an array of one element, which numpy refuses from 2.4 on.
metamodel.float = _float


def _run_and_keep_answering(thread: Any, run: Any = recaster._MessagingThread.run) -> None:
    """A converged optimizer's thread says so once, and an ask before its end would then wait for ever."""
    run(thread)
    thread.messages_ask.get = lambda: None
    thread.messages_ask.put(None)


recaster._MessagingThread.run = _run_and_keep_answering


def family(name: Any, options: Mapping[str, Any]) -> Any:
    """Return what builds the optimizer, or raise `ValueError`."""
    registry = ng.optimizers.registry
    if isinstance(name, ng.optimization.base.Optimizer):
        raise ValueError(
            f"algorithm: this {name.name} already has a parametrization and a budget. Give it without them, "
            "as in ng.optimizers.NGOpt or ng.families.DifferentialEvolution(popsize=20)."
        )
    if isinstance(name, type) and issubclass(name, ng.optimization.base.ConfiguredOptimizer):
        name = name()
    if isinstance(name, str) and name not in registry:
        raise ValueError(f"algorithm: nevergrad has no {name!r}. {wf.suggest(name, sorted(registry))}")
    found = registry[name] if isinstance(name, str) else name
    known = found.config() if isinstance(found, ng.optimization.base.ConfiguredOptimizer) else {}
    for key in options.keys() - known.keys():
        raise ValueError(f"options: {name} has no option {key!r}. {wf.suggest(key, known)}")
    return type(found)(**{**known, **options}) if options else found


@contextmanager
def seeded(build: Callable[[], Any], rng: np.random.Generator) -> Iterator[Any]:
    """Yield the parametrization that `build` returns, seeded.

    Parameters and some optimizers draw from the global generators, and some optimizers leave threads that
    block a process's exit.
    """
    seed = int(rng.integers(2**31))
    threads = set(threading.enumerate())
    with keeping_global_state(), warnings.catch_warnings():
        np.random.seed(seed + 1)  # noqa: NPY002
        random.seed(seed)
        parametrization = build()
        parametrization.random_state = np.random.RandomState(seed)
        warnings.simplefilter("ignore")
        try:
            yield parametrization
        finally:
            for thread in set(threading.enumerate()) - threads:
                if type(thread).__module__.startswith("nevergrad"):
                    thread.stop()  # type: ignore[attr-defined]
                    thread.join(5)


@contextmanager
def keeping_global_state() -> Iterator[None]:
    """The caller's draws must not feel the optimizer's, nor the optimizer's those of a model that seeds."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])


def stop_on_convergence(optimizer: Any) -> None:
    """A scipy-style optimizer that has converged would go on with random points. Let its `ask` raise.

    The members of a portfolio are left to go on, as the others may still be making progress.
    """
    if isinstance(optimizer, recaster.RecastOptimizer):
        warnings.simplefilter("error", ng.errors.FinishedUnderlyingOptimizerWarning)
