"""Asking nevergrad for points of the unit cube, around its traps."""

import random
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization import metamodel, recaster

import waterflow as wf

# nevergrad clips losses above 5e20, with a warning.
_FAILED = 1e20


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


def family(name: str, options: Mapping[str, Any]) -> Any:
    """Return what builds the optimizer, or raise `ValueError`."""
    registry = ng.optimizers.registry
    if name not in registry:
        raise ValueError(f"algorithm: nevergrad has no {name!r}. {wf.suggest(name, sorted(registry))}")
    found = registry[name]
    known = found.config() if isinstance(found, ng.optimization.base.ConfiguredOptimizer) else {}
    for key in options.keys() - known.keys():
        raise ValueError(f"options: {name} has no option {key!r}. {wf.suggest(key, known)}")
    return type(found)(**{**known, **options}) if options else found


def drive_exact(make: Any, batch: int, judge: wf.Judge) -> None:
    search = judge.search
    judge([search.start])
    with _running(make, batch, search, search.budget // len(judge.sample)) as optimizer:
        while True:
            asked = [optimizer.ask() for _ in range(batch)]
            with _keeping_global_state():
                estimates = judge(_decoded(search, a) for a in asked)
            for each, estimate in zip(asked, estimates, strict=True):
                optimizer.tell(each, min(estimate.loss, _FAILED))


def drive_noisy(make: Any, batch: int, search: wf.Search, replications: int) -> None:
    with _running(make, batch, search, search.budget // replications) as optimizer:
        advised = 0
        while count := min(batch, search.remaining // replications):
            asked = [optimizer.ask() for _ in range(count)]
            requests = [(_decoded(search, a), search.fresh(replications)) for a in asked]
            with _keeping_global_state():
                estimates = search.evaluate_each(requests)
            for each, estimate in zip(asked, estimates, strict=True):
                optimizer.tell(each, min(estimate.loss, _FAILED))
            if search.spent - advised >= search.budget / 100 or search.remaining < replications:
                advised = search.spent
                search.recommend(_decoded(search, optimizer.recommend()))


def _decoded(search: wf.Search, asked: Any) -> wf.Candidate:
    return search.cube.decode(np.nan_to_num(asked.value[: search.cube.dimension], nan=0.5))


@contextmanager
def _running(make: Any, batch: int, search: wf.Search, budget: int) -> Iterator[Any]:
    """Some optimizers draw from the global generators, and some leave threads that block a process's exit."""
    # DiagonalCMA fails in one dimension and spoils later runs, so there is always an idle second.
    start = np.resize(search.cube.encode(search.start), max(search.cube.dimension, 2))
    seed = int(search.rng.integers(2**31))
    threads = set(threading.enumerate())
    try:
        with _keeping_global_state(), warnings.catch_warnings():
            np.random.seed(seed + 1)  # noqa: NPY002
            random.seed(seed)
            parametrization = ng.p.Array(init=start, lower=0.0, upper=1.0)
            parametrization.random_state = np.random.RandomState(seed)
            warnings.simplefilter("ignore")
            yield make(parametrization, budget=max(budget, batch), num_workers=batch)
    finally:
        for thread in set(threading.enumerate()) - threads:
            if type(thread).__module__.startswith("nevergrad"):
                thread.stop()  # type: ignore[attr-defined]
                thread.join(5)


@contextmanager
def _keeping_global_state() -> Iterator[None]:
    """The caller's draws must not feel the optimizer's, nor the optimizer's those of a model that seeds."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
