"""The two ways in which a run ends badly."""

import sys
import traceback
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from types import TracebackType


class RichardsxError(Exception):
    """An error that the user can act on. It is raised on every rank."""

    exit_status = 1


class CaseError(RichardsxError, ValueError):
    """Bad input. The message names the file, the key and the fix."""

    exit_status = 2

    def __init__(self, problem: str, key: str = "", file: object = None) -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.problem) if part)

    def within(self, key: str = "", file: object = None) -> "CaseError":
        """The same error, seen from an enclosing table or file."""
        dot = "." if key and self.key and not self.key.startswith("[") else ""
        return CaseError(self.problem, key + dot + self.key, self.file or file)


class SimulationError(RichardsxError, RuntimeError):
    """The run could not go on. `result` holds what it had computed."""

    exit_status = 3
    result: Any = None
    # Whether a signal stopped it, and not the case itself.
    interrupted = False
    # Why the equations could not be solved, if that is what stopped it.
    unsolved = ""


class SetupError(RichardsxError, ImportError):
    """DOLFINx or MPI is not as it must be."""


@contextmanager
def about(key: str = "", file: object = None) -> "Iterator[None]":
    """Have any `CaseError` raised within name this enclosing table or file."""
    try:
        yield
    except CaseError as error:
        raise error.within(key, file) from None


def suggest(word: object, known: "Iterable[object]") -> str:
    """The nearest known word, or else the whole list."""
    words = [str(name) for name in known]
    by_lower = {name.lower(): name for name in words}
    if near := get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.55):
        return f'Did you mean "{by_lower[near[0]]}"?'
    return f"Use one of: {', '.join(words)}." if words else "There are none to choose from."


def spare_scripts_the_traceback() -> None:
    """Make a script end as the command does: one message and the exit status."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, tb: "TracebackType | None") -> None:
        mpi = sys.modules.get("mpi4py.MPI")
        mpi = mpi if mpi and mpi.Is_initialized() else None
        if isinstance(error, RichardsxError) and not (hasattr(sys, "ps1") or sys.flags.inspect):
            if mpi is None or mpi.COMM_WORLD.rank == 0:
                where = [f"{at.filename}, line {at.lineno}" for at in traceback.extract_tb(tb)]
                in_script = where and not isinstance(error, SetupError)
                print(f"{where[0] if in_script else 'richardsx'}: {error}", file=sys.stderr)
            sys.exit(error.exit_status)
        previous(kind, error, tb)
        if mpi is not None and mpi.COMM_WORLD.size > 1:
            # The other ranks would wait for this one for ever.
            sys.stderr.flush()
            mpi.COMM_WORLD.Abort(1)

    sys.excepthook = hook
