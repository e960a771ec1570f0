import pytest
from clusters import cluster_in, hiding


@pytest.fixture(scope="session")
def far_cluster(tmp_path_factory):
    """A client, and a folder that its worker cannot see. The worker has a nanny, as on a real cluster."""
    hidden = tmp_path_factory.mktemp("hidden")
    if not (prefix := hiding(hidden)):
        pytest.skip("this machine cannot hide a folder from a process")
    with cluster_in(tmp_path_factory.mktemp("cluster")) as (client, start):
        start("worker", nanny=True, prefix=prefix)
        assert not client.submit(lambda folder: list(folder.iterdir()), hidden).result()
        yield client, hidden


@pytest.fixture(params=["0 workers", "2 workers", "dask"])
def place(request, tmp_path):
    """A project's folder, and the options of `wf.run` that say where it is simulated."""
    if request.param != "dask":
        return tmp_path, {"workers": int(request.param[0])}
    client, hidden = request.getfixturevalue("far_cluster")
    (folder := hidden / tmp_path.name).mkdir()
    return folder, {"dask": client, "workers": None}
