"""Compiles kernels with numba, keeps them on disk, and tells the user why the first run waits.

A kernel takes about 20 ms a line to compile, and far longer if it leans on NumPy. numba compiles
each of `np.zeros`, `np.dot`, `.view`, `.reshape`, `.max` and the like anew for every type and
dimension, in up to 0.7 s. So a kernel holds plain loops and at most `np.empty`, and leaves views
and BLAS to its caller. A kernel that another one calls is compiled twice, and one that is called
with other types of argument is compiled again.
"""

import logging
from collections.abc import Callable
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


def is_compiling() -> bool:
    """Whether numba is compiling at this moment, on any thread."""
    return bool(_compilations)


class _CompileListener(event.Listener):  # type: ignore[misc]
    """A listener that numba calls at the start and at the end of each compilation."""

    def on_start(self, started: Any) -> None:
        _compilations.append(None)
        if started.data["dispatcher"].py_func.__module__.startswith("labtm."):
            _announce()

    def on_end(self, ended: Any) -> None:
        _compilations.pop()


event.register("numba:compile", _CompileListener())
