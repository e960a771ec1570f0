"""Compiling kernels with numba, around the traps of its disk cache."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import EnumMeta
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast, overload

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

from waterflow.workspace.fingerprint import code_in, fingerprint, global_names
from waterflow.workspace.recording import unrecorded

F = TypeVar("F", bound=Callable[..., Any])


@overload
def jit(function: F, /) -> F: ...
@overload
def jit(**options: Any) -> Callable[[F], F]: ...
def jit(function: F | None = None, /, **options: Any) -> Any:
    """Compile a function as `numba.njit` does, once for all processes.

    Using this name imports numba, so keep kernels in a module that is imported when one first runs.
    """
    if function is None:
        return partial(jit, **options)
    kernel = numba.njit(**{"nogil": True, **options})(function)
    if not numba.config.DISABLE_JIT:
        # With no source file or no writable folder numba has no cache, and each process compiles.
        with suppress(RuntimeError, OSError):
            kernel._cache = _Cache(function)
            kernel.compile = _one_process_at_a_time(kernel.compile, kernel._cache.cache_path)
    return cast(F, kernel)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Sees edits to the constants and callees in other files, and outlives a damaged index or a full disk."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        with unrecorded():
            neighbours = _kernel_sources(Path(inspect.getfile(self._py_func)).parent)
        return (
            super()._index_key(signature, codegen),
            neighbours,
            fingerprint(list(_frozen(self._py_func, set()))),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


def _frozen(value: Any, seen: set[Any], names: Sequence[str] = ()) -> Iterator[Any]:
    """Yield what numba builds into a kernel: its code, and the value of each global that this reaches.

    `names` are the attributes that the calling code may take from a module.
    """
    value = getattr(value, "py_func", value) if callable(value) else value
    if isinstance(value, tuple):
        reached = list(value)
    elif isinstance(value, FunctionType | ModuleType) and _is_a_librarys(value):
        reached = []
        yield value.__name__
    elif isinstance(value, ModuleType):
        reached = (
            [] if (value, names) in seen else [vars(value)[name] for name in names if name in vars(value)]
        )
        seen.add((value, names))
    elif isinstance(value, FunctionType):
        names = tuple(name for code in code_in(value.__code__) for name in code.co_names)
        reached = [] if value in seen else _reached_by(value)
        seen.add(value)
    else:
        reached = []
        yield list(value) if isinstance(value, EnumMeta) else value
    for each in reached:
        yield from _frozen(each, seen, names)


def _reached_by(function: FunctionType) -> list[Any]:
    own_globals = [function.__globals__.get(name) for name in global_names(function.__code__)]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, *own_globals, *cells]


def _is_a_librarys(value: FunctionType | ModuleType) -> bool:
    """A plugin is installed too, but its kernels may take constants from modules that are not beside them."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    return name.partition(".")[0] in {"numpy", "numba", "scipy", *sys.stdlib_module_names} - {"__main__"}


@cache
def _kernel_sources(folder: Path) -> str:
    """No global leads to an implementation that is registered with `numba.extending.overload`."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(source for source in sources if b"jit" in source)).hexdigest()


def _one_process_at_a_time(compile_kernel: Callable[[Any], Any], folder: str) -> Callable[[Any], Any]:
    """The second worker waits for the first, then finds the kernel in the cache."""

    def compile_locked(signature: Any) -> Any:
        with _lock(folder):
            return compile_kernel(signature)

    return compile_locked


@cache
def _lock(folder: str) -> Any:
    return FileLock(Path(folder, "compile.lock"))
