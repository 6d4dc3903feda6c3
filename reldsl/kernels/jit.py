"""Loops that numba compiles once that pays. Until then they run as plain Python, and numba is not imported."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from reldsl.kernels import locations

Function = TypeVar("Function", bound=Callable[..., Any])

# In seconds.
PLAIN_TURN = 4e-7  # of an inner loop that is not compiled
_IMPORTING, _LOADING = 0.4, 0.005
_ONCE_LARGE = 0.05  # of the patience: who has needed one kernel will run such models again

_unregistered: list[tuple[Callable[..., Any], bool]] = []  # each with whether to inline it


def helper(function: Function) -> Function:
    """Marks a function that kernels call. Its code is written out at each call."""
    _unregistered.append((function, True))
    return function


def routine(function: Function) -> Function:
    """As `helper`, for a function that is large or seldom called, and so is compiled once."""
    _unregistered.append((function, False))
    return function


class Kernel:
    """A function that is compiled when called. `plain` runs the same code uncompiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None
        self._forgone = 0.0

    @cached_property
    def _is_cached(self) -> bool:
        return locations.holds(self._function)

    def pays(self, seconds: float, compiling: float = 1.0) -> bool:
        """Whether to use the compiled code for work that takes so long without it.

        It pays once all such work has cost as much as getting that code does.
        """
        self._forgone += seconds
        if self._compiled is not None:
            return True
        loading, share = (_LOADING, _ONCE_LARGE) if "numba" in sys.modules else (_IMPORTING, 1)
        return self._forgone > loading and (self._forgone > share * compiling or self._is_cached)

    def for_turns(self, count: float) -> Callable[..., Any]:
        """Itself or `plain`, for about that many turns of its inner loops."""
        return self if self.pays(count * PLAIN_TURN) else self.plain

    def plain(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._function(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            self._compiled = self._compile()
        return self._compiled(*arguments)

    def _compile(self) -> Callable[..., Any]:
        import numba
        from numba.extending import register_jitable

        while _unregistered:
            function, is_inlined = _unregistered.pop()
            register_jitable(error_model="numpy", _nrt=False, forceinline=is_inlined)(function)
        dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(self._function)
        with suppress(Exception):  # without a cache, the kernel is compiled in each run
            from reldsl.kernels.cache import KernelCache

            dispatcher._cache = KernelCache(self._function)
        return dispatcher


def as_views(argument: Any) -> Any:
    """For plain code that only reads and writes single entries: Python's own numbers are much quicker than numpy's."""
    if isinstance(argument, np.ndarray):
        return argument.data
    return type(argument)(*map(as_views, argument)) if isinstance(argument, tuple) else argument
