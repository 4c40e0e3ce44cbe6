"""The decorators that compile kernels and their helpers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from simrun.jit.cache import attach_cache
from simrun.jit.linking import EVENT_LOOP_OPTIONS, helper

Function = TypeVar("Function", bound=Callable[..., Any])
NUMBA_VERSION: str = numba.__version__
as_int = cast(Callable[[Any], int], np.int64)
"""For a helper's argument: numba would compile it anew for each constant, and for each width of integer."""


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=False, **options)(function)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function. It may not allocate: without reference counts, arrays pass for free."""
    return _compile(function)


def event_kernel(function: Function) -> Function:
    """Compile a kernel that is one loop over events, with many branches and no long inner loop."""
    return _compile(function, no_cfunc_wrapper=True, **EVENT_LOOP_OPTIONS)


def vector_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "nsz"})


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers. Python cannot call it."""
    return cast(Function, helper(function, forceinline=True))


def outlined(function: Function) -> Function:
    """Compile a helper that is called seldom, and so is worth no copy in each caller."""
    return cast(Function, helper(function, forceinline=False))


@intrinsic
def either(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose between two values without a branch.

    It is `chosen if condition else otherwise`, for a condition that the processor cannot guess.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        selection = builder.select(*arguments)
        selection.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selection

    return otherwise(numba.boolean, otherwise, otherwise), emit
