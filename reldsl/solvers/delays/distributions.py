"""For callers of `Delay(*delay_arguments(binding, clock))`. `compiler.timing.timers.delays` gives the same."""

from __future__ import annotations

from typing import Any

from reldsl.solvers.delays import delay


def Delay(family: Any, *numbers: float) -> delay.Delay:
    return family.delay
