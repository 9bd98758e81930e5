"""Starting the numerical libraries quickly. Their start is a third of a usual analysis."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_BLAS = "scipy.linalg.cython_blas"


@contextmanager
def no_collections() -> Iterator[None]:
    """Imports make much that lives for ever and little garbage, so walking it is wasted."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def import_numba_maths() -> None:
    """This part of numba loads all of scipy.linalg to choose how np.convolve is compiled.

    No kernel convolves, so it is told that there is none.
    """
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        import numba.np.arraymath  # noqa: F401
    finally:
        del sys.modules[_BLAS]
