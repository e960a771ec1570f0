"""Dask clusters on the loopback address."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from distributed import Client
from helpers import wait_for

from waterflow.plugin.processes import ProcessTree


def hiding(folder):
    """Return the words that run a program to which the folder looks empty, or none if Linux will not."""
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"']
    words.append(str(folder))
    can = shutil.which("unshare") and not subprocess.run([*words, "true"], capture_output=True).returncode
    return words if can else []


@contextmanager
def cluster_in(folder):
    """Yield a client, and a way to start workers, each in a folder of its own."""

    def start(name, *arguments, prefix=(), **environment):
        (folder / name).mkdir(exist_ok=True)
        command = [*prefix, sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"TMPDIR": str(folder / name)} | environment
        tree = ProcessTree(command, cwd=folder / name, stderr=subprocess.DEVNULL, env=environment)
        stack.callback(tree.kill)
        return tree.process

    def worker(name, nanny=False, **options):
        count = len(client.nthreads())
        process = start(
            name, "worker", address, "--nthreads", "1", f"--{'no-' * (not nanny)}nanny", **options
        )
        wait_for(lambda: len(client.nthreads()) > count)
        return process

    with ExitStack() as stack:
        file = folder / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(file))
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        yield client, worker
