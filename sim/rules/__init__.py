"""The rules of operation, written once: SimPy runs them as Python, and Numba compiles the same source.

They allocate nothing and work only on the records of `railcap.sim.records`.
"""

from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable)

#: Every rule, for the compiled engine to register with Numba.
RULES: list[Callable] = []


def rule(function: Function) -> Function:
    RULES.append(function)
    return function
