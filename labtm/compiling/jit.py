"""Compiles kernels with numba, keeps them on disk, and tells the user why the first run waits.

A kernel takes about 20 ms a line to compile, and far longer if it leans on NumPy. numba compiles
each of `np.zeros`, `np.dot`, `.view`, `.reshape`, `.max` and the like anew for every type and
dimension, in up to 0.7 s. So a kernel holds plain loops and at most `np.empty`, and leaves views
and BLAS to its caller. A kernel that another one calls is compiled twice, and one that is called
with other types of argument is compiled again.
"""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from labtm.compiling.cache import keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": a NaN must stay one, so that it is noticed. Test for it with `x < np.inf`;
# np.isfinite computes x − x, which "reassoc" turns into 0.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
# Only a kernel that is passed as a value would need a C wrapper.
_OPTIONS = _ARITHMETIC | {"nogil": True, "no_cfunc_wrapper": True}
# While compiling. At Python's usual rate, collecting garbage takes a tenth of the compiler's time.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def kernel(function: _Function) -> _Function:
    """Compile on first use. Where no folder can hold the result, compile in each process."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    keep_on_disk(dispatcher, function)
    return cast(_Function, dispatcher)


def kernel_helper(function: _Function) -> _Function:
    """A small function for kernels to call. It compiles quicker than a kernel of its own."""
    return cast(_Function, register_jitable(**_ARITHMETIC)(function))


@cache
def _announce() -> None:
    logging.getLogger("labtm").info(
        "Compiling the numerical kernels for this computer. This takes some seconds, once."
    )


_compilations: list[None] = []  # one entry for each compilation under way; they nest
_waits: list[None] = []


def is_compiling() -> bool:
    """Whether numba is compiling at this moment, on any thread."""
    return bool(_compilations or _waits)


@contextmanager
def counted_as_compiling() -> Iterator[None]:
    """Have `is_compiling` say yes meanwhile, as when another process compiles for this one."""
    _waits.append(None)
    try:
        yield
    finally:
        _waits.pop()


class _CompileListener(event.Listener):  # type: ignore[misc]
    """A listener that numba calls at the start and at the end of each compilation."""

    _usual_threshold = gc.get_threshold()

    def on_start(self, started: Any) -> None:
        if not _compilations:
            self._usual_threshold = gc.get_threshold()
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        _compilations.append(None)
        if started.data["dispatcher"].py_func.__module__.startswith("labtm."):
            _announce()

    def on_end(self, ended: Any) -> None:
        _compilations.pop()
        if not _compilations:
            gc.set_threshold(*self._usual_threshold)


event.register("numba:compile", _CompileListener())
