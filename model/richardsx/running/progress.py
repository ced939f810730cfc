"""A progress bar that also works under mpirun, where the terminal is behind a pipe."""

import sys
import time
from typing import Self

WIDTH = 30
# Seconds between redraws: a terminal can take many, while a log keeps each one.
REDRAW, REDRAW_IN_LOG = 0.1, 1.0


class ProgressBar:
    """One line on standard error, redrawn in place."""

    def __init__(self, end: float | None, unit: str, shown: bool) -> None:
        self.end, self.unit, self.shown = end, unit, shown
        self._started = time.monotonic()
        self._due = self._started
        self._line = ""

    def update(self, now: float, steps: int, iterations: int) -> None:
        """Redraw, if that is due."""
        if not self.shown or (time.monotonic() < self._due and now != self.end):
            return
        elapsed = time.monotonic() - self._started
        pause = REDRAW if sys.stderr.isatty() else min(REDRAW + elapsed / 100, REDRAW_IN_LOG)
        self._due = time.monotonic() + pause
        where = "seeking the steady state"
        if self.end:
            done = int(WIDTH * now / self.end)
            where = f"[{'#' * done:-<{WIDTH}}] {now / self.end:4.0%}  t = {now:.4g} {self.unit}"
        line = f"{where}  {steps} steps  {iterations} iterations  {elapsed:.0f} s"
        print(f"\r{line:<{len(self._line)}}", end="", file=sys.stderr, flush=True)
        self._line = line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """End the line."""
        if self._line:
            print(file=sys.stderr, flush=True)
