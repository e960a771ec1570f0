"""Passing Python's audit events about files, folders and child processes to the current recorder."""

import glob
import importlib.util
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice, takewhile
from pathlib import Path
from types import FrameType
from typing import Any
from urllib.parse import unquote

from waterflow.files.data import SCRATCH_PREFIX
from waterflow.files.libraries import FRAMEWORK, is_library
from waterflow.workspace.recording import Recorder, current, unrecorded
from waterflow.workspace.uses import STORE_NAME, holds_only_results

_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_PREFIXES = ("/", "/usr", "/usr/local", sys.prefix, sys.base_prefix)
_SYSTEM = (
    *(os.path.join("/", name, "") for name in ("proc", "sys", "dev", "etc")),
    *(os.path.join(top, name, "") for top in _PREFIXES for name in ("bin", "sbin", "lib", "lib64", "share")),
)
_BOOKKEEPING = re.compile(r"/__pycache__(/|$)|\.(dist|egg)-info(/|$)|\.nb[ic]$")
# These list a project's folders in search of packages.
_ONLOOKERS = ("importlib.metadata", "importlib_metadata", "pkg_resources")
_MODULE_OPTION = re.compile(r"\s-[A-Zu]*m\s*(\w[\w.]*)")
# Such as data/* or *.csv. A star alone is more often a product, or part of a query.
_FILE_PATTERN = re.compile(r"[^\s*]+/[\w.-]*\*[\w.-]*|[\w.-]*\*[\w-]*\.[A-Za-z]\w*")
_MOST_IN_NAMED_FOLDER = 1000
_MOST_NESTED_SHELLS = 2


@cache
def listen() -> None:
    """An audit hook cannot be removed, so it does nothing while no recorder is current."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _HANDLERS and (recorder := current()):
            # Odd arguments are for the function that was called to complain about.
            with unrecorded(), suppress(OSError, TypeError, ValueError):
                _HANDLERS[event](recorder, *arguments)

    with suppress(OSError):
        tempfile.gettempdir()  # It opens a file while it holds a lock, so a handler must never call it.
    sys.addaudithook(hear)


def _open(recorder: Recorder, file: Any, mode: Any, flags: int) -> None:
    name = os.fsdecode(file)
    if mode is None and not os.path.isabs(name) and not (flags & _WRITING or os.path.exists(name)):
        return  # `os.open` may count from a folder that the event does not name.
    if name.endswith(".pyc") and not flags & _WRITING:
        name = importlib.util.source_from_cache(name)
    if path := _relevant(recorder, name, writing=bool(flags & _WRITING)):
        act = (
            recorder.write if flags & _WRITING else recorder.hand_over if flags & os.O_RDWR else recorder.read
        )
        act(path)


def _hand_over(recorder: Recorder, file: Any, *_: Any) -> None:
    """A database, a shared library, or the target of a link."""
    name = os.fsdecode(file)
    if name.startswith("file:"):
        name = unquote(re.sub(r"^file:(//)?|\?.*", "", name))
    if os.path.isfile(name) and (path := _relevant(recorder, name)):
        recorder.hand_over(path)


def _rename(recorder: Recorder, source: Any, target: Any, *_: Any) -> None:
    if path := _relevant(recorder, target, writing=True):
        recorder.write(path)


def _make_folder(recorder: Recorder, folder: Any, *_: Any) -> None:
    if path := _relevant(recorder, folder, writing=True):
        recorder.make_folder(path)


def _list(recorder: Recorder, folder: Any) -> None:
    """The folders that a glob or the import system goes through are no listings of the model's."""
    inside = ("glob", "pathlib", "os", "importlib")
    for frame in takewhile(lambda frame: _module_of(frame).partition(".")[0] in inside, _callers()):
        if _module_of(frame) == "glob" or frame.f_code.co_name in ("glob", "rglob", "_fill_cache"):
            return
    _match(recorder, "." if folder is None else folder, "*")


def _match(recorder: Recorder, folder: Any, pattern: Any) -> None:
    *steps, last = Path(os.fsdecode(pattern)).parts or ("*",)
    if _BOOKKEEPING.search(str(pattern)):
        return
    fixed = list(takewhile(lambda step: not glob.has_magic(step), steps))
    if path := _relevant(recorder, os.path.join(os.fsdecode(folder), *fixed)):
        recorder.list_folder(path, os.path.join(*steps[len(fixed) :], last))


