"""Compiling kernels with numba, around the traps of its disk cache."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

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
    """Sees edits to callees in neighbouring files, and outlives a damaged index or a full disk."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        folder = Path(inspect.getfile(self._py_func)).parent
        return super()._index_key(signature, codegen), _kernel_sources(folder)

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


@cache
def _kernel_sources(folder: Path) -> str:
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
