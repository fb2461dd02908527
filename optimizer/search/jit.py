"""The two ways to compile a function of the search, both chosen to keep compiling short."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit, types

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile once, for compiled callers only. Numba alone would compile again for each constant argument."""
    dispatcher = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return dispatcher


def inlined(function: Function) -> Function:
    """Make the function part of its one caller, since Numba optimises callees again with each function."""
    return njit(inline="always")(function)
