"""Deciding, on all ranks alike, when to write a checkpoint and when to stop."""

import signal
import threading
import time
from types import FrameType
from typing import Self

from richardsx.runtime.parallel import Comm, largest

# What Ctrl-C, kill and a scheduler's warning send: Slurm's --signal, and SGE's notify.
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)


class Interruptions:
    """While it is entered, a signal only raises a flag, which the time loop reads between steps.

    A second Ctrl-C does not wait for the step to end.
    """

    def __init__(self, comm: Comm, interval: float, active: bool) -> None:
        self.comm, self.interval, self.active = comm, interval, active
        self._received = 0
        self._due = time.monotonic() + interval

    def __enter__(self) -> Self:
        listening = self.active and threading.current_thread() is threading.main_thread()
        # A shell has its background jobs ignore Ctrl-C.
        ignored = {signal.SIGINT} if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else set()
        heard = {*SIGNALS} - ignored if listening else set()
        self._before = {each: signal.signal(each, self._note) for each in heard}
        return self

    def __exit__(self, *_: object) -> None:
        for each, handler in self._before.items():
            signal.signal(each, handler or signal.SIG_DFL)

    def poll(self) -> tuple[bool, str]:
        """Whether a checkpoint is due, and the name of any signal that a rank has had."""
        if not self.active:
            return False, ""
        due, received = time.monotonic() >= self._due, self._received
        if self.comm.size > 1:
            due, received = largest(self.comm, [due, received]).tolist()
        if due:
            self._due = time.monotonic() + self.interval
        return bool(due or received), signal.Signals(int(received)).name if received else ""

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if number == self._received == signal.SIGINT:
            raise KeyboardInterrupt
        self._received = number