def _start(
    recorder: Recorder, program: Any, arguments: Any, folder: Any = None, environment: Any = None
) -> None:
    recorder.start_child()
    given = [arguments] if isinstance(arguments, str | bytes | os.PathLike) else list(arguments)
    given += [value for key, value in (environment or {}).items() if os.environ.get(key) != value]
    texts = [os.fsdecode(each) for each in given]
    words = {word for text in texts for word in _words(text, _MOST_NESTED_SHELLS)}
    words.add(shutil.which(os.fsdecode(program)) or os.fsdecode(program))
    for module in _MODULE_OPTION.findall(" ".join(texts)):
        words |= {module.replace(".", os.sep) + end for end in (".py", os.sep + "__main__.py")}
    for word in words - {""}:
        named = os.path.join(os.fsdecode(folder or "."), os.path.expanduser(word))
        if os.path.isfile(named):
            _hand_over(recorder, named)
        elif os.path.isdir(named) and _is_data_folder(named):
            _hand_over_matches(recorder, named, "**")
        elif _FILE_PATTERN.fullmatch(word):
            _hand_over_matches(recorder, *os.path.split(named))


def _hand_over_matches(recorder: Recorder, folder: str, pattern: str) -> None:
    if _relevant(recorder, folder):
        _match(recorder, folder, pattern)
        for file in glob.iglob(pattern, root_dir=folder, recursive=True):
            _hand_over(recorder, os.path.join(folder, file))


def _words(argument: str, shells: int) -> Iterator[str]:
    """Yield what may be a file's name in an argument: all of it, an option's value, or a shell's words."""
    yield argument
    yield argument.partition("=")[2]
    yield argument[2:] if argument.startswith("-") else argument.removeprefix("@")
    if shells and re.search(r"[\s<>|;&]", argument):
        lexer = shlex.shlex(argument, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        with suppress(ValueError):
            for word in lexer:
                yield from _words(word, shells - 1)


def _is_data_folder(folder: str) -> bool:
    """A program that is told the project's own folder, or a vast one, does not read all of it."""
    inner = os.path.join(os.path.abspath(folder), "")
    if any(os.path.join(os.path.abspath(each), "").startswith(inner) for each in (".", *sys.path)):
        return False
    names = list(islice(glob.iglob("**", root_dir=folder, recursive=True), _MOST_IN_NAMED_FOLDER))
    has_results = holds_only_results(folder) or any(name.endswith(STORE_NAME) for name in names)
    return len(names) < _MOST_IN_NAMED_FOLDER and not has_results and inner != _scratch()


def _relevant(recorder: Recorder, file: Any, writing: bool = False) -> str | None:
    """Return the absolute path, if its use says something new about the model."""
    path = os.path.abspath(os.fsdecode(file))
    if (
        not recorder.wants(path, writing)
        or os.path.join(path, "").startswith(_SYSTEM)
        or _BOOKKEEPING.search(path)
    ):
        return None
    if path.startswith(_scratch() + SCRATCH_PREFIX) or is_library(path):
        return None
    for frame in _callers():
        module, source = _module_of(frame), frame.f_code.co_filename
        if source.startswith(os.path.join(FRAMEWORK, "")) or (
            os.path.isabs(source) and not is_library(source)
        ):
            break
        is_source_text = module == "linecache" and path.endswith(".py")
        if (
            is_source_text
            or module.startswith(_ONLOOKERS)
            or (frame.f_code.co_name == "<module>" and is_library(source))
        ):
            return None
    return path


def _callers() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _scratch() -> str:
    """Waterflow keeps its private copies of files here, in folders named with `SCRATCH_PREFIX`."""
    return os.path.join(os.fsdecode(tempfile.tempdir or ""), "")


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _open,
    "sqlite3.connect": _hand_over,
    "ctypes.dlopen": _hand_over,
    "os.link": _hand_over,
    "os.symlink": _hand_over,
    "os.rename": _rename,
    "os.mkdir": _make_folder,
    "os.listdir": _list,
    "os.scandir": _list,
    "glob.glob/2": lambda recorder, pattern, _, folder, __: _match(recorder, folder or ".", pattern),
    "pathlib.Path.glob": _match,
    "pathlib.Path.rglob": lambda recorder, folder, pattern: _match(recorder, folder, Path("**", pattern)),
    "subprocess.Popen": _start,
    "os.posix_spawn": lambda recorder, program, arguments, _: _start(recorder, program, arguments),
    "os.system": lambda recorder, command: _start(recorder, "sh", command),
    "os.fork": Recorder.start_child,
}
