"""Workers on a Dask cluster."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import waterflow as wf


def connect(address: Any, workers: int | None) -> wf.Executor:
    """Run on a Dask cluster: --dask ADDRESS, or --dask local."""
    from waterflow_dask.cluster import Cluster

    return Cluster(address or "local", workers)


@wf.hookimpl
def waterflow_executors() -> dict[str, Callable[[Any, int | None], wf.Executor]]:
    return {"dask": connect}


@wf.hookimpl
def waterflow_missing() -> dict[str, str]:
    return {} if find_spec("distributed") else {"dask": "the extra `dask`: pip install distributed"}
