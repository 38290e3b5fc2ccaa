"""Compiling the inner loops of the planners."""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

_Function = TypeVar("_Function", bound=Callable)


def in_place(function: _Function) -> _Function:
    """Compile a function that makes no array. That spares it numba's costly reference counts."""
    return njit(cache=True, _nrt=False)(function)  # type: ignore[call-overload]
