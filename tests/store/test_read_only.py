"""Results are often kept where they cannot be changed."""

import ctypes
import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import waterflow

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" and os.geteuid() == 0, reason="root ignores permissions"
)

# A cache of one page sends the changes to the disk before they are committed.
DYING_WRITER = """
import os, sqlite3, sys

connection = sqlite3.connect(sys.argv[1])
connection.execute("PRAGMA cache_size = 1")
connection.execute("DELETE FROM samples")
connection.execute("INSERT INTO attachments VALUES ('key', 'name', zeroblob(900000))")
os._exit(0)
"""


def heed_permissions():
    """Root writes anywhere, until it gives up the capability for that."""
    drop_capability, override_permissions = 24, 1
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(drop_capability, override_permissions, 0, 0, 0):
        raise PermissionError


def export(depot):
    return waterflow(
        "export", depot.out, "--format", "json", "--out", depot.folder, preexec_fn=heed_permissions
    )


def assert_exports(depot):
    done = export(depot)
    assert done.returncode == 0, done.stderr
    exported = json.loads((depot.folder / "results.json").read_text(encoding="utf-8"))
    values = [run["value"] for each in exported["results"] for run in each["runs"]]
    assert values == pytest.approx([value for _, _, value, _ in depot.as_written["runs"]])


def protect(folder):
    for path in folder.iterdir():
        path.chmod(0o444)
    folder.chmod(0o555)


@pytest.mark.parametrize("store", ["1-finished", "2-finished"])
def test_a_read_only_folder_can_be_read(depot_with, store):
    depot = depot_with(store)
    protect(depot.out)
    assert_exports(depot)


def test_a_run_in_a_read_only_folder_is_refused(depot_with):
    depot = depot_with("1-finished")
    protect(depot.out)
    done = waterflow("run", depot.folder / "study.toml", "--out", depot.out, preexec_fn=heed_permissions)
    assert done.returncode == 2
    assert "cannot be the output folder: Permission denied" in done.stderr


def test_reading_a_read_only_file_leaves_nothing_beside_it(depot_with):
    depot = depot_with("2-finished")
    depot.store.chmod(0o444)
    assert_exports(depot)
    assert list(depot.out.iterdir()) == [depot.store]


@pytest.mark.parametrize("store", ["1-finished", "2-finished"])
def test_a_read_only_store_with_half_a_save_is_not_called_damaged(depot_with, tmp_path, store):
    depot = depot_with(store)
    subprocess.run([sys.executable, "-c", DYING_WRITER, depot.store], check=True)
    (depot.out / "waterflow.sqlite-shm").unlink(missing_ok=True)
    protect(depot.out)
    done = export(depot)
    assert done.returncode == 2
    assert "Copy the whole folder" in done.stderr
    depot.out = shutil.copytree(depot.out, tmp_path / "copy", copy_function=shutil.copyfile)
    depot.out.chmod(0o755)
    depot.assert_opens_whole()
