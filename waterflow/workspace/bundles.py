"""A user's files as one bundle, for workers on machines that may not share a folder with this one.

A bundle is unpacked into a mirror of the files' absolute paths, so that they find each other as at home.
"""

import hashlib
import os
import pickle
import shutil
import stat
import tempfile
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from waterflow.files.errors import InputError
from waterflow.files.libraries import is_library
from waterflow.workspace.uses import STORE_NAME, file_digest

# The limits are for files that are sent only because the model may open them.
MOST_FILE_BYTES = 32 * 2**20
MOST_BYTES = 128 * 2**20
MOST_ENTRIES = 20_000
_KEPT_SECONDS = 30 * 24 * 3600
_NO_PART = ("__pycache__", "node_modules")
_SIGNS_OF_NO_PART = (STORE_NAME, "pyvenv.cfg", "conda-meta")


@dataclass(frozen=True)
class Contents:
    """Each file's digest by path, and every folder. `roots` are the folders that are mirrored whole."""

    digests: dict[str, str]
    folders: list[str]
    roots: list[str]
    current: str


@dataclass(frozen=True)
class Bundle:
    """`name` is the digest of its contents. `packed` has those and the files themselves."""

    name: str
    packed: bytes
    files: int


def make_bundle(needed: Iterable[str], roots: Iterable[str], code_roots: Iterable[str]) -> Bundle:
    """Pack the `needed` files, all that fits of the folders `roots`, and the modules in `code_roots`."""
    chosen = dict.fromkeys(path for path in needed if os.path.isfile(path))
    roots, code_roots = (
        sorted({path for path in each if os.path.isdir(path)}) for each in (roots, code_roots)
    )
    folders, room = [], MOST_BYTES
    nearby = [*_nearest_first(roots), *(p for p in _nearest_first(code_roots) if p.endswith((".py", ".so")))]
    for path in nearby:
        with suppress(OSError):
            if os.path.isdir(path):
                folders.append(path)
            elif os.path.isfile(path) and (size := os.path.getsize(path)) <= min(room, MOST_FILE_BYTES):
                chosen[path], room = None, room - size
    files = {}
    for path in sorted(chosen):
        with suppress(OSError):
            files[path] = stat.S_IMODE(os.stat(path).st_mode), Path(path).read_bytes()
    digests = {path: hashlib.sha256(content).hexdigest() for path, (_, content) in files.items()}
    mirrored = [*roots, *(root for root in code_roots if any(Path(p).is_relative_to(root) for p in files))]
    current = os.getcwd() if any(Path.cwd().is_relative_to(root) for root in roots) else ""
    contents = Contents(digests, sorted({*folders, *roots, current} - {""}), mirrored, current)
    name = hashlib.sha256(ascii(contents).encode()).hexdigest()[:32]
    return Bundle(name, zlib.compress(pickle.dumps((contents, files)), 1), len(files))


def _nearest_first(roots: list[str]) -> Iterator[str]:
    """Hidden files, results and environments stay at home, and so do the home folder's own folders."""
    waiting, seen = deque(roots), set(roots)
    while waiting and len(seen) < MOST_ENTRIES:
        folder = waiting.popleft()
        is_vast = Path.home().is_relative_to(folder) or folder == tempfile.gettempdir()
        with suppress(OSError):
            for name in sorted(os.listdir(folder)):
                path = os.path.join(folder, name)
                if name.startswith(".") or name in _NO_PART or path in seen or is_library(path):
                    continue
                if os.path.isdir(path):
                    if is_vast or any(os.path.exists(os.path.join(path, sign)) for sign in _SIGNS_OF_NO_PART):
                        continue
                    waiting.append(path)
                seen.add(path)
                yield path


class Mirror:
    """A bundle's place on this machine, which the workers here share and later experiments reuse."""

    def __init__(self, name: str) -> None:
        self._shelf = Path(tempfile.gettempdir(), f"waterflow_bundles_{os.getuid()}").resolve()
        self._shelf.mkdir(mode=0o700, exist_ok=True)
        if (status := self._shelf.stat()).st_uid != os.getuid() or status.st_mode & 0o022:
            raise InputError(f"{self._shelf} can be written by another user. Remove it, or set TMPDIR.")
        self._place = self._shelf / name
        self._top, self._list = str(self._place / "files"), self._place / "contents"

    def is_whole(self) -> bool:
        if not self._list.is_file():
            return False
        contents: Contents = pickle.loads(self._list.read_bytes())
        return all(file_digest(self._top + path) == digest for path, digest in contents.digests.items())

    def enter(self, packed: bytes | None) -> None:
        """Unpack the bundle, unless it is whole here, and move to where the caller stands."""
        with FileLock(self._shelf / "lock"):
            if packed:
                self._unpack(packed)
            self._list.touch()
            self._contents: Contents = pickle.loads(self._list.read_bytes())
            self._link_the_rest()
            for other in self._shelf.glob("*/contents"):
                if time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                    shutil.rmtree(other.parent, ignore_errors=True)
        if self._contents.current:
            os.chdir(self._top + self._contents.current)

    def here(self, path: str) -> str:
        """Return where one of the caller's paths is on this machine."""
        is_mirrored = path in self._contents.digests or any(
            map(Path(path).is_relative_to, self._contents.roots)
        )
        return self._top + path if is_mirrored and not is_library(os.path.join(path, "")) else path

    def at_home(self, path: str) -> str:
        return path.removeprefix(self._top)

    def _unpack(self, packed: bytes) -> None:
        contents, files = pickle.loads(zlib.decompress(packed))
        for folder in {*contents.folders, *map(os.path.dirname, files)}:
            os.makedirs(self._top + folder, exist_ok=True)
        for path, (mode, content) in files.items():
            if file_digest(str(copy := Path(self._top + path))) != contents.digests[path]:
                copy.unlink(missing_ok=True)
                copy.write_bytes(content)
                copy.chmod(mode)
        self._place.mkdir(exist_ok=True)
        self._list.with_suffix(".part").write_bytes(pickle.dumps(contents))
        self._list.with_suffix(".part").replace(self._list)

    def _link_the_rest(self) -> None:
        """Where this machine does share the caller's folders, what was not sent is used in place."""
        inner = [*self._contents.folders, *map(os.path.dirname, self._contents.digests)]
        for folder in {str(each) for path in inner for each in (path, *Path(path).parents)}:
            with suppress(OSError):
                for link in Path(self._top + folder).iterdir():
                    if link.is_symlink() and not link.exists():
                        link.unlink()
                for name in set(os.listdir(folder)) - set(os.listdir(self._top + folder)):
                    Path(self._top + folder, name).symlink_to(os.path.join(folder, name))
