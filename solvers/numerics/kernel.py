"""How numba kernels are compiled and spread over the cores."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_WORKER = "kernel"
_ready: list[Callable[..., Any]] = []  # a kernel's function, once for each version of it
_listeners: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("listeners", default=())


class Kernel:
    """A function for numba. Only its first call imports numba, so decoding can begin before."""

    def __init__(self, function: Callable[..., Any], inner: bool) -> None:
        self._function, self._inner = function, inner
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Any:
        ready = partial(_ready.append, self._function)
        return _compiler().dispatcher(self._function, self._inner, ready)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    return cast(Function, Kernel(function, inner=False))


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call, and that makes no array.

    It compiles sooner without a Python entry, and runs faster without counting references.
    Python must not call it. Its callers' cache holds it, and does not notice edits to it.
    """
    return cast(Function, Kernel(function, inner=True))


def ready_count() -> int:
    """How many versions of kernels this process has compiled or loaded."""
    return len(_ready)


def share_ready(expected: int) -> Callable[[], float]:
    """A function for a progress bar: how far it has come since now, if so many are expected."""
    before = ready_count()
    return lambda: min((ready_count() - before) / expected, 0.95)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` whenever this thread is about to compile a kernel that is not cached."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def is_cached(function: Callable[[], object]) -> bool:
    """Whether a kernel without arguments can be called without compiling it."""

    def refuse() -> None:
        raise LookupError

    with suppress(LookupError), on_compiling(refuse):
        function()
        return True
    return False


def _tell_listeners() -> None:
    for listener in _listeners.get():
        listener()


@cache
def _compiler() -> Any:
    from solvers.numerics import compiler

    compiler.let_kernels_call(Kernel)
    compiler.before_compiling(_tell_listeners)
    return compiler


@cache
def _workers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CORES, thread_name_prefix=_WORKER)


def in_background(function: Callable[..., object], *arguments: object) -> Future:
    return _workers().submit(function, *arguments)


def in_parallel(function: Callable[..., object], count: int, *arguments: object) -> None:
    """Call a kernel as `function(begin, end, *arguments)` on slices of range(count), on all cores.

    Plain threads, not `prange`: numba's fallback thread pool aborts the process when two threads
    enter it at once, as the daemon's do, and its OpenMP pool spins while other work needs the core.
    """
    if threading.current_thread().name.startswith(_WORKER):  # this is one slice of a larger job
        function(0, count, *arguments)
        return
    if isinstance(function, Kernel) and not function.compiled.signatures:
        function(0, 0, *arguments)  # compiles on this thread, which has the listeners
    pieces = max(1, min(count, 4 * CORES))
    edges = [count * i // pieces for i in range(pieces + 1)]
    jobs = [in_background(function, edges[i], edges[i + 1], *arguments) for i in range(pieces)]
    for job in jobs:
        job.result()
