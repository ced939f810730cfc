"""Timing whole processes on a machine whose speed drifts."""

import subprocess
import time
from collections.abc import Callable
from statistics import median

# What is measured, its figure, "≥" or "≤", the target, and the figures behind it.
type Row = tuple[str, float, str, float, str]

REPEATS = 3


def in_turn(*timers: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """The median of each. They take turns, so that all see the same drift."""
    rounds = [[timer() for timer in timers] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def whole_process(*command: object) -> float:
    """Its seconds by the clock."""
    started = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, input=b"", capture_output=True)
    return time.perf_counter() - started
